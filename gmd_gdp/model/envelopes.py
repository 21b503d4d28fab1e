"""What closes the relaxation of one fixed topology onto the exact AC problem.

Three things are relaxed: w = v² at a bus, |S|² = w |I|² on a branch, and the angles round a loop.
The first two get envelopes over a box, which become exact as the box shrinks. Their coefficients
are data, so one model serves every box. Semidefinite cliques then settle the loops.
"""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from pyomo.core import Any, Constraint, Var

from gmd_gdp.arrays import Array
from gmd_gdp.grid.equipment import Branch
from gmd_gdp.model import bounds
from gmd_gdp.model.equations import Term, secant, series_flows, shunt_flows
from gmd_gdp.model.lifted import lifted
from gmd_gdp.model.switching import require
from gmd_gdp.model.tight import bus_pair, series_drop


class Envelopes:
    """Adds envelopes for some branches and buses, among them those branches' from ends.

    A box is two arrays, low and high, over `quantities`: w for each bus, then for each branch the
    P and Q into its impedance and its `series_drop`.
    """

    def __init__(self, model: Term, branches: list[Branch], buses: list[int]) -> None:
        self._model, self._branches, self._buses = model, branches, buses
        row = {bus: index for index, bus in enumerate(buses)}
        self._from_bus = np.array([row[b.from_bus] for b in self._branches], dtype=np.int64)
        self._tap_squared = np.array([b.tap**2 for b in self._branches])
        self._impedance = np.array([math.hypot(b.r_pu, b.x_pu) for b in self._branches])
        ids = [branch.id for branch in self._branches]
        model.series_p, model.series_q, model.series_drop = Var(ids), Var(ids), Var(ids)
        by_kind = [[model.w[bus] for bus in buses]]
        by_kind += [list(x.values()) for x in (model.series_p, model.series_q, model.series_drop)]
        self.quantities: list[Term] = [x for kind in by_kind for x in kind]
        self._splits = np.cumsum([len(kind) for kind in by_kind[:-1]])
        model.box_data = Var(Any, dense=False)
        self._add_box()
        for branch in self._branches:
            self._add_branch(branch)

    @property
    def data(self) -> list[Term]:
        return list(self._model.box_data.values())

    def _datum(self) -> Term:
        return self._model.box_data[len(self._model.box_data)]

    def _add_box(self) -> None:
        model = self._model
        for quantity in self.quantities:
            require(model, "box", quantity >= self._datum())
            require(model, "box", quantity <= self._datum())
        for bus in self._buses:
            require(
                model, "box_secant", model.w[bus] <= self._datum() * model.v[bus] + self._datum()
            )

    def _add_branch(self, branch: Branch) -> None:
        model, grid = self._model, self._model.problem.grid
        p, q, drop = (x[branch.id] for x in (model.series_p, model.series_q, model.series_drop))
        flow = series_flows(branch, *lifted(model, branch))
        for quantity, meaning in (
            (p, flow.p_from),
            (q, flow.q_from),
            (drop, series_drop(model, branch)),
        ):
            require(model, "series_quantity", quantity == meaning)
        w, impedance = model.w[branch.from_bus], math.hypot(branch.r_pu, branch.x_pu)
        most = bounds.apparent_power(grid, branch) + math.hypot(
            *shunt_flows(branch, w.ub, w.ub)[:2]
        )
        p.bounds = q.bounds = -most, most
        far = grid.bus(branch.from_bus).v_max_pu / branch.tap + grid.bus(branch.to_bus).v_max_pu
        drop.bounds = 0, far**2 / impedance
        for _corner in ("low", "high"):
            plane = sum(self._datum() * x for x in (p, q, w, drop)) + self._datum()
            require(model, "box_current", plane >= 0)

    def widest(self) -> tuple[Array, Array]:
        low, high = np.array([x.bounds for x in self.quantities], dtype=float).reshape(-1, 2).T
        return low, high

    def values(self, low: Array, high: Array) -> Array:
        """Of `data`, for a box."""
        w0, p0, q0, d0 = np.split(low, self._splits)
        w1, p1, q1, d1 = np.split(high, self._splits)
        chords = np.column_stack(_chord(np.sqrt(w0), np.sqrt(w1)))
        (p_slope, p_rest), (q_slope, q_rest) = _chord(p0, p1), _chord(q0, q1)
        z, tap2 = self._impedance, self._tap_squared
        w0, w1 = w0[self._from_bus] / tap2, w1[self._from_bus] / tap2
        nearest = np.clip(0, p0, p1) ** 2 + np.clip(0, q0, q1) ** 2
        farthest = np.maximum(p0**2, p1**2) + np.maximum(q0**2, q1**2)
        d0 = np.maximum(d0, z * nearest / w1)
        d1 = np.minimum(d1, z * farthest / np.maximum(w0, 1e-9))
        # z (p² + q²) = w × drop: chords lie above the left, and McCormick's planes below the right.
        planes = [
            np.column_stack(
                [z * p_slope, z * q_slope, -d / tap2, -w, z * (p_rest + q_rest) + w * d]
            )
            for w, d in ((w0, d0), (w1, d1))
        ]
        parts = np.column_stack([low, high]), chords, np.hstack(planes)
        return np.concatenate([part.ravel() for part in parts])

    def invented(self, x: Array) -> Array:
        """By branch, the power in p.u. that it invents or absorbs at these quantities."""
        w, p, q, drop = np.split(x, self._splits)
        behind_tap = np.maximum(w[self._from_bus], 1e-9) / self._tap_squared
        return np.asarray(drop - self._impedance * (p**2 + q**2) / behind_tap)

    def of_branch(self, index: int) -> list[int]:
        """Where a branch's w, P, Q and drop are among the quantities."""
        return [int(self._from_bus[index]), *(self._splits + index).tolist()]

    def halves(self, low: Array, high: Array, x: Array, branch: int) -> list[tuple[Array, Array]]:
        """Split the range that lets this branch invent the most."""
        places = self.of_branch(branch)
        w, p, q, drop = (high - low)[places]
        most_drop = min(
            drop, self._impedance[branch] * float((np.maximum(-low, high)[places[1:3]] ** 2).sum())
        )
        harm = [w * most_drop / 4, self._impedance[branch] * p**2, self._impedance[branch] * q**2]
        return split_box(low, high, x, places[int(np.argmax(harm))])


