"""Proposition 2: the worst field as one program, with the recourse replaced by its KKT conditions.

With the plan fixed the dc network's equalities have one solution, linear in the field, so only the
inequalities (3f) and (3h) have complementarity conditions. Each is a disjunction.
"""

import math

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Objective, Var

from gmd_gdp.arrays import Array
from gmd_gdp.errors import InputError, SolverError
from gmd_gdp.model.equations import Term
from gmd_gdp.model.formulation import reformulate
from gmd_gdp.model.problem import Problem
from gmd_gdp.model.switching import add_disjunctions, require
from gmd_gdp.recourse.allowance.damage import Damage
from gmd_gdp.recourse.relaxed.points import current_value, values_of
from gmd_gdp.solvers.general import solve_misocp
from gmd_gdp.uncertainty.polygons import cross
from gmd_gdp.uncertainty.support import HalfDisc, Polygon, Support

_PLANE = (), ("east", "north")


def worst_field_by_kkt(problem: Problem, damage: Damage, multipliers: Array) -> Array:
    support, options = problem.support, problem.options
    if not isinstance(support, Polygon) or problem.ambiguity.moment_names not in _PLANE:
        raise InputError(
            "subproblem is 'kkt', which is for the paper's storms. Use the direct one."
        )
    model = worst_field_model(support, damage, multipliers if len(multipliers) else np.zeros(2))
    reformulate(model, options.formulation)
    outcome = solve_misocp(
        model,
        options.solver,
        gap=1e-8,
        time_limit=options.time_limit,
        precise=True,
        nlp=options.nlp,
    )
    if outcome.status == "interrupted":
        raise KeyboardInterrupt
    if outcome.objective is None:
        raise SolverError(f"The KKT subproblem ended as {outcome.status}. Use the direct one.")
    # A solver's tolerance may leave it just outside, where a scenario would spoil the bound.
    field = support.nearest(values_of(current_value, model.field.values()))
    corner = Support(support.corners).nearest(field)
    return corner if math.dist(corner, field) < 1e-4 else field


def worst_field_model(support: Polygon, damage: Damage, multipliers: Array) -> Term:
    """Maximise damage − multipliers · `field` over the support, in Mvar of excess loss."""
    model = ConcreteModel(name="worst field")
    _add_support(model, support)
    east, north = model.field.values()
    most = damage.steep_slope * support.reach(damage.amps)
    model.loss = Var(range(len(most)), bounds=lambda _, t: (0, most[t]))
    buses = range(len(damage.allowance))
    cores_at = [np.flatnonzero(damage.bus == i).tolist() for i in buses]
    model.excess = Var(buses, bounds=lambda _, i: (0, most[cores_at[i]].sum()))

    slack = {}
    for t, (per_east, per_north) in enumerate(damage.amps.tolist()):
        floors = {(damage.slope[t], 0.0), (damage.steep_slope[t], damage.offset[t])}
        for n, (slope, offset) in enumerate(sorted(floors)):
            current = float(slope) * (per_east * east + per_north * north)
            slack["loss", t, 2 * n] = model.loss[t] - current + float(offset)
            slack["loss", t, 2 * n + 1] = model.loss[t] + current + float(offset)
    for i in buses:
        loss = sum(model.loss[t] for t in cores_at[i])
        slack["excess", i, 0] = model.excess[i] - loss + float(damage.allowance[i])
        slack["excess", i, 1] = model.excess[i]

    model.multiplier = Var(list(slack), bounds=(0, 1))
    add_disjunctions(model, "complementarity", ("binding", "unpriced"), list(slack))
    for row, amount in slack.items():
        require(model, "primal_feasibility", amount >= 0)
        require(model.binding[row], "no_slack", amount <= 0)
        require(model.unpriced[row], "no_multiplier", model.multiplier[row] <= 0)
    for i in buses:
        covering = model.multiplier["excess", i, 0]
        require(model, "stationarity", covering + model.multiplier["excess", i, 1] == 1)
        for t in cores_at[i]:
            floors_of_core = sum(model.multiplier[row] for row in slack if row[:2] == ("loss", t))
            require(model, "stationarity", floors_of_core == covering)
    per_east, per_north = (multipliers / (damage.price or 1.0)).tolist()
    harm = sum(model.excess.values()) if damage.price else 0
    model.least_margin = Objective(expr=per_east * east + per_north * north - harm)
    return model


def _add_support(model: Term, support: Polygon) -> None:
    low, high = support.corners.min(axis=0), support.corners.max(axis=0)
    if isinstance(support, HalfDisc):
        high[1] = support.radius
    model.field = Var([0, 1], bounds=lambda _, axis: (low[axis], high[axis]))
    east, north = model.field.values()
    if isinstance(support, HalfDisc):
        model.within_radius = Constraint(expr=east**2 + north**2 <= support.radius**2)
    elif len(support.corners) > 1:
        for corner, side in zip(
            support.corners, np.roll(support.corners, -1, axis=0) - support.corners, strict=True
        ):
            inside = float(side[0]) * north - float(side[1]) * east >= float(cross(side, corner))
            require(model, "within_polygon", inside)
