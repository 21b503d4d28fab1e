import math
import random
import re
from dataclasses import replace

import numpy as np
import pytest
from small_matpower import KM_PER_DEGREE, SmallCase, line_amps_by_hand

from gmd_gdp.errors import InputError
from gmd_gdp.grid.equipment import Cost
from gmd_gdp.io.load import load
from gmd_gdp.physics.gic import gic

GMD_TABLES = "gmd_bus", "gmd_branch", "branch_gmd", "bus_gmd"


@pytest.fixture
def case(tmp_path):
    return SmallCase(tmp_path)


def line_amps(grid):
    return gic(grid, (1, 0)).lines.amps.tolist()


def noted(grid, words):
    return any(words in note for note in grid.notes)


@pytest.mark.parametrize("series", [(6, 5), (5, 6)])
@pytest.mark.parametrize("common", [(5, 2), (2, 5)])
@pytest.mark.parametrize("sides", [(3, 2), (2, 3)])
def test_an_autotransformer_drawn_any_way_matches_the_hand_calculation(case, series, common, sides):
    case.set("gmd_branch", 3, f_bus=series[0], t_bus=series[1])
    case.set("gmd_branch", 4, f_bus=common[0], t_bus=common[1])
    flows = gic(case.set("branch_gmd", 3, hi_bus=sides[0], lo_bus=sides[1]).load(), (1, 0))
    west, east = line_amps_by_hand()
    effective = abs((500 - 345) * -east + 345 * (west - east)) / 500
    auto = flows.transformers.iloc[0]
    assert flows.lines.amps.tolist() == pytest.approx([west, east])
    assert flows.substations.ground_amps.tolist() == pytest.approx(
        [-3 * west, 3 * (west - east), 3 * east]
    )
    assert auto.effective_amps == pytest.approx(effective)
    assert auto.loss_mvar == pytest.approx(1.5 * effective * 1.04 * 500 / (1000 * (2 / 3) ** 0.5))


def test_a_delta_gwye_unit_grounds_its_low_side(case):
    case.set("branch_gmd", 4, hi_bus=6, lo_bus=1, gmd_br_hi=-1, gmd_br_lo=5, config="'delta-gwye'")
    assert line_amps(case.load()) == pytest.approx(line_amps_by_hand())


def test_zeros_mean_no_limit_and_a_tap_of_one(case):
    case.set("branch", 1, rateA=0, angmin=0, angmax=0).set("branch", 2, angmin=-360, angmax=360)
    grid = case.set("branch", 3, angmin=0, angmax=20).load()
    limits = [(b.angle_min_deg, b.angle_max_deg) for b in grid.branches[:3]]
    assert limits == [(-math.inf, math.inf), (-math.inf, math.inf), (0, 20)]
    assert (grid.branch(1).rating_mva, grid.branch(1).tap) == (math.inf, 1)
    assert "Branches with ratio 0, given a tap of 1: 2." in grid.notes


def test_generator_limits_may_be_infinite(case):
    unit = case.set("gen", 1, Qmax="Inf", Qmin="-Inf", Pmax="inf").load().generator(1)
    assert (unit.q_min_mvar, unit.q_max_mvar, unit.p_max_mw) == (-math.inf, math.inf, math.inf)


@pytest.mark.parametrize(
    ("table", "row", "cells"),
    [
        ("bus", 4, {"type": 4}),
        ("branch", 2, {"status": 0}),
        ("branch", 5, {"status": 0}),
        ("gmd_branch", 2, {"br_status": 0}),
        ("gmd_bus", 7, {"status": 0}),
        ("gmd_bus", 3, {"status": 0}),
    ],
)
def test_nothing_flows_through_equipment_out_of_service(case, table, row, cells):
    west_loop = KM_PER_DEGREE / (0.9 + 3.0 + 0.9)
    assert line_amps(case.set(table, row, **cells).load()) == pytest.approx([west_loop, 0])


def test_a_generator_of_status_zero_keeps_its_number(case):
    assert [unit.id for unit in case.set("gen", 1, status=0).load().live_generators] == [2]


