"""A heuristic search for a first plan, where the intact grid has too much GIC or heat.

Each pass keeps making the move that most lowers the weighted excess. Where it sticks, the
transformers still over their limits gain weight, and the next pass starts from a part of it.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.drivers.rules.rule import Rule
from gmd_gdp.drivers.run import Run
from gmd_gdp.drivers.search.moves import Moves, random_part
from gmd_gdp.grid.topology import Topology


def feasible_topologies(
    run: Run, allows: Callable[[Topology], bool], rules: Sequence[Rule], patience: float
) -> Iterator[Topology]:
    """Each one that is found, until this many passes in a row come no nearer."""
    problem, random = run.problem, run.random()
    weights, noise = np.ones(len(problem.amp_limits)), 0.0

    def over_limit(amps: Array) -> Array:
        return np.asarray((problem.support.reach(amps) - problem.amp_limits).clip(0))

    def excess(amps: Array, weights: Array | float) -> float:
        return float((weights * over_limit(amps)).sum()) + sum(rule.excess(amps) for rule in rules)

    def is_sound(moved: Topology, amps: Array) -> bool:
        """A rule that measures no excess has to hold at every step."""
        return allows(moved) and all(not r.screen(moved, amps) or r.excess(amps) for r in rules)

    def lowest_from(topology: Topology) -> Moves:
        while True:
            run.check_time()
            moves = Moves(problem, topology)
            gains = excess(moves.centre_amps, weights) - np.array(
                [excess(a, weights) for a in moves.amps]
            )
            worth = (
                gains
                / [len(move) for move in moves.moves]
                * random.uniform(1 - noise, 1, len(gains))
            )
            better = (
                (topology.flipped(*moves.moves[m]), moves.amps[m])
                for m in np.argsort(-worth, kind="stable")
                if gains[m] > 1e-6
            )
            if (found := next((t for t, amps in better if is_sound(t, amps)), None)) is None:
                return moves
            topology = found

    start, least, idle, seen = Topology(), math.inf, 0, set()
    while idle < patience:
        end = lowest_from(start)
        left = excess(end.centre_amps, 1.0)
        if not left and end.centre not in seen:
            seen.add(end.centre)
            yield end.centre
        if not (left or end.centre.actions):
            return  # the intact grid has no excess to lead the way
        least, idle = min(left, least), 0 if left < least * (1 - 1e-6) else idle + 1
        weights, noise = weights + (over_limit(end.centre_amps) > 0), 0.5
        part = random_part(problem, end.centre, random)
        start = part if is_sound(part, problem.effective_amps(part)) else Topology()
