"""Each rule of the .gic reader, against a hand calculation."""

import math
import re
from dataclasses import replace

import pytest
from psse_files import GIC, LINE_KM, LOOP_OHMS, RAW, eastward, gic_text, noted, raw_text, read

from gmd_gdp.errors import InputError
from gmd_gdp.io.psse.gic import attach_gic
from gmd_gdp.physics.gic import gic

LEAKAGE_AMPS = 0.005
BASE_OHMS = 345**2 / 100
WEST_UNIT, EAST_UNIT = GIC["transformer"]


def amps(expected):
    return pytest.approx(expected, abs=LEAKAGE_AMPS)


def line_amps(grid):
    return eastward(grid)["lines"][0]["amps"]


def with_west_unit(tmp_path, record, low_kv=20, **options):
    raw = raw_text().replace("'Plant',20", f"'Plant',{low_kv}")
    return read(tmp_path, raw, gic_text(transformer=[record, EAST_UNIT]), **options)


def windings(branch):
    return [(w.bus, w.connection, w.ohms and pytest.approx(w.ohms)) for w in branch.windings]


def test_one_loop_with_blank_induced_voltages(tmp_path):
    flows = eastward(read(tmp_path, dc=gic_text()))
    assert flows["lines"][0]["induced_volts"] == pytest.approx(LINE_KM)
    assert flows["lines"][0]["amps"] == amps(LINE_KM / LOOP_OHMS)
    loss_mvar = 1.2 * LINE_KM / LOOP_OHMS * 345 / 500 * 1.02
    assert flows["transformers"][0]["loss_mvar"] == amps(loss_mvar)


@pytest.mark.parametrize("circuit", ["'1'", "' 1'", "'1 '", "1", ""])
def test_circuit_padding_and_bus_order_do_not_matter(tmp_path, circuit):
    dc = gic_text(
        branch=[f"2,1,{circuit},3.0"],
        transformer=[f"3,1,0,{circuit},0,0.4,0,0,0,0,'dYN1',0,1.2", EAST_UNIT],
    )
    assert read(tmp_path, dc=dc) == read(tmp_path, dc=gic_text())


@pytest.mark.parametrize(
    ("record", "east_volts", "north_volts"),
    [("1,2,'1',3,50,20", 50, 20), ("2,1,'1',3,50,", -50, 0), ("1,2,'1',3,0", 0, 0)],
)
def test_stated_voltages_override_the_coordinates(tmp_path, record, east_volts, north_volts):
    grid = read(tmp_path, dc=gic_text(branch=[record]))
    volts = [gic(grid, field).to_dict()["lines"][0]["induced_volts"] for field in [(2, 0), (0, 2)]]
    assert volts == [2 * east_volts, 2 * north_volts]


@pytest.mark.parametrize(("degrees", "volts"), [(0.014, 0), (0.015, 0.015 * LINE_KM)])
def test_a_line_under_a_mile_gets_no_voltage(tmp_path, degrees, volts):
    grid = read(tmp_path, dc=gic_text().replace(",11,", f",{10 + degrees},"))
    assert line_amps(grid) == amps(volts / LOOP_OHMS)


@pytest.mark.parametrize(("r_pu", "ohms"), [(0.002, 0.002 * BASE_OHMS), (0, 0.0015)])
@pytest.mark.parametrize("records", [["1,2,'1',0"], []])
def test_line_resistance_comes_from_the_case(tmp_path, r_pu, ohms, records):
    grid = read(tmp_path, raw_text(branch=[f"1,2,'1',{r_pu},0.03"]), gic_text(branch=records))
    assert grid.branch(1).dc_ohms == pytest.approx(ohms)


@pytest.mark.parametrize(("field", "ohms"), [("", 0.1), (",0", 153 / (345 * math.sqrt(3)))])
def test_default_grounding(tmp_path, field, ohms):
    grid = read(tmp_path, dc=gic_text().replace("10,0.2", f"10{field}"))
    assert grid.substations[0].grounding_ohms == pytest.approx(ohms)
    assert noted(grid, "(1 substation)")