@pytest.mark.parametrize(
    ("row", "cost"),
    [
        ("2 0 0 2 14 3 0 0 0 0", Cost(fixed=3, per_mw=14)),
        ("2 0 0 4 0 0.5 14 3", Cost(fixed=3, per_mw=14, per_mw2=0.5)),
        ("2 0 0 1 9", Cost(fixed=9)),
        ("2 0 0 0", Cost()),
        ("1 0 0 3 0 0 10 100 20 400 0 0", Cost(points=((0, 0), (10, 100), (20, 400)))),
    ],
)
def test_costs_are_as_written(case, row, cost):
    assert [g.cost for g in case.put("gencost", row, row).load().generators] == [cost, cost]


def test_blockers_installed_and_proposed(case):
    case.put("gmd_blocker", "2 1", "1 0", "5 1").put("gmd_ne_blocker", "3 1 2.5", "1 0 1")
    grid = case.load()
    assert [(s.blocked, s.blocker_candidate) for s in grid.substations] == [
        (False, False),
        (True, False),
        (False, True),
    ]
    assert line_amps(grid) == pytest.approx([3 * KM_PER_DEGREE / (0.9 + 3 + 0.3 + 1.5 + 1.8)] * 2)


def test_a_series_capacitor_conducts_only_if_it_has_a_dc_edge(case):
    case.set("branch_gmd", 2, type="'series_cap'")
    assert line_amps(case.load()) == pytest.approx(line_amps_by_hand())
    case.tables["gmd_branch"][1] = case.tables["gmd_branch"].pop()
    grid = case.set("branch_gmd", 5, gmd_br_hi=2).load()
    assert grid.branch(2).kind == "series_capacitor"
    assert line_amps(grid)[1] == 0


def test_a_dc_edge_of_no_resistance_merges_its_buses(case):
    merged = line_amps(case.set("gmd_branch", 3, br_r=0).load())
    assert merged == pytest.approx(line_amps(case.set("gmd_branch", 3, br_r=1e-8).load()), rel=1e-5)


def test_a_bus_may_be_earthed_directly(case):
    case.tables["gmd_branch"].pop()
    case.set("branch_gmd", 5, gmd_br_hi=-1).set("gmd_bus", 7, g_gnd=3 / 1.8)
    assert line_amps(case.load()) == pytest.approx(line_amps_by_hand())


def test_buses_with_no_dc_edge_may_be_left_out_of_gmd_bus(case):
    del case.tables["gmd_bus"][-2:]
    assert line_amps(case.load()) == pytest.approx(line_amps_by_hand())


def test_a_line_is_measured_between_its_own_buses(case):
    volts = gic(case.set("bus_gmd", 3, lon=11.5).load(), (1, 0)).lines.induced_volts
    assert volts.tolist() == pytest.approx([KM_PER_DEGREE, 1.5 * KM_PER_DEGREE])


def test_punctuation_in_a_name_is_part_of_it(case):
    grid = case.set("gmd_bus", 1, name="'a;b % c, d/e ] it''s ... é'").load()
    assert grid.substations[0].name == "a;b % c, d/e ] it's ... é"


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text.replace("0.002", "2.0D-3"),
        lambda text: text.replace(" 0.002 ", " ... a comment\n 0.002 "),
        lambda text: text.replace(";\n  ", "; "),
        lambda text: re.sub(r"(?<=\d) (?=[-\d'])", ", ", text),
        lambda text: text.replace(" ", "\t").replace("\n", "\n\n% it's a comment\n"),
        lambda text: text.replace("mpc.gen =", "%{\nmpc.bus = [];\n%}\nmpc.gen ="),
        lambda text: text.replace("mpc", "grid").replace("'", '"') + "return;\nend\n",
        lambda text: text.replace("mpc.baseMVA", "MPC.BASEMVA").replace("xfmr", "XFMR"),
    ],
)
def test_the_ways_of_writing_matlab_data(case, rewrite):
    assert case.load(rewrite(case.text())) == case.load()


