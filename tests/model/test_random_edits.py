"""Seeded edits of a small model: every formulation and driver gives brute force's answer.

Each edit is made twice: to the Pyomo model, and to the `World` that brute force enumerates.
"""

import dataclasses
import itertools
import math
import os
import random

import pytest
from brute_force import allowed_topologies, keeps_2n, topology_cost
from pyomo.core import Constraint, LogicalConstraint, Objective, Var, atleast, exactly
from pyomo.gdp import Disjunct, Disjunction
from random_grids import DRIVERS, TRIANGLE, changed, random_grid

from gmd_gdp import InputError, build_model, solve
from gmd_gdp.grid.topology import Switch
from gmd_gdp.model.formulation import formulations
from gmd_gdp.model.switching import normal_state, operated_state

LIMITS = {"switchable_branches": (1, 4), "switchable_generators": (2,)}
SWITCHES = Switch("branch", 1), Switch("branch", 4), Switch("generator", 2)
SEEDS = int(os.environ.get("GMD_GDP_EDIT_SEEDS", 0))


@dataclasses.dataclass(frozen=True)
class World:
    """One way to satisfy the edited model. It costs `weight` × the grid's cost + `extra`."""

    topology: object
    grid: object
    extra: float = 0.0
    weight: float = 1.0

    def capped(self, unit, pu):
        most = min(100 * pu, self.grid.generator(unit).p_max_mw)
        return dataclasses.replace(self, grid=changed(self.grid, "generators", unit, p_max_mw=most))

    def paying(self, thousands):
        return dataclasses.replace(self, extra=self.extra + 1000 * thousands)

    @property
    def cost(self):
        return self.weight * topology_cost(self.grid, TRIANGLE, self.topology) + self.extra


def some_disjunct(model, rng):
    """With a test of whether it holds in a world."""
    switch, operated = rng.choice(SWITCHES), rng.random() < 0.5
    disjunct = (operated_state if operated else normal_state)(model, switch)
    return disjunct, lambda world: (switch in world.topology.actions) == operated


def add(block, part):
    block.add_component(f"edit_{len(block.component_map())}", part)
    return part


def objective(model):
    return next(model.component_data_objects(Objective, active=True))


def cap(model, rng, most):
    """Unit 1's output is at most this, in one of several spellings."""
    p = model.p_gen[1]
    return rng.choice([p <= most, most - p >= 0, p**2 <= most**2, (0, p, most)])


def deactivate_a_disjunct(model, rng):
    disjunct, holds = some_disjunct(model, rng)
    if disjunct.indicator_var.fixed:
        return lambda world: [world]
    disjunct.deactivate()
    return lambda world: [] if holds(world) else [world]


def fix_an_indicator(model, rng):
    (disjunct, holds), state = some_disjunct(model, rng), rng.random() < 0.5
    if disjunct.indicator_var.fixed:
        return lambda world: [world]
    rng.choice([disjunct.indicator_var, disjunct.binary_indicator_var]).fix(state)
    return lambda world: [world] if holds(world) == state else []


def constrain_a_disjunct(model, rng):
    (disjunct, holds), most = some_disjunct(model, rng), rng.uniform(0.3, 0.9)
    add(disjunct, Constraint(expr=cap(model, rng, most)))
    return lambda world: [world.capped(1, most) if holds(world) else world]


def constrain_a_variable_that_stopping_zeroes(model, rng):
    (disjunct, holds), most = some_disjunct(model, rng), rng.uniform(0.3, 0.6)
    add(disjunct, Constraint(expr=model.p_gen[2] <= most))
    return lambda world: [world.capped(2, most) if holds(world) else world]


def keep_such_a_variable_from_zero(model, rng):
    model.p_gen[2].setlb(0.01 * model.problem.grid.generator(2).p_min_mw * rng.uniform(0.5, 1))
    return lambda world: [] if SWITCHES[2] in world.topology.actions else [world]


def derate_or_pay(model, rng, parent):
    """A new disjunction in `parent`, and the worlds that each of its sides leads to."""
    most, price = rng.uniform(0.3, 0.9), rng.uniform(0.05, 1.5)
    fee = add(model, Var(bounds=(0, 2)))
    sides = add(parent, Disjunct([0, 1]))
    sides[0].derated = Constraint(expr=cap(model, rng, most))
    sides[1].paid = Constraint(expr=fee >= price)
    add(parent, Disjunction(expr=[sides[0], sides[1]]))
    rebate = rng.uniform(0, 0.5)
    objective(model).expr += fee - rebate * sides[0].binary_indicator_var
    return lambda world: [world.capped(1, most).paying(-rebate), world.paying(price)]


