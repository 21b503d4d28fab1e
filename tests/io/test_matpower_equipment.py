"""What MATPOWER's own cases hold beyond buses, generators and branches of version 2."""

import math

import pytest
from small_matpower import ROWS, SmallCase, line_amps_by_hand

from gmd_gdp.errors import InputError
from gmd_gdp.grid.equipment import Cost
from gmd_gdp.physics.gic import gic

GMD_TABLES = ("gmd_bus", "gmd_branch", "branch_gmd", "bus_gmd")
FEEDER_END = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV, ZONE, VMAX, VMIN, LAM_P, LAM_Q, MU_VMAX, MU_VMIN] = idx_bus;
define_constants;
Vbase = mpc.bus(1, BASE_KV) * 1e3;  % volts
Sbase = mpc.baseMVA*1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""
FROM_MVA = """pf = 0.8;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
mpc.bus(:, PD) = mpc.bus(:, PD) * pf;
"""


@pytest.fixture
def case(tmp_path):
    return SmallCase(tmp_path)


def test_version_1_has_no_angle_limits_and_no_curves(case):
    case.drop(*GMD_TABLES).put("gen", *(f"{row} 0 7 3 4" for row in ROWS["gen"]))  # stored prices
    head = "function [base, bus, gen, branch, areas, gencost] = small\nbase = 100;\n"
    bare = head + case.text().split("\n", 3)[3].replace("mpc.", "")
    old = case.load(bare)
    assert old == case.load(case.text().replace("'2'", "'1'"))
    assert (old.branch(1).angle_max_deg, old.generator(1).capability) == (math.inf, ())
    assert old.generator(1).cost == Cost(fixed=7, per_mw=12, per_mw2=0.02)


def test_a_feeder_s_closing_lines_convert_its_units(case):
    grid = case.load(case.text() + FEEDER_END)
    assert grid.branch(1).x_pu == pytest.approx(0.02 / (345**2 / 100))
    assert (grid.bus(5).load_mw, grid.bus(5).load_mvar) == pytest.approx((0.3, 0.04))
    bus = case.load(case.text() + FEEDER_END + FROM_MVA).bus(5)
    assert (bus.load_mw, bus.load_mvar) == pytest.approx((0.24, 0.18))


@pytest.mark.parametrize(
    ("old", "new"),
    [("/ 1e3", "/ 1e2"), ("Sbase = mpc.baseMVA*1e6;", ""), ("PD, QD, GS", "QD, PD, GS")],
)
def test_lines_that_only_look_like_those_are_refused(case, old, new):
    with pytest.raises(InputError, match=r"line \d+: .* never run"):
        case.load(case.text() + FEEDER_END.replace(old, new))


def test_a_block_is_passed_over_only_if_it_is_switched_off(case):
    block = "if fixed\n mpc.gen(1, 9) = 0;\n mpc.baseMVA = 1;\nend\n"
    assert case.load(f"{case.text()}fixed = 0;\n{block}") == case.load()
    for text in (f"fixed = 1;\n{block}", "fixed = 0;\n" + block.replace("0;", "0;\nelse")):
        with pytest.raises(InputError, match="never run"):
            case.load(case.text() + text)


def test_a_cell_may_be_a_quotient(case):
    bus = case.set("bus", 5, Pd="50/4", baseKV="12/sqrt(4)").load().bus(5)
    assert (bus.load_mw, bus.base_kv) == (12.5, 6)
    with pytest.raises(InputError, match="Pd is '5/0'"):
        case.set("bus", 5, Pd="5/0").load()


def test_a_dc_line_is_two_converters_with_its_losses(case):
    rows = "1 4 1 100 0 5 6 1 1 0 200 -50 50 -40 40 2 0.01", "2 3 0 9 9 0 0 1 1 0 9 0 0 0 0 0 0"
    grid = case.put("dcline", *rows, "2 77 0 9 9 0 0 1 1 0 9 0 0 0 0 0 0").load()
    ends = [(d.bus, d.p_mw, d.q_min_mvar, d.q_max_mvar, d.q_mvar) for d in grid.live_devices]
    assert ends == [(1, -100, -50, 50, 5), (4, 97, -40, 40, 6)]
    grid = case.put("dcline", rows[0].replace("200", "80")).load()
    assert grid.devices[0].p_mw == -80
    assert "moved to the nearer one: 1 (20.0 MW)" in " ".join(grid.caveats)
    with pytest.raises(InputError, match=r"line \d+: bus 77 does not exist"):
        case.put("dcline", rows[0].replace("1 4", "1 77")).load()


def test_curves_loads_and_reactive_costs(case):
    case.put(
        "gen",
        "6 0 0 80 -80 1 100 1 100 0 0 100 -80 80 -10 10",
        "5 0 0 0 -25 1 100 1 0 -50 0 0 0 0 0 0",
    )
    grid = case.put("gencost", *ROWS["gencost"], "2 0 0 2 5 0", "2 0 0 0").load()
    unit, load = grid.generators
    assert unit.capability == ((0, -80, 80), (100, -10, 10))
    assert load.capability == ((0, 0, 0), (-50, -25, -25))
    assert (unit.reactive_cost, load.reactive_cost) == (Cost(per_mw=5), Cost())


