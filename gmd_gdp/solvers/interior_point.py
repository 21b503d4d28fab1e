"""A solver for small second-order cone programs that differ only in their numbers.

It lays out one Cholesky factor for all of them, and starts each near the last. It detects no
infeasibility: `ConeSolver` checks what it returns, and has Clarabel for the rest.
"""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from gmd_gdp.solvers.conic import Array, Indices
from gmd_gdp.solvers.interior_kernel import Factor, Matrix, Places, Work, minimise
from gmd_gdp.solvers.presolve import Kind

Mask = NDArray[np.bool_]

_LIMITS = 5e-7, 1e-6, 1e-4
"""Of the relative gap, and the primal and dual residuals. The latter is mostly far smaller."""
_WARM_SLACK, _WARM_PRICE = 0.2, 0.2
"""How far the last solution is pushed back into the cones."""
_COLD_SLACK, _COLD_PRODUCT = 10.0, 1000.0


class InteriorPoint:
    """Minimises cost · x with b − A x in the cones. A has entries at these rows and columns."""

    def __init__(
        self, row: Indices, column: Indices, width: int, cones: Sequence[tuple[Kind, int]]
    ) -> None:
        self._row, self._column, self._width = row, column, width
        self._sizes = np.array([size for _, size in cones])
        self._ranks = np.array([("zero", "nonnegative", "cone").index(kind) for kind, _ in cones])
        self._cone = np.repeat(np.arange(len(cones)), self._sizes)
        self._centre = np.zeros(len(self._cone))
        self._centre[np.cumsum(self._sizes) - self._sizes] = self._ranks > 0
        cone, columns = np.divmod(np.unique(self._cone[row] * width + column), width)
        first, second = _pairs(cone)
        self._turn, self._places = _eliminate(columns[first], columns[second], width)
        self._factor = _factor(self._places, width)
        self._used: Mask | None = None
        self._unit: Array | None = None
        self._last: tuple[Array, Array, Array] | None = None

    def _lay_out(self, used: Mask) -> None:
        """The kernel takes the equalities first, then the inequalities, then the cones."""
        width, rows = self._width, np.flatnonzero(used[self._cone])
        ranks = self._ranks[self._cone[rows]]
        self._used, self._rows = used, rows[np.argsort(ranks, kind="stable")]
        self._entries = np.flatnonzero(used[self._cone[self._row]])
        height, row_at = len(rows), np.zeros(len(self._cone), dtype=np.int64)
        row_at[self._rows] = np.arange(height)
        row, column = row_at[self._row[self._entries]], self._turn[self._column[self._entries]]
        cone_start = np.cumsum([(ranks < 2).sum(), *self._sizes[used & (self._ranks == 2)]])
        in_cone = row >= cone_start[0]
        cone = np.searchsorted(cone_start, row[in_cone], side="right") - 1
        further, place = np.unique(cone * width + column[in_cone], return_inverse=True)
        merged = np.zeros(len(row), dtype=np.int64)
        merged[in_cone] = len(row) + place
        row, column = np.append(row, height + further // width), np.append(column, further % width)
        first, second = _pairs(row)
        ends = column[first], column[second]
        targets = np.searchsorted(self._places, np.minimum(*ends) * width + np.maximum(*ends))
        self._matrix = Matrix(
            equalities=int((ranks == 0).sum()),
            cone_start=_places(cone_start),
            row=_places(row),
            column=_places(column),
            value=np.zeros(len(row)),
            merged=_places(merged),
            pairs=_places(np.column_stack([first, second, targets])),
        )
        self._work = Work.sized_for(self._matrix, height, width)
        self._cost, self._b = np.zeros(width), np.zeros(height)
        self._minimise = minimise.bound(
            self._matrix, self._factor, self._work, self._cost, self._b, np.array(_LIMITS)
        )

    def solve(
        self, cost: Array, entries: Array, b: Array, used: Mask
    ) -> tuple[Array, Array] | None:
        """A point and multipliers for the `used` cones, or None if it finds no optimum."""
        if used is not self._used:
            self._lay_out(used)
        if self._unit is None:
            largest = self._largest(self._cone[self._row], entries)
            self._unit = 1 / np.where(largest > 0, largest, 1)
        entries, b, work = entries * self._unit[self._row], b * self._unit, self._work
        self._matrix.value[: len(self._entries)] = entries[self._entries]
        self._cost[self._turn], self._b[:] = cost, b[self._rows]
        for x, s, z in self._starts(b):
            work.x[:], work.s[:], work.z[:] = x, s[self._rows], z[self._rows]
            if self._minimise() >= 0:
                s, z = np.zeros((2, len(b)))
                s[self._rows], z[self._rows] = work.s, work.z
                self._last = work.x.copy(), s, z
                return work.x[self._turn], z * self._unit
        return None

    def _starts(self, b: Array) -> Iterator[tuple[Array, Array, Array]]:
        if self._last is not None:
            x, s, z = self._last
            yield x, s + _WARM_SLACK * self._centre, z + _WARM_PRICE * self._centre
        slack = _COLD_SLACK + 2 * self._largest(self._cone, b)
        yield np.zeros(self._width), slack * self._centre, _COLD_PRODUCT / slack * self._centre

    def _largest(self, cones: Indices, values: Array) -> Array:
        """For each row, the largest size among the values of its cone."""
        largest = np.zeros(len(self._sizes))
        np.maximum.at(largest, cones, np.abs(values))
        return largest[self._cone]


def _places(indices: Indices) -> Places:
    return np.ascontiguousarray(indices, dtype=np.uint32)


def _pairs(row: Indices) -> tuple[Indices, Indices]:
    """Each entry with itself and with every later one of its row."""
    order = np.argsort(row, kind="stable")
    partners = np.searchsorted(row[order], row[order], side="right") - np.arange(len(row))
    first = np.repeat(np.arange(len(row)), partners)
    second = first + np.arange(len(first)) - np.repeat(np.cumsum(partners) - partners, partners)
    return order[first], order[second]


def _eliminate(first: Indices, second: Indices, width: int) -> tuple[Indices, Indices]:
    """Each column's turn by minimum degree, and the factor's entries as column × width + row."""
    near: list[set[int]] = [{column} for column in range(width)]
    for a, b in zip(first.tolist(), second.tolist(), strict=True):
        near[a].add(b)
        near[b].add(a)
    waiting = sorted((len(others), column) for column, others in enumerate(near))
    turns: dict[int, int] = {}
    while waiting:
        degree, column = heapq.heappop(waiting)
        if column in turns or degree != len(near[column]):
            continue
        turns[column] = len(turns)
        for other in near[column] - {column}:
            near[other] |= near[column]
            near[other].remove(column)
            heapq.heappush(waiting, (len(near[other]), other))
    turn = np.array([turns[column] for column in range(width)])
    rows = turn[[other for others in near for other in others]]
    return turn, np.sort(np.repeat(turn, [len(others) for others in near]) * width + rows)


def _factor(places: Indices, width: int) -> Factor:
    column, row = np.divmod(places, width)
    start = np.searchsorted(column, np.arange(width + 1))
    rows, zeros = row.tolist(), len(row)
    alike: list[dict[tuple[int, ...], list[int]]] = [defaultdict(list) for _ in range(width)]
    for begin, end in itertools.pairwise(start.tolist()):
        for place in range(begin + 1, end):
            alike[rows[place]][tuple(rows[place:end])].append(place)
    updates = [
        [
            [*(same + 3 * [zeros])[first : first + 4], len(tail)]
            for tail, same in by_tail.items()
            for first in range(0, len(same), 4)
        ]
        for by_tail in alike
    ]
    return Factor(
        start=_places(start),
        row=_places(row),
        value=np.zeros(zeros + width),
        undivided=np.zeros(zeros + width),
        updates=_places(np.reshape([*itertools.chain(*updates)], (-1, 5))),
        first_update=_places(np.cumsum([0, *map(len, updates)])),
    )