def test_a_series_capacitor_stops_gic(tmp_path):
    raw = raw_text(
        bus=[*RAW["bus"], "5,'Bank',345"], branch=["1,5,'1',0.002,0.03", "5,2,'1',0,-0.01"]
    )
    grid = read(
        tmp_path, raw, gic_text(bus=[*GIC["bus"], "5,2"], branch=["1,5,'1',0", "5,2,'1',0"])
    )
    assert len(grid.live_branches) == 4
    assert [unit["effective_amps"] for unit in eastward(grid)["transformers"]] == amps([0, 0])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("'East',345,1", "'East',345,4"),
        ("'Town',20,1", "'Town',20,4"),
        ("0.1,500", "0.1,500,0,0,0,0,0,0,0"),
        ("2,4,0,'1'", "2,4,0,'1',1,1,1,0,0,2,'',0"),
    ],
)
def test_what_is_out_of_service_carries_nothing(tmp_path, old, new):
    grid = read(tmp_path, raw_text().replace(old, new), gic_text())
    assert len(grid.live_branches) < 3
    assert line_amps(grid) == amps(0)


@pytest.mark.parametrize(("status", "paths"), [(1, [0.025 * 345 / 200]), (0, [])])
def test_a_running_generator_at_high_voltage_gets_a_step_up(tmp_path, status, paths):
    unit = f"1,'1',100,30,90,-90,1.04,0,200,0,1,0,0,1,{status},100,180,10"
    raw = raw_text(generator=[unit, *RAW["generator"]]).replace("'West',345,1", "'West',345,2")
    grid = read(tmp_path, raw, gic_text())
    assert [p.ohms for p in grid.ground_paths if p.kind == "step_up"] == pytest.approx(paths)


def test_reactors_conduct_if_listed_and_connected(tmp_path):
    raw = raw_text(
        fixed_shunt=["1,'1',1,0,-50", "1,'2',0,0,-50", "1,'3',1,0,-50"],
        switched_shunt=["2,1,0,1,1.05,0.95,0,100,'',-8"],
    )
    dc = gic_text(
        4,
        fixed_shunt=["1,'1',2,0.5", "1,'2',7,0"],
        switched_shunt=["2,4,1"],
        branch=["1,2,'1',3,,,0,9"],
    )
    paths = [(p.bus, p.ohms) for p in read(tmp_path, raw, dc).ground_paths if p.kind == "shunt"]
    assert paths == [(1, 3.5), (2, 7), (2, 9)]


def test_a_blocker_opens_the_neutral_and_a_resistor_carries_three_phases(tmp_path):
    assert line_amps(with_west_unit(tmp_path, "1,3,0,'1',0.4,0,0,1,0,0,'YNd1'")) == amps(0)
    grid = with_west_unit(tmp_path, "1,3,0,'1',0.4,0,0,0,0,0,'YNd1',0,1.2,2.5")
    assert line_amps(grid) == amps(LINE_KM / (LOOP_OHMS + 7.5))


HALF = 0.0004 / 2 * BASE_OHMS


@pytest.mark.parametrize(
    ("group", "low_kv", "high", "low"),
    [
        ("YNyn0", 115, ("gwye", HALF), ("gwye", HALF / 9)),
        ("YNa0", 115, ("series", HALF), ("common", HALF / 4)),
        ("YNa0", 345, ("series", HALF), ("common", HALF)),
        ("Dyn1", 115, ("delta", None), ("gwye", HALF / 9)),
        ("Da0", 115, ("delta", None), ("gwye", HALF / 9)),
        ("yd11", 115, ("wye", None), ("delta", None)),
        ("", 115, ("series", HALF), ("common", HALF / 4)),
        ("", 20, ("gwye", HALF), ("delta", None)),
    ],
)
def test_vector_groups_and_default_resistances(tmp_path, group, low_kv, high, low):
    grid = with_west_unit(tmp_path, f"1,3,0,'1',0,0,0,0,0,0,'{group}'", low_kv)
    assert windings(grid.branch(2)) == [(1, *high), (3, *low)]