@pytest.mark.parametrize(
    "code",
    [
        "mpc.branch(:, 3) = mpc.branch(:, 3) / 2;",
        "[PQ, PV, REF] = idx_bus;",
        "Vbase = 1e3;",
        "mpc = scale_load(2, mpc);",
        "mpc.extra = [1 2] * 3;",
    ],
)
def test_code_is_refused_with_its_line(case, code):
    line = case.text().count("\n") + 1
    with pytest.raises(InputError, match=rf"small\.m, line {line}: .* never run"):
        case.load(case.text() + code)


@pytest.mark.parametrize(
    ("table", "row", "cells", "cause"),
    [
        ("bus", 2, {"Pd": "NaN"}, "Pd is 'NaN'"),
        ("bus", 2, {"Pd": "50*3"}, "no code is run"),
        ("bus", 2, {"Pd": "1 2"}, "14 values, not 13"),
        ("bus", 2, {"bus_i": 1}, "duplicate"),
        ("bus", 2, {"type": 7}, "bus type is 7"),
        ("gen", 2, {"bus": 9}, "bus 9 does not exist"),
        ("gen", 2, {"Pmin": 200}, "lower one first"),
        ("branch", 2, {"tbus": 2.5}, "whole number"),
        ("gmd_bus", 2, {"g_gnd": -1}, "negative"),
        ("gmd_bus", 2, {"name": "'open"}, "quotation mark"),
        ("gmd_branch", 2, {"br_r": -0.5}, "negative"),
        ("gmd_branch", 2, {"t_bus": 99}, "rows 1 to 9"),
        ("branch_gmd", 4, {"config": "'zigzag'"}, "gwye-delta"),
        ("branch_gmd", 4, {"lo_bus": 2}, "joins buses 6 and 1"),
        ("branch_gmd", 1, {"type": "'cable'"}, "series_cap"),
        ("bus_gmd", 6, {"lat": 91}, "latitude 91"),
    ],
)
def test_a_fault_names_its_line_and_cause(case, table, row, cells, cause):
    with pytest.raises(InputError, match=rf"small\.m, line {case.line_of(table, row)}: .*{cause}"):
        case.set(table, row, **cells).load()


@pytest.mark.parametrize("row", ["2 0 0 4 1 1 1 1", "2 0 0 3 -1 1 1", "1 0 0 3 0 0 1 9 2 10"])
def test_costs_that_the_model_cannot_take_are_refused(case, row):
    with pytest.raises(InputError, match=r"2 faults:\n.*line \d+: the cost"):
        case.put("gencost", row, row).load()


def test_a_file_cut_short_is_refused(case):
    with pytest.raises(InputError, match="bus_gmd is never closed"):
        case.load(case.text()[:-10])
    with pytest.raises(InputError, match=r"no mpc\.branch_gmd"):
        case.drop("branch_gmd", "bus_gmd").load()


def test_an_unknown_version_is_refused(case):
    with pytest.raises(InputError, match="only 1 and 2"):
        case.load(case.text().replace("'2'", "'3'"))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda case: case.set("bus", 4, baseKV=0), r"baseKV is 0\) for buses 4\."),
        (lambda case: case.drop("bus_gmd"), r"no coordinates for buses 1, 2, 3, 4\."),
        (lambda case: case.drop(*GMD_TABLES), r"no GMD data .* buses 1, 2, 3, 4, 5, 6\."),
    ],
)
def test_a_case_that_lacks_gic_data_serves_only_with_no_field(case, spoil, message):
    grid = spoil(case).load()
    with pytest.raises(InputError, match=message):
        gic(grid, (0, 1))
    flows = gic(grid, (0, 0))
    assert flows.lines[["induced_volts", "amps"]].to_numpy().tolist() == [[0, 0]] * 2
    assert flows.transformers.loss_mvar.tolist() == [0] * 3


def test_unknown_tables_are_reported(case):
    grid = case.put("areas", "1 2").put("if.lims", "1 -5 5").load()
    assert noted(grid, "ignored: areas, if.lims")
    assert grid.caveats[-1] == "The costs, limits or equipment in if.lims are ignored."


