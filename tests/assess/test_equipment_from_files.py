"""From a file to its cost with no field. The network is lossless, so each cost is known by hand."""

import pytest

import gmd_gdp as gmd

TAIL = "0 0 1 1 0 230 1 1.1 0.9"
LINE = "1 2 0 0.001 0 0 0 0 0 0 1"


def matpower(load, gen, cost, branch=LINE, dcline=""):
    tables = {"bus": f"1 3 0 0 {TAIL}; 2 1 {load} {TAIL}", "gen": gen, "gencost": cost}
    tables |= {"branch": branch, "dcline": dcline}
    return "mpc.baseMVA = 100;\n" + "".join(f"mpc.{k} = [{v}];\n" for k, v in tables.items())


def unit(mvar, rest=""):
    return f"1 0 0 {mvar} {-mvar} 1 100 1 300 0 {rest}"


TEN = "2 0 0 2 10 0"
STATCOM = (
    "0,100,33\n\n\n1,'A',230,3\n2,'B',230,1\n0\n2,'1',1,1,1,80,30\n0\n0\n"
    "1,'1',0,0,2,-2,1,0,100,0,1,0,0,1,1,100,300,0\n0\n1,2,'1',0,0.05\n" + "0\n" * 11
) + "'S',2,0,1,0,0,1,60\n0\nQ\n"
CASES = {
    "dcline.m": (
        matpower("76 0", unit(9), TEN, "", "1 2 1 80 76 0 0 1 1 0 90 -9 9 -9 9 0 0.05"),
        800,
    ),
    "statcom.raw": (STATCOM, 0.01 * 80**2 + 20 * 80),
    "load.m": (
        matpower("0 0", f"{unit(12)}; 2 0 0 0 -20 1 100 1 0 -60", f"{TEN}; 2 0 0 2 70 0"),
        36 * (10 - 70),
    ),
    "reactive.m": (matpower("80 30", unit(90), f"{TEN}; 2 0 0 2 4 0"), 800 + 4 * 30),
    "points.m": (matpower("80 0", unit(90), "1 0 0 3 0 0 0 0 300 3000"), 800),
}


@pytest.mark.parametrize("name", CASES)
def test_the_cost_of_a_small_case(tmp_path, name):
    text, cost = CASES[name]
    (tmp_path / name).write_text(text)
    assert gmd.stress(gmd.load(tmp_path / name), (0, 0)).cost == pytest.approx(cost, rel=2e-3)


def test_a_capability_curve_limits_the_mvar(tmp_path):
    text = matpower("80 50", unit(90, "0 100 -90 90 -15 15"), TEN)
    (tmp_path / "curve.m").write_text(text)
    point = gmd.stress(gmd.load(tmp_path / "curve.m"), (0, 0)).point
    assert point.q_mvar[0] == pytest.approx(90 - 0.75 * point.p_mw[0], abs=1e-3)
