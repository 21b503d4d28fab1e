"""What an ambiguity set is: the distributions on a support that meet conditions on moments.

On given scenarios the worst expectation is a small LP. Its dual has a multiplier λ for each moment,
and asks that cost(ξ) ≤ expected + λ · moments(ξ) in each scenario ξ. Those are a master's rows, and
the field that breaks them most is the next scenario. No driver knows more of the set than that.
"""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from gmd_gdp.arrays import Array, Mask
from gmd_gdp.errors import SolverError
from gmd_gdp.uncertainty.scenario import Distribution, Field, distinct
from gmd_gdp.uncertainty.support import Support

_MOST_ROUNDS = 200
_TOLERANCE = 1e-9


class ConvexCost(Protocol):
    """The recourse cost of a fixed first stage, where that is known over the whole support."""

    def at(self, fields: Array) -> Array: ...

    def highest_on_arc(self, radius: float, slope: Array) -> Array:
        """The field on the arc at which the cost less slope · field is largest."""


class Ambiguity(ABC):
    """A set names its moments and computes them. All else here follows from those."""

    moment_names: tuple[str, ...] = ()
    capped_moments: tuple[str, ...] = ()
    """Those whose expectation is at most zero. That of the others is zero."""
    mean: Field | None = None
    """The field that a report shows beside calm weather and the worst ones."""
    warning: str | None = None

    def __init__(self, support: Support) -> None:
        self.support = support

    @abstractmethod
    def moments(self, fields: Array) -> Array:
        """By field and name."""

    @property
    def initial(self) -> Array:
        """A few corners that can carry a distribution of the set, and so bound a first master."""
        return self.support.corners

    @property
    def fewest(self) -> Array:
        """The same with as few fields as can be, corners or not."""
        return self.initial

    @property
    def only_distribution(self) -> Array | None:
        """The corners' probabilities, where they leave no choice."""
        return np.ones(1) if len(self.support.corners) == 1 else None

    @property
    def is_endless(self) -> bool:
        """Whether even a convex cost can be worst beyond the corners, so that no model is whole."""
        return self.support.has_arc

    @property
    def landmarks(self) -> list[Field]:
        """Calm weather where it can occur, and the mean."""
        calm = [self.support.calm] * self.support.holds(self.support.calm)
        return calm + ([] if self.mean is None else [self.mean])

    def worst_on(self, fields: Array, costs: Array) -> Distribution:
        """The worst distribution on these fields alone, which include `initial` or `fewest`."""
        moments, only = self.moments(fields), self.only_distribution
        if not self.moment_names or np.isinf(costs).any():
            row = costs.argmin() if self.moment_names and costs.max() < np.inf else costs.argmax()
            return Distribution.of(fields[[row]], np.ones(1), costs[row], 0 * moments[row])
        if only is not None and np.array_equal(fields, self.support.corners):
            weights = only
            multipliers = np.asarray(np.linalg.lstsq(moments, costs - only @ costs)[0], float)
        else:
            is_capped = np.isin(self.moment_names, self.capped_moments)
            weights, multipliers = _moment_problem(costs, moments, is_capped)
        return Distribution.of(fields, weights, float(weights @ costs), multipliers)

    def most_violated(self, fields: Array, costs: Array, multipliers: Array) -> Array:
        """Of these fields, the one whose cost lies highest above the master's rows."""
        return np.asarray(fields[(costs - self.moments(fields) @ multipliers).argmax()])

    def next_scenario(self, cost: ConvexCost, multipliers: Array) -> Array:
        """The same over the whole support: the subproblem of the paper's Algorithm 1."""
        return self.most_violated(self.support.corners, cost.at(self.support.corners), multipliers)

    def worst_case(self, cost: ConvexCost) -> Distribution:
        """Over the whole support, by column generation. No distribution exceeds its `expected`."""
        fields = self.support.corners
        worst, bound = self.worst_on(fields, cost.at(fields)), np.inf
        if not self.is_endless:
            return worst
        for _ in range(_MOST_ROUNDS):
            entering = self.next_scenario(cost, worst.multipliers)[None]
            # The rows hold everywhere once they are lifted to this field's cost.
            bound = min(bound, (cost.at(entering) - self.moments(entering) @ worst.multipliers)[0])
            grown = distinct(np.vstack([fields, entering]))
            if len(grown) == len(fields) or bound - worst.expected <= _TOLERANCE * (abs(bound) + 1):
                break
            fields, worst = grown, self.worst_on(grown, cost.at(grown))
        return worst._replace(expected=float(max(bound, worst.expected)))


def _moment_problem(costs: Array, moments: Array, is_capped: Mask) -> tuple[Array, Array]:
    """The worst probabilities, and the multipliers. Both sides are scaled to about one."""
    from scipy.optimize import linprog  # slow to import, and most commands never come here

    span, size = np.ptp(costs) or 1.0, np.abs(moments).max() or 1.0
    caps, equalities = moments.T[is_capped] / size, moments.T[~is_capped] / size
    solved = linprog(
        (costs.min() - costs) / span,
        caps,
        np.zeros(len(caps)),
        np.vstack([equalities, np.ones(len(costs))]),
        np.append(np.zeros(len(equalities)), 1.0),
        method="highs-ds",
        options={"presolve": False, "dual_feasibility_tolerance": 1e-10},
    )
    if solved.x is None:
        raise SolverError(f"No distribution of the storm lies on its fields: {solved.message}")
    duals = np.zeros(len(is_capped))
    duals[is_capped], duals[~is_capped] = solved.ineqlin.marginals, solved.eqlin.marginals[:-1]
    return solved.x.clip(0), -duals * span / size