def split_box(low: Array, high: Array, x: Array, place: int) -> list[tuple[Array, Array]]:
    """At the point, unless that is near an end of the range."""
    margin = (high[place] - low[place]) / 4
    halves = [(low.copy(), high.copy()) for _ in range(2)]
    halves[0][1][place] = halves[1][0][place] = np.clip(
        x[place], low[place] + margin, high[place] - margin
    )
    return halves


def add_cost_ceiling(model: Term) -> Term:
    """Returns the datum that limits the objective."""
    model.ceiling = Var()
    model.cost_ceiling = Constraint(expr=model.cost.expr <= model.ceiling)
    return model.ceiling


def _chord(low: Array, high: Array) -> tuple[Array, Array]:
    """The slope and intercept of the secant of x²."""
    intercept = secant(0.0, low, high)
    return secant(1.0, low, high) - intercept, intercept


def clique_matrices(model: Term) -> Iterator[list[list[Term]]]:
    """V V* is positive semidefinite; so is its part on each clique of a chordal extension."""
    import networkx as nx

    products = {}
    for branch in model.problem.grid.live_branches:
        if not branch.is_tie:
            sign = 1 if branch.from_bus < branch.to_bus else -1
            products[bus_pair(branch)] = model.wc[branch.id], sign * model.ws[branch.id]
    bags = nx.approximation.treewidth_min_fill_in(nx.Graph(list(products)))[1]
    model.fill_in = Var(Any, dense=False)
    for bag in bags:
        if len(bag) < 3 or any(bag < other for other in bags):
            continue
        for i, j in combinations(sorted(bag), 2):
            if (i, j) not in products:
                products[i, j] = model.fill_in[i, j, "cos"], model.fill_in[i, j, "sin"]
                for part in products[i, j]:
                    most = math.sqrt(model.w[i].ub * model.w[j].ub)
                    part.bounds = -most, most
        buses = sorted(bag)
        real = [
            [model.w[i] if i == j else products[min(i, j), max(i, j)][0] for j in buses]
            for i in buses
        ]
        imaginary = [
            [
                0 if i == j else products[min(i, j), max(i, j)][1] * (1 if i < j else -1)
                for j in buses
            ]
            for i in buses
        ]
        top = [re + [-x for x in im] for re, im in zip(real, imaginary, strict=True)]
        yield top + [im + re for re, im in zip(real, imaginary, strict=True)]
