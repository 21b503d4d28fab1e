"""The distribution that a solved model puts on its scenarios, whatever a user has made of them.

A scenario's weight is the slope of the objective along its `damage`. With all else held, that is a
multiplier of a small LP in `expected_damage`, `tilt` and the user's own variables.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from pyomo.core import Block, Constraint, Objective, Var, value
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn
from scipy.optimize import linprog

from gmd_gdp.arrays import Array
from gmd_gdp.model.equations import DOLLARS, Term
from gmd_gdp.model.extension import built_scenarios, extension_of
from gmd_gdp.uncertainty.scenario import Distribution


def own_distribution(model: Term) -> Distribution | None:
    """None if the damages do not reach the objective, or not linearly, or a weight is negative."""
    blocks = built_scenarios(model)
    damages = np.array([value(block.damage, exception=False) or 0.0 for block in blocks])
    stand_ins = Var(range(len(blocks)), initialize=dict(enumerate(damages.tolist())))
    stand_ins.construct()
    own = [x for x in extension_of(model).variables if x.ctype is Var and x.is_continuous()]
    free = [x for x in (model.expected_damage, *model.tilt.values(), *own) if not x.fixed]
    columns = [*stand_ins.values(), *free]
    place, is_free = {id(x): column for column, x in enumerate(columns)}, set(map(id, free))
    swaps = {id(block.damage): x for block, x in zip(blocks, stand_ins.values(), strict=True)}

    def linear(expression: Term) -> tuple[Array, float]:
        """NaN where it is not linear in the columns."""
        form = generate_standard_repn(replace_expressions(expression, swaps), quadratic=False)
        row, rest = np.zeros(len(columns)), form.constant
        for x, factor in zip(form.linear_vars, form.linear_coefs, strict=True):
            if id(x) in place:
                row[place[id(x)]] = factor
            else:
                rest += factor * (x.value or 0.0)
        if any(id(x) in place for x in form.nonlinear_vars):
            return row, math.nan
        return row, rest + (0.0 if form.nonlinear_expr is None else value(form.nonlinear_expr))

    rows, limits = [np.zeros(len(columns))], [0.0]
    for constraint in model.component_data_objects(Constraint, active=True):
        if any(id(x) in is_free for x in identify_variables(constraint.body)):
            row, rest = linear(constraint.body)
            for sign, limit in (-1, constraint.lb), (1, constraint.ub):
                if limit is not None:
                    rows.append(sign * row)
                    limits.append(sign * (limit - rest))
    cost, rest = linear(_objective(model).expr)
    if not np.isfinite([rest, *limits]).all():
        return None
    solved = linprog(
        cost, rows, limits, bounds=[(d, d) for d in damages] + [x.bounds for x in free]
    )
    if solved.x is None:
        return None
    weights = (solved.lower.marginals + solved.upper.marginals)[: len(blocks)]
    if weights.sum() <= 1e-9 or weights.min() < -1e-9:
        return None
    weights, fields = weights / weights.sum(), np.array([block.coefficients for block in blocks])
    return Distribution.of(fields, weights, DOLLARS * weights @ damages, np.zeros(0))


@contextmanager
def least_damages(model: Term, most: float) -> Iterator[None]:
    """Meanwhile the model minimises all its damages, among the points that cost this much."""
    objective, name = _objective(model), "_least_damages"
    model.add_component(name, block := Block())
    try:
        objective.deactivate()
        block.no_dearer = Constraint(expr=objective.expr <= most)
        block.damages = Objective(expr=sum(b.damage for b in built_scenarios(model) if b.active))
        yield
    finally:
        model.del_component(name)
        objective.activate()


def _objective(model: Term) -> Term:
    return next(model.component_data_objects(Objective, active=True))
