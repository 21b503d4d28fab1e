"""The search over all switches at once, which proves its plan optimal."""

import math

import numpy as np

from gmd_gdp.drivers.descent import descend
from gmd_gdp.drivers.search.engine import Search
from gmd_gdp.drivers.search.tree import Tree
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.limits import twins
from gmd_gdp.model.problem import Problem
from gmd_gdp.recourse.relaxed.cuts import BendersCut

_MOST_SWITCHES = 48
_MOST_BUDGETED_SWITCHES = 400
_MOST_BUDGETED_LEAVES = 1e6


def is_exhaustible(problem: Problem) -> bool:
    """Few switches, or budgets that leave few ways to use them. Cuts decide generators early."""
    options, count = problem.options, len(problem.switches)
    branches, sites = len(problem.ids("branch")), len(problem.ids("blocker"))
    budgets = (
        (branches, branches if options.max_switches is None else options.max_switches),
        (sites, options.max_blockers),
    )
    if count <= _MOST_SWITCHES or count > _MOST_BUDGETED_SWITCHES:
        return count <= _MOST_SWITCHES
    ways = math.prod(sum(math.comb(n, k) for k in range(min(n, most) + 1)) for n, most in budgets)
    return count - branches - sites <= _MOST_SWITCHES and ways <= _MOST_BUDGETED_LEAVES


def search_exhaustively(search: Search, rules: list[BendersCut]) -> None:
    """A descent by two flips finds a good first plan, and a pass over the whole tree the best."""

    def try_around(centre: Topology) -> None:
        problem, z = search.problem, search.program.states(centre)
        nearby = BendersCut.requiring(2 - z.sum(), 2 * z - 1)
        search.exhaust(Tree(problem, problem.switches, Topology()), [*rules, nearby])

    descend(search.run, try_around)
    search.exhaust(whole_tree(search), rules, proves=True)


def whole_tree(search: Search) -> Tree:
    """Switches that the cuts find costly to operate come first, where they prune the most."""
    switches = search.problem.switches
    per_switch = np.array([cut.per_switch for cut in search.cuts]).reshape(len(search.cuts), -1)
    calm = np.array([cut.calm_constant for cut in search.cuts])
    alone = (calm[:, None] + per_switch).max(axis=0)
    order = np.argsort(-alone, kind="stable")
    return Tree(search.problem, [switches[index] for index in order], Topology())


def twin_rules(problem: Problem) -> list[BendersCut]:
    """Of two identical units side by side, the second is operated only if the first is."""
    rules = []
    for pair in twins(problem):
        row = np.zeros(len(problem.switches))
        row[list(pair)] = 1, -1
        rules.append(BendersCut.requiring(0, row))
    return rules