@pytest.mark.parametrize("seed", range(5))
def test_the_order_of_buses_and_dc_edges_does_not_matter(case, seed):
    shuffle = random.Random(seed).sample
    order = shuffle(range(6), 6)
    for table in ("bus", "bus_gmd"):
        case.tables[table] = [case.tables[table][i] for i in order]
    case.tables["gmd_branch"] = [case.tables["gmd_branch"][i] for i in order]
    for row in case.tables["branch_gmd"]:
        row[2:6] = [
            cell if cell == "-1" else str(order.index(int(cell) - 1) + 1) for cell in row[2:6]
        ]
    assert line_amps(case.load()) == pytest.approx(line_amps_by_hand())


def listed_line_amps(path):
    """Solve a file's own dc graph, with its own voltages, by a dense solve."""

    def table(name):
        pattern = rf"%column_names%(.*)\nmpc\.{name} = \{{([^}}]*)"
        names, body = re.search(pattern, path.read_text()).groups()
        rows = (re.sub("'.*?'", "0", x).split("%")[0].split() for x in body.split("\n"))
        return [dict(zip(names.split(), map(float, row), strict=True)) for row in rows if row]

    nodes, edges = table("gmd_bus"), table("gmd_branch")
    incidence = np.zeros((len(edges), len(nodes)))
    for row, edge in zip(incidence, edges, strict=True):
        row[[int(edge["f_bus"]) - 1, int(edge["t_bus"]) - 1]] = 1, -1
    siemens, induced = np.array([(1 / e["br_r"], e["br_v"]) for e in edges]).T
    matrix = incidence.T * siemens @ incidence + np.diag([n["g_gnd"] + 1e-12 for n in nodes])
    volts = np.linalg.solve(matrix, -incidence.T @ (siemens * induced))
    amps = siemens * (incidence @ volts + induced) / 3
    return {int(e["parent_index"]): a for e, a in zip(edges, amps, strict=True) if e["br_v"]}


@pytest.mark.parametrize("name", ["b4gic", "epri21", "epricase_aug2022_v22_fix", "uiuc150"])
def test_the_equipment_gives_the_currents_of_the_graph_in_the_file(data, name):
    path = data / "matpower" / f"{name}.m"
    expected = listed_line_amps(path)
    amps = gic(load(path), (1, 0)).lines.set_index("id").amps
    assert amps[list(expected)].tolist() == pytest.approx(list(expected.values()), abs=0.02)


@pytest.mark.parametrize("name", ["epri21", "epri21_2019"])
def test_the_built_in_epri21_is_the_published_file(data, name):
    ours, theirs = load("epri21"), load(data / "matpower" / f"{name}.m")
    assert [replace(bus, vm_pu=1) for bus in theirs.buses] == [
        replace(bus, vm_pu=1) for bus in ours.buses
    ]
    assert [replace(b, circuit="", windings=(), dc_ohms=None) for b in theirs.branches] == [
        replace(b, circuit="", windings=(), dc_ohms=None) for b in ours.branches
    ]
    for a, b in zip(ours.generators, theirs.generators, strict=True):
        assert (a.bus, a.cost) == (b.bus, b.cost)
        for limit in ("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar"):
            assert getattr(a, limit) == pytest.approx(getattr(b, limit))
    for table in ("lines", "transformers", "substations"):
        a, b = (getattr(gic(g, (3, -2)), table).select_dtypes("number") for g in (ours, theirs))
        assert a.to_numpy() == pytest.approx(b.to_numpy(), abs=1e-3)


@pytest.mark.parametrize("name", ["ieee_rts_0", "b4gic_offbase"])
def test_stated_voltages_that_fit_no_eastward_field_are_reported(data, name):
    grid = load(data / "matpower" / f"{name}.m")
    assert noted(grid, "br_v does not fit")
    if name == "b4gic_offbase":
        assert gic(grid, (1, 0)).lines.induced_volts[0] == pytest.approx(170.79, abs=0.01)


def test_a_gic_file_takes_the_place_of_the_gmd_tables(data):
    paired = load(data / "matpower/b4gic_offbase.m", gic=data / "psse/bus4.gic")
    raw = load(data / "psse/bus4.raw", gic=data / "psse/bus4.gic")
    assert line_amps(paired) == pytest.approx(line_amps(raw), abs=0.02)
    assert noted(paired, "gmd_branch")