@pytest.mark.parametrize(("low_kv", "high"), [(20, "delta"), (69, "gwye")])
def test_a_unit_with_no_record_and_no_generator(tmp_path, low_kv, high):
    raw = raw_text().replace("'Town',20", f"'Town',{low_kv}")
    grid = read(tmp_path, raw, gic_text(transformer=[WEST_UNIT], bus=GIC["bus"][:3]))
    assert [winding.connection for winding in grid.branch(3).windings] == [high, "gwye"]
    assert grid.bus(4).substation == 2
    assert noted(grid, "no .gic record gets every default (1 branch)")


@pytest.mark.parametrize(("core", "kfactor"), [(0, 0.6), (1, 1.18), (3, 0.29)])
def test_default_kfactor(tmp_path, core, kfactor):
    grid = with_west_unit(tmp_path, f"1,3,0,'1',0.4,0,0,0,0,0,'YNd1',{core},0")
    assert grid.branch(2).loss_factor_pu == pytest.approx(kfactor * 2 * math.sqrt(2 / 3))


@pytest.mark.parametrize(
    ("record", "options"),
    [
        ("1,3,0,'1',0.4,0.6,0,0,0,0,'YNa0'", {}),
        ("3,1,0,'1',0.6,0.4,0,0,0,0,'YNa0'", {}),
        ("1,3,0,'1',0.4,0.6,0,0,0,0,'YNyn0'", {"ynyn_as_auto": True}),
    ],
)
def test_an_auto_with_unequal_series_and_common_currents(tmp_path, record, options):
    step_up_ohms = 0.025 * 115 / 200  # the generator's, beside the common winding
    series = LINE_KM / (LOOP_OHMS + 1 / (1 / 0.6 + 1 / step_up_ohms))
    common = series * step_up_ohms / (0.6 + step_up_ohms)
    unit = eastward(with_west_unit(tmp_path, record, 115, **options))["transformers"][0]
    assert unit["effective_amps"] == amps((2 * series + common) / 3)


def test_a_blocked_auto_keeps_its_series_path(tmp_path):
    grid = with_west_unit(tmp_path, "1,3,0,'1',0.4,0.6,0,1,0,0,'YNa0'", 115)
    assert line_amps(grid) == amps(LINE_KM / (LOOP_OHMS + 0.025 * 115 / 200))


def three_winding(tmp_path, status, group, ohms="0.4,0.6,0.1"):
    unit = f"1,5,3,'1',1,1,1,0,0,2,'',{status}\n0.003,0.1,100,0.005,0.1,100,0.004,0.1,100\n1\n1\n1"
    raw = raw_text(bus=[*RAW["bus"], "5,'Mid',115"], transformer=[unit, RAW["transformer"][1]])
    record = f"1,5,3,'1',{ohms},0,0,0,'{group}'"
    return read(tmp_path, raw, gic_text(bus=[*GIC["bus"], "5,1"], transformer=[record, EAST_UNIT]))


@pytest.mark.parametrize(
    ("status", "group", "conducting", "west_ohms"),
    [
        (1, "YNyn0yn0", [1, 5, 3], 0.4),
        (2, "YNyn0yn0", [1, 3], 0.4),
        (3, "YNyn0yn0", [1, 5], 0.4),
        (4, "YNyn0yn0", [5, 3], math.inf),
        (1, "YNa0d1", [1, 5], 1.0),
        (2, "YNa0d1", [1], 1.0),
        (4, "YNa0d1", [5], math.inf),
        (1, "YNa0", [1, 5], 1.0),
        (1, "", [1, 5], 1.0),
    ],
)
def test_three_windings(tmp_path, status, group, conducting, west_ohms):
    grid = three_winding(tmp_path, status, group)
    assert [w.bus for w in grid.branch(2).windings if w.ohms] == conducting
    assert line_amps(grid) == amps(LINE_KM / (LOOP_OHMS - 0.4 + west_ohms))


