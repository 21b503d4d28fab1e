"""The equations that the relaxed and the exact model share, in p.u. and k$/h.

Each takes Pyomo expressions or plain numbers. The relaxation passes its lifted variables; the
exact model passes w = v², wc = vᵢ vⱼ cos(θᵢ − θⱼ) and ws = vᵢ vⱼ sin(θᵢ − θⱼ).
"""

import cmath
import math
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

from gmd_gdp.grid.equipment import Branch, Bus, Cost, Device, Generator
from gmd_gdp.grid.grid import Grid

Term: TypeAlias = Any
"""A Pyomo variable, expression or relation, or a number. Pyomo has no type hints."""

DOLLARS = 1000.0
"""Dollars in the model's unit of money. Solvers are several times slower in dollars."""


class Flows(NamedTuple):
    """Power into a branch at each end."""

    p_from: Term
    q_from: Term
    p_to: Term
    q_to: Term


def _behind_tap(branch: Branch, w_from: Term, wc: Term, ws: Term) -> tuple[Term, Term, Term]:
    """The same three products for the voltage between the ideal transformer and the impedance."""
    turn = cmath.rect(1 / branch.tap, -math.radians(branch.shift_deg))
    return w_from / branch.tap**2, turn.real * wc - turn.imag * ws, turn.imag * wc + turn.real * ws


def series_flows(branch: Branch, w_from: Term, w_to: Term, wc: Term, ws: Term) -> Flows:
    """Power into the series impedance at each end. A tie has no such equation."""
    admittance = 1 / complex(branch.r_pu, branch.x_pu)
    g, b = admittance.real, admittance.imag
    w_from, wc, ws = _behind_tap(branch, w_from, wc, ws)
    return Flows(
        p_from=g * w_from - g * wc - b * ws,
        q_from=-b * w_from + b * wc - g * ws,
        p_to=g * w_to - g * wc + b * ws,
        q_to=-b * w_to + b * wc + g * ws,
    )


def shunt_flows(branch: Branch, w_from: Term, w_to: Term) -> Flows:
    """Power into the charging, line-end and magnetising admittances."""
    return Flows(
        p_from=branch.g_from_pu * w_from,
        q_from=-(branch.b_pu / 2 / branch.tap**2 + branch.b_from_pu) * w_from,
        p_to=branch.g_to_pu * w_to,
        q_to=-(branch.b_pu / 2 + branch.b_to_pu) * w_to,
    )


def branch_flows(branch: Branch, w_from: Term, w_to: Term, wc: Term, ws: Term) -> Flows:
    """Ohm's law, (2e)–(2h), with the phase shift that the paper omits."""
    parts = series_flows(branch, w_from, w_to, wc, ws), shunt_flows(branch, w_from, w_to)
    return Flows(*(series + shunt for series, shunt in zip(*parts, strict=True)))


def demand(grid: Grid, bus: Bus, v: Term, w: Term) -> tuple[Term, Term]:
    """What a bus's load and shunt take in (2b) and (2c), less what its devices must give."""
    mw = bus.load_mw + bus.current_load_mw * v + bus.shunt_mw * w
    mvar = bus.load_mvar + bus.current_load_mvar * v - bus.shunt_mvar * w
    for device in grid.devices_at.get(bus.id, ()):
        mw, mvar = mw - device.p_mw, mvar - device.held_mvar * _reach(device, v)
    return mw / grid.base_mva, mvar / grid.base_mva


def draws_nothing(grid: Grid, bus: int) -> bool:
    """At any voltage: it has no load, shunt or device."""
    draws = (demand(grid, grid.bus(bus), v, w) for v, w in ((0, 0), (1, 0), (0, 1)))
    return bus not in grid.devices_at and not any(map(any, draws))


def device_limits(grid: Grid, bus: Bus, free_shunts: bool, v: Term, w: Term) -> tuple[Term, Term]:
    """The least and most Q that a bus's devices and switched shunts can add to that.

    Zero lies between them. A side with no limit is None.
    """
    down, up = [], []
    for device in grid.devices_at.get(bus.id, ()):
        down.append((device.q_min_mvar - device.held_mvar, _reach(device, v)))
        up.append((device.q_max_mvar - device.held_mvar, _reach(device, v)))
    if free_shunts and bus.shunt_range_mvar is not None:
        down.append((bus.shunt_range_mvar[0] - bus.shunt_mvar, w))
        up.append((bus.shunt_range_mvar[1] - bus.shunt_mvar, w))
    low, high = (
        None
        if any(math.isinf(mvar) for mvar, _ in side)
        else sum(mvar / grid.base_mva * scale for mvar, scale in side if mvar)
        for side in (down, up)
    )
    return low, high


def _reach(device: Device, v: Term) -> Term:
    return v if device.kind == "statcom" else 1.0


def capability_limits(generator: Generator, base_mva: float, p: Term, q: Term) -> list[Term]:
    """The relations that keep a running unit within its curve: one, if that is a single line."""
    if not generator.capability:
        return []
    lines = generator.capability_lines
    floor, ceiling = (line.intercept / base_mva + line.slope * p for line in lines)
    return [q - floor == 0] if lines[0] == lines[1] else [q - floor >= 0, q - ceiling <= 0]


def cost_curves(cost: Cost, base_mva: float, output: Term) -> list[Term]:
    """A running generator's cost in (2a) is the largest of these; a polynomial has just one."""
    mw = base_mva * output
    curvature = cost.per_mw2 * base_mva**2 / DOLLARS * output**2 if cost.per_mw2 else 0.0
    return [
        (cost.fixed + intercept + (cost.per_mw + slope) * mw) / DOLLARS + curvature
        for intercept, slope in cost.pieces
    ]


def damage_ceiling(expected: Term, multipliers: Iterable[Term], moments: Iterable[Term]) -> Term:
    """What must lie above the damage in each scenario; see `uncertainty.ambiguity`."""
    return expected + sum(m * moment for m, moment in zip(multipliers, moments, strict=True))


def secant(x: Term, low: Term, high: Term) -> Term:
    """The chord that lies above x² between two values."""
    return (low + high) * x - low * high
