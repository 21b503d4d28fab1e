"""Branches in the first stage: (2d) to (2l).

What holds in both states stays outside the disjunction, written over the branch's copies of w.
Inside it, the flow equations would leave Big-M with no bound, and the cone would lose convexity.
"""

import math

from pyomo.core import Var

from gmd_gdp.clock import checkpoint
from gmd_gdp.grid.equipment import Branch
from gmd_gdp.grid.topology import Switch
from gmd_gdp.model import bounds
from gmd_gdp.model.equations import Flows, Term, branch_flows, shunt_flows
from gmd_gdp.model.switching import (
    limit_when_normal,
    normal_state,
    operated_state,
    require,
    zero_when_operated,
)


def add_branches(model: Term) -> None:
    problem = model.problem
    branches = problem.grid.live_branches
    for name in ("w_from", "w_to"):
        model.add_component(name, Var([b.id for b in branches if problem.may_open(b)]))
    for name in ("wc", "ws"):
        model.add_component(name, Var([b.id for b in branches if not b.is_tie]))
    for name in Flows._fields:
        model.add_component(name, Var([b.id for b in branches]))
    for branch in branches:
        checkpoint()
        if problem.may_open(branch):
            _add_voltage_copies(model, branch)
        _add_thermal_limit(model, branch)
        if branch.is_tie:
            _add_tie(model, branch)
        else:
            _add_ohms_law(model, branch)
            _add_voltage_products(model, branch)
            _add_angle_limits(model, branch)


def flows(model: Term, branch: Branch) -> Flows:
    return Flows(*(model.component(name)[branch.id] for name in Flows._fields))


def end_voltages(model: Term, branch: Branch) -> tuple[Term, Term]:
    """The branch's copies of w, or its buses' own where it never opens."""
    if model.problem.may_open(branch):
        return model.w_from[branch.id], model.w_to[branch.id]
    return model.w[branch.from_bus], model.w[branch.to_bus]


def lifted(model: Term, branch: Branch) -> tuple[Term, Term, Term, Term]:
    return *end_voltages(model, branch), model.wc[branch.id], model.ws[branch.id]


def when_closed(model: Term, branch: Branch) -> Term:
    return normal_state(model, Switch("branch", branch.switch))


def _zero_when_open(model: Term, branch: Branch, name: str, *variables: Term) -> None:
    if model.problem.may_open(branch):
        when_open = operated_state(model, Switch("branch", branch.switch))
        zero_when_operated(when_open, name, variables)


def _add_voltage_copies(model: Term, branch: Branch) -> None:
    """(2i): a closed branch sees its buses' voltages, and an open one sees none."""
    copies = end_voltages(model, branch)
    for copy, bus in zip(copies, (branch.from_bus, branch.to_bus), strict=True):
        copy.bounds = 0, model.w[bus].ub
        require(when_closed(model, branch), "sees_bus_voltage", copy == model.w[bus])
    _zero_when_open(model, branch, "no_voltage", *copies)


def _add_thermal_limit(model: Term, branch: Branch) -> None:
    """(2d)."""
    rated = math.isfinite(branch.rating_mva)
    if not (rated or branch.is_tie):
        return
    limit, power = bounds.apparent_power(model.problem.grid, branch), flows(model, branch)
    for flow in power:
        flow.bounds = -limit, limit
    if rated:
        for p, q in (power[:2], power[2:]):
            require(when_closed(model, branch), "thermal_limit", (p**2 + q**2) / limit**2 <= 1)
    _zero_when_open(model, branch, "no_flow", *power)


def _add_ohms_law(model: Term, branch: Branch) -> None:
    """(2e) to (2h)."""
    laws = branch_flows(branch, *lifted(model, branch))
    for flow, law in zip(flows(model, branch), laws, strict=True):
        require(model, "ohms_law", flow == law)


def _add_tie(model: Term, branch: Branch) -> None:
    """Without an impedance, power passes unchanged and both ends have one voltage."""
    w_from, w_to = end_voltages(model, branch)
    power, shunt = flows(model, branch), shunt_flows(branch, w_from, w_to)
    require(model, "tie", w_from == branch.tap**2 * w_to)
    require(model, "tie", power.p_from + power.p_to == shunt.p_from + shunt.p_to)
    require(model, "tie", power.q_from + power.q_to == shunt.q_from + shunt.q_to)


def _add_voltage_products(model: Term, branch: Branch) -> None:
    """(2j) and (2k): wc and ws stand for vᵢ vⱼ cos θ and vᵢ vⱼ sin θ."""
    w_from, w_to, wc, ws = lifted(model, branch)
    for product, limits in zip((wc, ws), bounds.products(model.problem, branch), strict=True):
        limit_when_normal(when_closed(model, branch), "product_limits", product, limits)
    require(model, "voltage_cone", wc**2 + ws**2 <= w_from * w_to)
    _zero_when_open(model, branch, "no_voltage", wc, ws)


def _add_angle_limits(model: Term, branch: Branch) -> None:
    """(2l), multiplied by the cosines. A range wider than a half-plane is not convex."""
    low, high = bounds.angle(model.problem, branch)
    if high - low <= math.pi:
        wc, ws = model.wc[branch.id], model.ws[branch.id]
        require(model, "angle_limits", math.sin(low) * wc <= math.cos(low) * ws)
        require(model, "angle_limits", math.cos(high) * ws <= math.sin(high) * wc)
