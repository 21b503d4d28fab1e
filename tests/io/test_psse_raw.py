import math
import re
from dataclasses import replace

import pytest
from grg_pssedata.io import parse_psse_case_file
from psse_files import RAW, noted, raw_text, read

from gmd_gdp.errors import InputError
from gmd_gdp.io.psse.raw import read_raw

RATES = "500" + ",0" * 11


def network(grid):
    return grid.buses, grid.branches, grid.generators


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["epri", "uiuc150bus", "activsg200"])
def test_agrees_with_grg_pssedata(data, name):
    path = data / "psse" / f"{name}.raw"
    grid, theirs = read_raw(path), parse_psse_case_file(str(path))
    assert [(b.id, b.base_kv, b.vm_pu, b.va_deg, b.v_max_pu) for b in grid.buses] == [
        (b.i, b.basekv, b.vm, b.va, b.nvhi) for b in theirs.buses
    ]
    assert [
        (g.bus, g.p_min_mw, g.p_max_mw, g.q_min_mvar, g.q_max_mvar, g.base_mva, g.in_service)
        for g in grid.generators
    ] == [(g.i, g.pb, g.pt, g.qb, g.qt, g.mbase, g.stat) for g in theirs.generators]
    lines, units = grid.branches[: len(theirs.branches)], grid.branches[len(theirs.branches) :]
    assert [(b.from_bus, b.to_bus, b.r_pu, b.x_pu, b.b_pu, b.rating_mva) for b in lines] == [
        (b.i, b.j, b.r, b.x, b.b, b.ratea or math.inf) for b in theirs.branches
    ]
    assert [(b.from_bus, b.to_bus, b.tap) for b in units] == [
        (t.p1.i, t.p1.j, t.w1.windv / t.w2.windv) for t in theirs.transformers
    ]
    load_mw = sum(load.pl * load.status for load in theirs.loads)
    assert sum(bus.load_mw for bus in grid.buses) == pytest.approx(load_mw)


def test_every_version_loads(data):
    paths = list((data / "psse" / "versions").glob("*.raw"))
    assert paths
    assert all(read_raw(path).live_branches for path in paths)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("versions/IEEE_14_bus", "versions/IEEE_14_bus_rev35"),
        ("versions/IEEE_14_bus", "versions/IEEE_14_bus_nodeBreaker_rev35"),
        ("activsg200", "versions/activsg200_v34"),
    ],
)
def test_one_grid_in_two_versions_is_one_grid(data, old, new):
    first, second = (read_raw(data / "psse" / f"{name}.raw") for name in (old, new))
    assert network(first) == network(second)


