import cmath
import math
from dataclasses import replace

import pytest
from ac_grids import ac_grid, link

import gmd_gdp as gmd
from gmd_gdp.grid.equipment import Device
from gmd_gdp.physics.caveats import caveats
from gmd_gdp.physics.stored_state import stored_mismatch


def solved(x_pu=0.1, degrees=5.0, digits=12, kind="line", **far):
    """Bus 2 takes just what a voltage of 0.987654 p.u. at this angle draws from bus 1."""
    voltage = cmath.rect(0.987654, -math.radians(degrees))
    amps = (1 - voltage) / (1j * x_pu)
    sent, taken = 100 * amps.conjugate(), 100 * voltage * amps.conjugate()
    bus = {"vm_pu": round(abs(voltage), digits), "va_deg": -degrees}
    bus |= {"load_mw": taken.real, "load_mvar": taken.imag + far.pop("more_mvar", 0)}
    unit = {"p_mw": sent.real, "q_mvar": sent.imag}
    return ac_grid([{}, bus | far], [link(1, 2, x_pu, kind=kind)], [unit])


def test_a_balanced_or_an_unsolved_case_has_none():
    assert caveats(solved(), False) == caveats(gmd.load("epri21"), False) == ()
    assert "no switched shunt that can move" in caveats(solved(), True)[0]


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        (solved(more_mvar=30), "30.0 Mvar (bus 2). The case was changed after it was solved"),
        (solved(more_mvar=-30), "at bus 2."),
        (solved(more_mvar=-30, kind="transformer"), "30.0 in all and only at transformers"),
        (solved(x_pu=0.002, degrees=0.123, digits=3), "their rounding can explain this"),
        (replace(solved(), branches=solved(x_pu=0.2).branches), "at the ends of branch 1"),
    ],
)
def test_an_unbalanced_state_is_said_with_its_cause(grid, words):
    (said,) = caveats(grid)
    assert words in said


@pytest.mark.parametrize(
    ("device", "left"),
    [
        ({"kind": "statcom", "q_max_mvar": 50}, 0),
        ({"kind": "statcom", "q_max_mvar": 20}, 30 - 20 * 0.987654),
        ({"kind": "converter", "q_min_mvar": 5, "q_max_mvar": 20}, 10),
        ({"kind": "converter", "q_min_mvar": 5, "q_max_mvar": 50, "q_mvar": 26}, 4),
        ({"kind": "converter", "q_min_mvar": -10, "q_max_mvar": -10}, 40),
    ],
)
def test_a_device_gives_its_stored_output_or_what_is_lacking(device, left):
    grid = replace(solved(more_mvar=30), devices=[Device(bus=2, **device)])
    assert stored_mismatch(grid).mvar == pytest.approx(left, abs=1e-6)


def test_schedules_and_shunts_are_said_with_their_sizes_where_the_grid_is_dispatched():
    ends = [Device(bus=1, kind="converter", p_mw=-100), Device(bus=2, kind="converter", p_mw=99)]
    grid = ac_grid([{}, {"shunt_mvar": 10, "shunt_range_mvar": (-5, 40)}], [], [{}])
    grid = replace(grid, devices=ends, caveats=["Read with care."])
    assert caveats(grid) == ("Read with care.",)
    _, schedule, held = caveats(grid, False)
    assert "take 100.0 MW and deliver 99.0 MW" in schedule
    assert "held as stored" in held and "30.0 Mvar up or 15.0 Mvar down" in held
    assert "not only in their steps" in caveats(grid, True)[-1]
