import math
import re
from dataclasses import replace

import pytest
from psse_files import eastward, pair

from gmd_gdp.grid.equipment import Branch, Bus, Generator
from gmd_gdp.grid.grid import Grid
from gmd_gdp.io.psse.raw import read_raw
from gmd_gdp.physics.stored_state import imbalance_cause, stored_mismatch


def test_by_hand():
    # 1000 MW × sin 30° crosses the line, and each end feeds it 1000 Mvar × (1 − cos 30°).
    limits = {"p_max_mw": 900, "q_min_mvar": 0, "q_max_mvar": 900}
    grid = Grid(
        buses=(Bus(id=7, base_kv=345, va_deg=30), Bus(id=9, base_kv=345, load_mw=500)),
        branches=(Branch(id=1, from_bus=7, to_bus=9, x_pu=0.1),),
        generators=(Generator(id=1, bus=7, p_mw=488, q_mvar=130, **limits),),
    )
    assert stored_mismatch(grid) == pytest.approx((12, 7, 1000 * (1 - math.sqrt(3) / 2), 9))


@pytest.mark.parametrize(
    "name",
    ["uiuc150bus", "activsg200", "versions/activsg200_v34", "versions/IEEE_14_bus_rev35"],
)
def test_solved_cases_balance_to_file_rounding(data, name):
    mismatch = stored_mismatch(read_raw(data / "psse" / f"{name}.raw"))
    assert max(mismatch.mw, mismatch.mvar) < 0.02


def test_activsg2000_balances_once_one_units_charging_is_shared_between_its_ends(data):
    grid = read_raw(data / "psse" / "activsg2000.raw")
    assert stored_mismatch(grid).mvar < 0.1
    branches = tuple(replace(b, b_pu=b.b_pu + b.b_from_pu, b_from_pu=0.0) for b in grid.branches)
    mismatch = stored_mismatch(replace(grid, branches=branches))
    assert max(mismatch.mw, mismatch.mvar) < 0.02


def test_epri_was_solved_with_its_gic_losses(data):
    grid = pair(data, "epri", ynyn_as_auto=True)
    loads = {bus.id: bus.load_mvar for bus in grid.buses}
    for unit in eastward(grid)["transformers"]:
        loads[unit["from_bus"]] += unit["loss_mvar"]
    loaded = replace(grid, buses=tuple(replace(b, load_mvar=loads[b.id]) for b in grid.buses))
    assert stored_mismatch(grid).mw < 0.02
    assert stored_mismatch(loaded).mvar < 0.02 * stored_mismatch(grid).mvar


def test_a_dc_line_s_schedule_balances_the_active_power(data):
    assert stored_mismatch(read_raw(data / "psse" / "versions" / "twoTerminalDc.raw")).mw < 0.05


def test_b4gic3w_lacks_one_loss_in_proportion_to_voltage_at_both_transformers(data):
    grid = read_raw(data / "psse" / "b4gic3w.raw")
    buses = [replace(b, current_load_mvar=467.0) if b.id in (1, 2) else b for b in grid.buses]
    assert stored_mismatch(replace(grid, buses=tuple(buses))).balances


@pytest.mark.parametrize("name", ["ThreeMIB_T3W_phase", "SwitchedShunt"])
def test_three_mib_was_solved_before_a_step_up_became_a_three_winding_unit(data, name):
    """Its twin plant still has the step-up that this one had."""
    grid = read_raw(data / "psse" / "versions" / f"{name}.raw")
    branches = (*grid.branches[:3], replace(grid.branch(3), id=4, from_bus=2), grid.branch(5))
    buses = [replace(bus, shunt_mvar=0.0, shunt_range_mvar=None) for bus in grid.buses[:6]]
    assert stored_mismatch(replace(grid, buses=tuple(buses), branches=branches)).balances


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("b4gic3w", "solved with GIC losses"),
        ("bus4", "turns ratios at buses 1, 2, 3, 4"),
        ("versions/SwitchedShunt", "ends of branch 4.*without the shunt at bus 3"),
        ("versions/ExampleVersion32", "reference bus 1.*shunt at bus 3.*stored at bus 6"),
        ("versions/twoTerminalDc", "converter's record at buses 8, 4"),
    ],
)
def test_the_cause_of_an_imbalance_is_named(data, name, words):
    assert re.search(words, imbalance_cause(read_raw(data / "psse" / f"{name}.raw")))


def test_a_jumper_with_one_voltage_at_both_ends_is_a_tie():
    limits = {"p_max_mw": 900, "q_min_mvar": 0, "q_max_mvar": 900}
    grid = Grid(
        buses=(Bus(id=7, base_kv=345), Bus(id=9, base_kv=345, load_mw=500)),
        branches=(Branch(id=1, from_bus=7, to_bus=9, x_pu=1e-4),),
        generators=(Generator(id=1, bus=7, p_mw=500, **limits),),
    )
    assert stored_mismatch(grid).balances
    assert not stored_mismatch(
        replace(grid, branches=(replace(grid.branch(1), x_pu=0.01),))
    ).balances