def test_blank_and_omitted_fields_take_their_defaults(tmp_path):
    blank = ["1,3,,,,,,,,,,\n,0.02,\n,,,300\n1.0,", RAW["transformer"][1]]
    grid = read(tmp_path, raw_text(transformer=blank, generator=["3"]))
    assert grid.branch(2) == replace(read(tmp_path).branch(2), r_pu=0.0)
    assert (grid.generator(1).p_max_mw, grid.generator(1).q_min_mvar) == (9999, -9999)
    assert (grid.bus(1).v_min_pu, grid.bus(1).v_max_pu) == (0.9, 1.1)
    assert "A missing voltage limit is 0.9 or 1.1 p.u., as in PSS/E (4 buses)." in grid.notes


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.replace(",", " "),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", " , ").replace("'", '"'),
        lambda text: text.replace("0.002,0.03", "2.0D-3,.3-1"),
        lambda text: text.replace("1,2,'1'", "1,-2,' 1' "),
        lambda text: "@! IC, SBASE\n" + text.replace("0 / end\n", "0\n\n@! a comment\n"),
        lambda text: text.replace("A title\n\n", ""),
        lambda text: text.replace("A title", "0 / it's a title").replace("Q", "q"),
        lambda text: text.replace("0 / end\n" * 12, ""),
        lambda text: text.replace("0 / end\n" * 12 + "Q\n", ""),
    ],
)
def test_other_spellings_give_the_same_grid(tmp_path, respell):
    assert respell(raw_text()) != raw_text()
    assert read(tmp_path, respell(raw_text())) == read(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    path = tmp_path / "réseau 1.RAW"
    path.write_text(raw_text().replace("West", "Sées"), encoding=encoding, newline="\r\n")
    assert read_raw(path).bus(1) == replace(read(tmp_path).bus(1), name="Sées")


@pytest.mark.parametrize("name", ["A;B%C,D/E", "O'Hare 2", 'the "old" one'])
def test_a_quoted_name_is_taken_whole(tmp_path, name):
    bus = read(tmp_path, raw_text().replace("West", name)).bus(1)
    assert (bus.name, bus.base_kv) == (name, 345)


def test_loads_and_shunts_add_up_with_their_signs(tmp_path):
    text = raw_text(
        load=["4,'1',1,1,1,100,20,7,3,5,-2", "4,'2',1,1,1,10,1", "4,'3',0,1,1,999,999,9,9,9,9"],
        fixed_shunt=["4,'1',1,1.5,30", "4,'2',0,9,9"],
        switched_shunt=["4,1,0,1,1.05,0.95,0,100,'',-8,1,-8", "2,1,0,0,1.05,0.95,0,100,'',50"],
    )
    grid = read(tmp_path, text)
    bus = grid.bus(4)
    assert (bus.load_mw, bus.load_mvar) == (110, 21)
    assert (bus.current_load_mw, bus.current_load_mvar) == (7, 3)
    assert (bus.shunt_mw, bus.shunt_mvar) == (5 + 1.5, -2 + 30 - 8)
    assert grid.bus(2).shunt_mvar == 0


def test_the_fields_that_version_35_adds(tmp_path):
    text = raw_text(
        35,
        load=["4,'1',1,1,1,100,20,0,0,0,0,1,1,0,30,5,1", "4,'2',1,1,1,1,1,0,0,0,0,1,1,0,9,9,0"],
        generator=["3,'1',100,30,90,-90,1.04,0,0,200,0,1,0,0,1,1,100,180,10"],
        branch=[f"1,2,'1',0.002,0.03,0.1,'Long',{RATES},0.01,0.02,0.03,0.04,1"],
        switching_device=[f"1,2,'@1',0.0001,{RATES},0,1,1,2,'Breaker'"],
        switched_shunt=[
            "4,'A',1,0,1,1.05,0.95,0,0,100,'',12",
            "4,'B',1,0,1,1.05,0.95,0,0,100,'',3",
        ],
    )
    grid = read(tmp_path, text)
    line, breaker = grid.branches[:2]
    assert (grid.bus(4).load_mw, grid.bus(4).load_mvar, grid.bus(4).shunt_mvar) == (71, 16, 15)
    assert grid.generators == read(tmp_path).generators
    assert (line.name, line.rating_mva, line.g_from_pu, line.b_to_pu) == ("Long", 500, 0.01, 0.04)
    assert (breaker.name, breaker.x_pu, breaker.in_service) == ("Breaker", 0.0001, False)


def test_a_zero_rating_and_infinite_generator_limits_are_no_limits(tmp_path):
    unit = "3,'1',100,30,Inf,-Inf,1.04,0,200,0,1,0,0,1,1,100,1e30,10"
    grid = read(tmp_path, raw_text(generator=[unit], branch=["1,2,'1',0.002,0.03,0.1,0"]))
    assert grid.branch(1).rating_mva == grid.generator(1).p_max_mw == math.inf
    assert grid.generator(1).q_min_mvar == -math.inf


def test_a_line_from_a_bus_to_itself_only_charges(tmp_path):
    grid = read(tmp_path, raw_text(branch=["2,2,'1',0.01,0.1,0.25", *RAW["branch"]]))
    assert grid.bus(2).shunt_mvar == 25
    assert [branch.id for branch in grid.live_branches] == [2, 3, 4]


def test_what_is_ignored_is_listed(tmp_path):
    text = raw_text(gne=["'Model','X',1,2,1,0,0", "0,1,1", "0.5"])
    grid = read(tmp_path, text.replace("Q\n", "0\n7,'new'\n0\nQ\n"))
    assert "The GNE device data is ignored (3 lines)." in grid.caveats
    assert noted(grid, "GNE device data is ignored (3 lines)")
    assert noted(grid, "unknown further data is ignored (1 line)")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("100.0, 33", "100.0, 28", "line 1: RAW version '28' is not supported"),
        ("100.0, 33", "100.0, 37", "line 1: RAW version '37' is not supported"),
        ("100.0, 33", "100.0", "line 1: a RAW file starts with"),
        ("0, 100.0", "1, 100.0", "line 1: IC 1 marks changes"),
        ("0, 100.0", "0, 0", "line 1: SBASE must be more than zero"),
        ("'West'", "'West", "line 4: a quote is opened and never closed"),
        ("2,'East'", "1,'East'", "line 5: bus 1 is already on line 4"),
        ("1.02,0", "NaN,0", "line 4: VM must be a finite number, not 'NaN'"),
        ("'Plant',20,3", "'Plant',20,7", "line 6: IDE must be one of 1, 2, 3, 4"),
        ("4,'1',1,1,1,100", "9,'1',1,1,1,100", "line 9: bus 9 is not in the bus data"),
        ("180,10", "180,190", "line 12: generator 1: the MW limits are 190 to 180"),
        ("0.1,500", "0.1,-500", "line 14: RATE must be zero or more"),
        ("0.002,0.03", "0.002,,0.03", "line 14: X is missing"),
        ("0.002,0.03", "0.002,1_0", "line 14: X must be a finite number"),
        ("2,4,0,'1'", "2,2,0,'1'", "line 20: two windings are on one bus"),
        ("2,4,0,'1'", "2,4,0,'1',4", "line 20: CW must be one of 1, 2, 3"),
    ],
)
def test_a_fault_names_its_file_line_and_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=re.escape(f"case.raw, {message}")):
        read(tmp_path, raw_text().replace(old, new, 1))


