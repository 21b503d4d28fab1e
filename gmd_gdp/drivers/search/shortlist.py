"""An anytime search for grids whose tree is too large to exhaust. It is a heuristic.

Each round ranks all moves, lists the switches of the best, finds exactly the combinations of those
that the cuts like most, and prices the best. How many may flip at once grows with success.
"""

import itertools
import math

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.drivers.descent import Move
from gmd_gdp.drivers.run import Run
from gmd_gdp.drivers.search.engine import Search
from gmd_gdp.drivers.search.moves import Moves
from gmd_gdp.drivers.search.tree import Tree
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.recourse.relaxed.cuts import BendersCut

HEURISTIC = (
    "This grid has too many switches to search them all, so the plan comes from a local search. "
    "The lower bound is the relaxation's, and holds for every plan."
)
PATIENCE = 300
_REMEMBERED_CUTS = 400
_WIDEST = 8
_LONGEST_LIST = 48
_LEAVES = 60_000
_RANKING_ENTRIES = 2e7


def patience(run: Run) -> float:
    """The rounds without a better plan after which a local search ends."""
    return math.inf if run.problem.options.time_limit else PATIENCE


def improve(search: Search) -> None:
    """Stay at the best plan. The cuts rule its neighbours out for good, so at a local optimum
    only other shortlists can help."""
    run, random = search.run, search.run.random()
    moves, flips, dry, idle, own_cuts = None, 2, 0, 0, search.cuts[:]
    while not run.is_proven and idle < patience(run):
        run.check_time()
        centre, best, known = _centre(run), run.objective, len(search.cuts)
        if moves is None or moves.centre != centre:
            moves = Moves(run.problem, centre)
        cuts = own_cuts + search.cuts[:-_REMEMBERED_CUTS:-1]
        if leaves := _best_leaves(search, cuts, moves, flips, random if dry else None):
            unlike = sorted(
                leaves[1:], key=lambda leaf: -len(leaf[0].actions ^ leaves[0][0].actions)
            )
            search.separate([leaves[0], *unlike][: run.threads])
        idle = 0 if run.objective < best - run.gap * abs(run.objective) else idle + 1
        if _centre(run) != centre:
            flips, dry, own_cuts = min(2 * flips, _WIDEST), 0, search.cuts[known:][::-1]
        elif leaves:
            flips = max(flips // 2, 1)
        elif flips < _WIDEST:
            flips *= 2
        else:
            flips, dry = 2, dry + 1


def _centre(run: Run) -> Topology:
    return run.incumbent.topology if run.incumbent else Topology()


def _best_leaves(
    search: Search,
    cuts: list[BendersCut],
    moves: Moves,
    flips: int,
    random: np.random.Generator | None,
) -> list[tuple[Topology, Array]]:
    """`cuts` has the most telling first."""
    run, centre = search.run, moves.centre
    affordable = max(1, int(_RANKING_ENTRIES / (moves.amps.size + 1) / 10))
    order = np.argsort(moves.values(cuts[:affordable]), kind="stable")
    if random is not None:
        order = order[
            np.argsort((np.arange(len(order)) + 10) * random.exponential(size=len(order)))
        ]
    ranked = [moves.moves[m] for m in order]
    tree = Tree(run.problem, _shortlist(ranked, centre, flips), centre)
    # A generator that follows its branch is no flip of its own.
    weight = np.array([0.34 if s.kind == "generator" else 1.0 for s in run.problem.switches])
    z = np.array([s in centre.actions for s in run.problem.switches])
    nearby = BendersCut.requiring(flips + 0.7 - weight @ z, weight * (2 * z - 1))
    tree.add([*search.program.rules, nearby, *cuts])
    leaves, nodes = tree.lowest(search.cutoff, 64)
    run.counts["nodes"] += nodes
    found = (
        (tree.topology(path), amps) for path, amps in zip(leaves.paths, leaves.amps, strict=True)
    )
    return [leaf for leaf in found if leaf[0] not in search.leaf_bounds]


def _shortlist(ranked: list[Move], centre: Topology, flips: int) -> list[Switch]:
    """Every third move undoes an action, so that a full budget can be spent differently."""
    room = max(
        n
        for n in range(_LONGEST_LIST + 1)
        if sum(math.comb(n, k) for k in range(flips + 2)) <= _LEAVES
    )
    undoing = iter([move for move in ranked if move[0] in centre.actions])
    doing = iter([move for move in ranked if move[0] not in centre.actions])
    listed: dict[Switch, None] = {}
    for trio in itertools.zip_longest(doing, doing, undoing, fillvalue=()):
        listed |= dict.fromkeys(switch for move in trio for switch in move)
        if len(listed) >= room:
            break
    return list(listed)[: room + 2]