def test_three_windings_take_default_resistances_from_their_pairs(tmp_path):
    assert windings(three_winding(tmp_path, 1, "YNa0yn0", "0,0,0").branch(2)) == [
        (1, "series", 0.003 / 2 * BASE_OHMS),
        (5, "common", 0.003 / 2 * BASE_OHMS / 4),
        (3, "gwye", 0.004 / 2 * 20**2 / 100),
    ]


def test_attaching_replaces_earlier_dc_data(tmp_path):
    first = read(tmp_path, dc=gic_text(branch=["1,2,'1',9,50,50"]).replace("YNd1", "Dyn1"))
    second = read(tmp_path, dc=gic_text())
    assert attach_gic(first, tmp_path / "case.gic") == second


def test_circuits_are_matched_by_order_only_where_the_case_has_no_ids(tmp_path):
    raw = raw_text(branch=["1,2,'1',0.002,0.03", "1,2,'2',0.002,0.03"])
    with pytest.raises(InputError, match="no branch 1-2 circuit '3'"):
        read(tmp_path, raw, gic_text(branch=["1,2,'3',7", "1,2,'2',5"]))
    grid = attach_gic(read(tmp_path, raw), tmp_path / "case.gic")
    assert [line.dc_ohms for line in grid.branches[:2]] == [5, 7]


def test_no_base_voltage_or_no_gic_file_serves_only_a_zero_field(tmp_path):
    unrated = read(tmp_path, raw_text().replace("'East',345", "'East',0"), gic_text())
    for grid in (unrated, replace(read(tmp_path), name="bare")):
        assert gic(grid, (0, 0)).to_dict()["lines"][0]["amps"] == 0
        with pytest.raises(InputError, match=r"buses (1, )?2"):
            eastward(grid)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("VRSN=3", "VRSN=5", ", line 1: .gic version 5 is not supported"),
        ("GICFILEVRSN=3\n", "", ", line 1: a .gic file starts with"),
        ("0,0,10", "0,91,10", ", line 2: LATITUDE must be from -90 to 90"),
        ("0,0,10", "0,,10", ", line 2: LATITUDE is missing"),
        ("0,0,10", "1,0,10", ", line 2: UNIT must be 0"),
        ("10,0.2", "10,-0.2", ", line 2: RG must be zero or more"),
        ("2,'East'", "1,'East'", ", line 3: substation 1 is already on line 2"),
        ("\n3,1\n", "\n3,7\n", ", line 7: substation 7 is not in the substation data"),
        ("\n3,1\n", "\n9,1\n", ", line 7: the case has no bus 9"),
        ("\n3,1\n", "\n1,2\n", ", line 7: bus 1 is already on line 5"),
        ("2,2\n3,1\n4,2\n", "3,1\n", ": buses 2, 4 have no substation"),
        ("0.4,0", "nan,0", ", line 10: WRI must be a finite number"),
        ("YNd1", "YNx1", ", line 10: VECGRP must be a group of 2 windings"),
        ("2,4,0", "1,4,0", ", line 11: the case has no transformer 1-4 circuit '1'"),
        ("2,4,0", "3,1,0", ", line 11: transformer 1-3 circuit '1' is already on line 10"),
        ("0 / end\n1,2,'1'", "1,'1',2,0\n0\n1,2,'1'", ", line 13: the case has no fixed shunt"),
        ("3.0, , ", "-3.0", ", line 14: RBRN must be zero or more"),
        ("0 / end\n" * 3 + "Q\n", "", ", line 14: the file ends within its branch data"),
    ],
)
def test_a_fault_names_its_file_line_and_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=re.escape(f"case.gic{message}")):
        read(tmp_path, dc=gic_text().replace(old, new, 1))