def test_faults_are_listed_together(tmp_path):
    text = raw_text(load=["8,'1'"], branch=["1,2,'1',r,0.1", "1,2,'2',0,inf"])
    with pytest.raises(InputError, match=r"(?s)3 faults.*line 9:.*line 14:.*line 15:"):
        read(tmp_path, text)


def test_a_file_cut_before_its_transformers_end_is_refused(tmp_path):
    lines = raw_text().splitlines()
    for count in range(1, 24):
        with pytest.raises(InputError, match="cut short"):
            read(tmp_path, "\n".join(lines[:count]))
    assert read(tmp_path, "\n".join(lines[:24])) == read(tmp_path)


@pytest.mark.parametrize("extra_ends", [-1, 1])
def test_a_lost_or_doubled_end_of_section_is_not_misread(tmp_path, extra_ends):
    shunt = "4,1,0,1,1.05,0.95,0,100,'',-8\n0 / END OF SWITCHED SHUNT DATA\nQ\n"
    ends = "0 / end\n" * 12
    with pytest.raises(InputError, match="marked as the end of the switched shunt data"):
        read(tmp_path, raw_text().replace(f"{ends}Q\n", "0\n" * (10 + extra_ends) + shunt))
    assert read(tmp_path, raw_text().replace(f"{ends}Q\n", "0\n" * 10 + shunt)).bus(4).shunt_mvar


def test_too_many_buses_are_refused_before_the_rest_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr("gmd_gdp.grid.validation.MAX_BUSES", 3)
    with pytest.raises(InputError, match=r"case\.raw: 4 buses are over the limit of 3"):
        read(tmp_path, raw_text(load=["'"]))