def test_repeated_points_of_a_cost_curve_count_once(case):
    grid = case.put("gencost", "1 0 0 3 0 0 9 90 9 90", "1 0 0 3 0 4 0 4 0 4").load()
    assert [u.cost for u in grid.generators] == [Cost(points=((0, 0), (9, 90))), Cost(fixed=4)]


def test_a_generator_on_a_load_bus_runs(case):
    grid = case.set("bus", 5, type=1).set("gen", 2, Pg=30).load()
    assert len(grid.live_generators) == 2
    assert "like any other as in MATPOWER: 1 (30.0 MW)" in " ".join(grid.caveats)


@pytest.mark.parametrize("fault", [{"tbus": 77}, {"x": "NaN"}, {"tbus": 1}, {"rateA": -1}])
def test_a_faulty_branch_out_of_service_is_left_out(case, fault):
    grid = case.set("branch", 1, status=0, **fault).load()
    assert [branch.id for branch in grid.branches] == [2, 3, 4, 5]
    assert grid.branch(3).windings[0].connection == "series"
    assert f"are left out, at line {case.line_of('branch', 1)}." in " ".join(grid.notes)
    with pytest.raises(InputError, match=rf"line {case.line_of('branch', 3)}: .*tap"):
        case.set("branch", 3, ratio=-1).load()


def test_a_faulty_generator_out_of_service_shifts_no_id_and_no_cost(case):
    case.set("gen", 1, status=0, bus=77).put("gencost", "2 0 0 3 -1 0 0", "2 0 0 2 30 0")
    assert [(u.id, u.cost) for u in case.load().generators] == [(2, Cost(per_mw=30))]


def with_star(case, edges, listed):
    """The autotransformer as three legs: bus 7 is the star, and bus 8 a delta tertiary."""
    case.tables["bus"] += [f"{n} 1 0 0 0 0 1 1 0 13 1 1.1 0.9".split() for n in (7, 8)]
    case.tables["bus_gmd"] += [["0", "11"]] * 2
    case.tables["gmd_bus"] += [f"{n} 1 0 'bus'".split() for n in (7, 8)]
    case.set("branch", 3, fbus=3, tbus=7)
    case.tables["branch"] += [f"{n} 7 0 0.01 0 900 0 0 1 0 1 -40 40".split() for n in (2, 8)]
    case.tables["gmd_branch"][2:4] = [edge.split() for edge in edges[:2]]
    case.tables["gmd_branch"] += [edge.split() for edge in edges[2:]]
    case.set("branch_gmd", 3, lo_bus=7, gmd_br_series=-1, gmd_br_common=-1)
    case.tables["branch_gmd"] += [
        f"{n} 7 -1 -1 -1 -1 9 'xfmr' 'gwye-delta'".split() for n in (2, 8)
    ]
    table = "%column_names% hi_3w_branch lo_3w_branch tr_3w_branch\nmpc.gmd_3w_branch = {"
    return case.load(f"{case.text()}{table}\n{listed}\n}};\n")


@pytest.mark.parametrize(
    "edges",
    [
        ["6 10 3 1 0.1", "10 2 3 1 1e6", "10 5 6 1 1e-9", "5 2 6 1 0.2"],
        ["10 6 3 1 0.1", "10 2 6 1 0.2", "5 10 6 1 0"],
    ],
)
def test_three_legs_are_one_autotransformer(case, tmp_path, edges):
    plain = gic(SmallCase(tmp_path).load(), (1, 0)).transformers
    grid = with_star(case, edges, "3 6 7")
    assert [branch.switch for branch in grid.branches] == [1, 2, 3, 4, 5, 3, 3]
    flows = gic(grid, (1, 0))
    assert flows.lines.amps.tolist() == pytest.approx(line_amps_by_hand(), rel=1e-5)
    assert flows.transformers.loss_mvar.tolist() == pytest.approx(plain.loss_mvar.tolist(), 1e-4)


def test_three_legs_may_be_separate_windings(case):
    grid = with_star(case, ["6 2 3 1 0.1", "5 2 6 1 0.2"], "3 6 7")
    windings = [(w.bus, w.connection, w.ohms) for w in grid.branch(3).windings]
    assert windings == [
        (3, "gwye", pytest.approx(0.3)),
        (2, "gwye", pytest.approx(0.6)),
        (8, "delta", None),
    ]


def test_legs_that_meet_at_no_star_are_refused(case):
    with pytest.raises(InputError, match=r"line \d+: the three branches must lead"):
        with_star(case, ["6 2 3 1 0.1", "5 2 6 1 0.2"], "3 6 1")


def test_one_branch_may_name_a_third_winding(case):
    case.tables["gmd_branch"].append(["5", "2", "5", "1", "0.4"])
    case.set("branch_gmd", 5, config="'three-winding'")
    for number, row in enumerate(case.tables["branch_gmd"], 1):
        row.append("7" if number == 5 else "-1")
    unit = case.load(case.text().replace("type config", "type config gmd_br_ter")).branch(5)
    windings = [(winding.bus, winding.connection) for winding in unit.windings]
    assert windings == [(4, "gwye"), (5, "delta"), (2, "gwye")]
    assert unit.windings[2].ohms == pytest.approx(1.2)