def add_a_disjunction(model, rng):
    return derate_or_pay(model, rng, model)


def nest_a_disjunction(model, rng):
    disjunct, holds = some_disjunct(model, rng)
    either = derate_or_pay(model, rng, disjunct)
    return lambda world: either(world) if holds(world) else [world]


def replace_the_objective(model, rng):
    (disjunct, holds), old = some_disjunct(model, rng), objective(model)
    weight, price = rng.choice([0.01, 0.5, 3]), rng.uniform(-40, 10)
    old.deactivate()
    add(model, Objective(expr=weight * old.expr + price * disjunct.binary_indicator_var))

    def repriced(world):
        scaled = dataclasses.replace(
            world, extra=weight * world.extra, weight=weight * world.weight
        )
        return [scaled.paying(price * holds(world))]

    return repriced


LOGIC = [
    (lambda a, b, c: a.implies(b), lambda a, b, c: b or not a),
    (lambda a, b, c: a.xor(b), lambda a, b, c: a != b),
    (lambda a, b, c: a.equivalent_to(~b), lambda a, b, c: a != b),
    (lambda a, b, c: atleast(2, a, b, c), lambda a, b, c: a + b + c >= 2),
    (lambda a, b, c: exactly(1, a, b, c), lambda a, b, c: a + b + c == 1),
    (lambda a, b, c: a.implies(exactly(1, b, c)), lambda a, b, c: b != c or not a),
]


def add_logic(model, rng):
    disjuncts, tests = zip(*(some_disjunct(model, rng) for _ in range(3)), strict=True)
    logic, truth = rng.choice(LOGIC)
    add(model, LogicalConstraint(expr=logic(*(d.indicator_var for d in disjuncts))))
    return lambda world: [world] if truth(*(holds(world) for holds in tests)) else []


EDITS = [
    deactivate_a_disjunct,
    fix_an_indicator,
    constrain_a_disjunct,
    constrain_a_variable_that_stopping_zeroes,
    keep_such_a_variable_from_zero,
    add_a_disjunction,
    nest_a_disjunction,
    replace_the_objective,
    add_logic,
]
METHODS = list(itertools.product(formulations(), ["search", "monolithic", "ccg"]))


def edited(seed):
    """Each kind of edit comes first in turn, and up to two random ones follow."""
    rng, grid = random.Random(seed), random_grid(seed % 4)
    model = build_model(grid, TRIANGLE, **LIMITS)
    worlds = [
        World(topology, grid)
        for topology in allowed_topologies(grid, **LIMITS)
        if keeps_2n(grid, topology)
    ]
    for edit in [EDITS[seed % len(EDITS)], *rng.choices(EDITS, k=rng.randrange(3))]:
        effect = edit(model, rng)
        worlds = [after for world in worlds for after in effect(world)]
    costs = {}
    for world in worlds:
        costs[world.topology] = min(world.cost, costs.get(world.topology, math.inf))
    return grid, model, costs


@pytest.mark.parametrize("seed", range(SEEDS or len(EDITS)))
def test_every_method_gives_the_answer_of_brute_force(seed):
    """A seed takes two methods in turn; with GMD_GDP_EDIT_SEEDS=N, N seeds each take all."""
    grid, model, costs = edited(seed)
    best = min(costs.values(), default=math.inf)
    share = METHODS if SEEDS else [METHODS[(2 * seed + n) % len(METHODS)] for n in (0, 1)]
    for formulation, driver in share:
        try:
            plan = solve(grid, TRIANGLE, model=model, formulation=formulation, **DRIVERS[driver])
        except InputError as refusal:
            assert driver == "search" and "is an integer variable but no switch" in str(refusal)
            continue
        case = formulation, driver, plan.notes
        assert plan.status == ("optimal" if best < math.inf else "infeasible"), case
        if best < math.inf:
            assert plan.objective == pytest.approx(best, rel=1.2e-4, abs=1), case
            assert plan.objective == pytest.approx(costs[plan.topology], rel=3e-5, abs=1), case
