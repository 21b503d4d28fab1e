"""The compiled steps of `interior_point.py`: Mehrotra's method with Nesterov–Todd scaling.

It minimises cost · x with A x + s = b and s in the cones. z are the multipliers. The notation is
that of Vandenberghe, "The CVXOPT linear and quadratic cone program solvers" (2010).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmd_gdp.solvers.native import Native, helper

Array = NDArray[np.float64]
Places = NDArray[np.uint32]
"""Unsigned, which spares each look-up a test for a negative index."""

_EQUALITY_WEIGHT = 1e8
"""An equality is a row with a stiff spring. What it yields in one step, the next takes back."""
_RIDGE = 1e-9
_TO_BOUNDARY = 0.96
_MOST_STEPS = 50
_NEAR = 1e-4


class Matrix(NamedTuple):
    """A by rows: equalities, inequalities, cones. Then one more row for each cone, Aᵀ J w."""

    equalities: int
    cone_start: Places
    row: Places
    column: Places
    value: Array
    merged: Places
    """For each entry of a cone's rows, its place in that cone's further row."""
    pairs: Places
    """Rows of (entry, entry of the same row, where their product goes in the factor)."""


class Factor(NamedTuple):
    """L D Lᵀ = Aᵀ W⁻² A by columns, each of which starts with 1 / D."""

    start: Places
    row: Places
    value: Array
    undivided: Array
    """L D. Like `value`, it ends with zeros."""
    updates: Places
    """What earlier columns take off each column. A row has the places from which four of them have
    the same rows, then how many those are. Places among the zeros make up the four."""
    first_update: Places


class Work(NamedTuple):
    x: Array
    s: Array
    z: Array
    dx: Array
    ds: Array
    dz: Array
    primal_residual: Array
    dual_residual: Array
    target: Array
    weight: Array
    """W⁻² is the sum of each row's square times its weight."""
    w: Array
    weighted: Array
    by_column: Array
    by_row: Array

    @classmethod
    def sized_for(cls, a: Matrix, height: int, width: int) -> "Work":
        lengths = dict.fromkeys(("x", "dx", "dual_residual", "by_column"), width)
        lengths |= {"weight": height + len(a.cone_start) - 1, "weighted": len(a.value)}
        return cls(*(np.zeros(lengths.get(name, height)) for name in cls._fields))


@Native
def minimise(a: Matrix, factor: Factor, work: Work, cost: Array, b: Array, limits: Array) -> int:
    """Go on from the point in `work`. Returns the steps taken, or -1 if it does not converge.

    `limits` are those of the relative gap, and of the primal and dual residuals.
    """
    x, s, z, first = work.x, work.s, work.z, a.equalities
    degree = a.cone_start[0] - first + len(a.cone_start) - 1
    for step in range(_MOST_STEPS):
        _times(a, x, work.primal_residual)
        _times_transposed(a, z, work.dual_residual)
        primal = dual = spent = gap = 0.0
        for i in range(len(s)):
            work.primal_residual[i] += s[i] - b[i]
            primal = max(primal, abs(work.primal_residual[i]))
            gap += s[i] * z[i]
        for j in range(len(x)):
            work.dual_residual[j] += cost[j]
            dual = max(dual, abs(work.dual_residual[j]))
            spent += cost[j] * x[j]
        if not 0 <= gap < 1e30:
            break
        if gap <= limits[0] * max(abs(spent), 1.0) and primal <= limits[1] and dual <= limits[2]:
            return step
        _scale(a, work)
        _factorise(a, factor, work)
        for i in range(len(s)):
            work.target[i] = -s[i]
        along_s = along_z = 0.0
        for corrected in range(2):
            _direction(a, factor, work, 2 if corrected and gap < _NEAR * abs(spent) else 1)
            share = _TO_BOUNDARY if corrected else 1.0
            along_s, along_z = _reach(a, s, work.ds, share), _reach(a, z, work.dz, share)
            if not corrected:
                left = 0.0
                for i in range(len(s)):
                    left += (s[i] + along_s * work.ds[i]) * (z[i] + along_z * work.dz[i])
                _aim(a, work, (left / gap) * (left / gap) * left / degree)
        for j in range(len(x)):
            x[j] += along_s * work.dx[j]
        for i in range(len(s)):
            s[i] += along_s * work.ds[i]
            z[i] += along_z * work.dz[i]
    return -1


@helper
def _times(a: Matrix, x: Array, out: Array) -> None:
    for i in range(len(out)):
        out[i] = 0
    for entry in range(len(a.merged)):
        out[a.row[entry]] += a.value[entry] * x[a.column[entry]]


@helper
def _times_transposed(a: Matrix, z: Array, out: Array) -> None:
    for j in range(len(out)):
        out[j] = 0
    for entry in range(len(a.merged)):
        out[a.column[entry]] += a.value[entry] * z[a.row[entry]]


@helper
def _lorentz(u: Array, v: Array, head: int, end: int) -> float:
    total = u[head] * v[head]
    for i in range(head + 1, end):
        total -= u[i] * v[i]
    return float(total)


@helper
def _scale(a: Matrix, work: Work) -> None:
    """In a cone W² = η² (2 w wᵀ − J). `w` holds J w, and the rows' weights hold ∓1 / η²."""
    s, z, w, weight = work.s, work.z, work.w, work.weight
    for i in range(a.cone_start[0]):
        weight[i] = _EQUALITY_WEIGHT if i < a.equalities else z[i] / s[i]
    for cone in range(len(a.cone_start) - 1):
        head, end = a.cone_start[cone], a.cone_start[cone + 1]
        size_s, size_z = math.sqrt(_lorentz(s, s, head, end)), math.sqrt(_lorentz(z, z, head, end))
        inner = 0.0
        for i in range(head, end):
            inner += s[i] * z[i]
        half = 1 / math.sqrt(2 + 2 * inner / (size_s * size_z))
        of_s, of_z, ratio = half / size_s, half / size_z, size_z / size_s
        for i in range(head, end):
            w[i], weight[i] = of_z * z[i] - of_s * s[i], ratio
        w[head], weight[head] = of_z * z[head] + of_s * s[head], -ratio
        weight[len(s) + cone] = 2 * ratio


@helper
def _factorise(a: Matrix, factor: Factor, work: Work) -> None:
    value, undivided, weighted, dense = factor.value, factor.undivided, work.weighted, work.dx
    for entry in range(len(a.merged), len(a.value)):
        a.value[entry] = 0
    for entry in range(len(a.merged)):
        if a.merged[entry]:
            a.value[a.merged[entry]] += a.value[entry] * work.w[a.row[entry]]
    for entry in range(len(a.value)):
        weighted[entry] = a.value[entry] * work.weight[a.row[entry]]
    for place in range(len(value)):
        value[place] = 0
    for pair in range(len(a.pairs)):
        value[a.pairs[pair, 2]] += weighted[a.pairs[pair, 0]] * a.value[a.pairs[pair, 1]]
    for j in range(len(dense)):
        for place in range(factor.start[j], factor.start[j + 1]):
            dense[factor.row[place]] = value[place]
        least = 1e-16 * abs(dense[j])
        for update in range(factor.first_update[j], factor.first_update[j + 1]):
            at = factor.updates[update]
            p, q, r, s = at[0], at[1], at[2], at[3]
            of_p, of_q, of_r, of_s = undivided[p], undivided[q], undivided[r], undivided[s]
            for step in range(at[4]):
                k = np.uint64(step)
                dense[factor.row[p + k]] -= (
                    of_p * value[p + k]
                    + of_q * value[q + k]
                    + of_r * value[r + k]
                    + of_s * value[s + k]
                )
        inverse = 1 / (max(abs(dense[j]), least) + _RIDGE)
        for place in range(factor.start[j], factor.start[j + 1]):
            undivided[place] = dense[factor.row[place]]
            value[place] = inverse * undivided[place]
        value[factor.start[j]] = inverse


@helper
def _substitute(factor: Factor, x: Array) -> None:
    for j in range(len(x)):
        known = x[j]
        for place in range(factor.start[j] + 1, factor.start[j + 1]):
            x[factor.row[place]] -= factor.value[place] * known
    for back in range(len(x)):
        j = len(x) - 1 - back
        total = x[j] * factor.value[factor.start[j]]
        for place in range(factor.start[j] + 1, factor.start[j + 1]):
            total -= factor.value[place] * x[factor.row[place]]
        x[j] = total


@helper
def _weigh(a: Matrix, work: Work, v: Array) -> None:
    """v ← W⁻² v."""
    for i in range(a.cone_start[0]):
        v[i] *= work.weight[i]
    for cone in range(len(a.cone_start) - 1):
        along = 0.0
        for i in range(a.cone_start[cone], a.cone_start[cone + 1]):
            along += work.w[i] * v[i]
        along *= work.weight[len(v) + cone]
        for i in range(a.cone_start[cone], a.cone_start[cone + 1]):
            v[i] = work.weight[i] * v[i] + along * work.w[i]


@helper
def _direction(a: Matrix, factor: Factor, work: Work, passes: int) -> None:
    """The Newton step that removes both residuals, with ds + W² dz = target.

    A second pass takes back the rounding of the first.
    """
    dx, ds, dz, u, v = work.dx, work.ds, work.dz, work.by_column, work.by_row
    for j in range(len(dx)):
        dx[j] = 0
    for i in range(len(dz)):
        ds[i], dz[i] = -work.primal_residual[i], work.primal_residual[i] + work.target[i]
    _weigh(a, work, dz)
    for _ in range(passes):
        _times_transposed(a, dz, u)
        for j in range(len(u)):
            u[j] = -work.dual_residual[j] - u[j]
        _substitute(factor, u)
        _times(a, u, v)
        for j in range(len(u)):
            dx[j] += u[j]
        for i in range(len(v)):
            ds[i] -= v[i]
        _weigh(a, work, v)
        for i in range(len(v)):
            dz[i] += v[i]
    for i in range(a.equalities):
        ds[i] = 0


@helper
def _reach(a: Matrix, v: Array, dv: Array, share: float) -> float:
    """The longest step, up to 1, that goes at most this share of the way to a cone's boundary."""
    rate = share
    for i in range(a.equalities, a.cone_start[0]):
        if -dv[i] > rate * v[i]:
            rate = -dv[i] / v[i]
    for cone in range(len(a.cone_start) - 1):
        head, end = a.cone_start[cone], a.cone_start[cone + 1]
        here, mixed = _lorentz(v, v, head, end), _lorentz(v, dv, head, end)
        root = math.sqrt(max(mixed * mixed - here * _lorentz(dv, dv, head, end), 0.0))
        rate = max(rate, (root - mixed) / here)
    return share / rate


@helper
def _rotate(w: Array, v: Array, head: int, end: int, sign: float) -> None:
    """v ← W v / η for a sign of -1, or η W⁻¹ v for 1."""
    along = 0.0
    for i in range(head + 1, end):
        along += sign * w[i] * v[i]
    share = sign * (v[head] + along / (1 + w[head]))
    v[head] = w[head] * v[head] + along
    for i in range(head + 1, end):
        v[i] += share * w[i]


@helper
def _aim(a: Matrix, work: Work, centre: float) -> None:
    """Set the target that corrects the step just found, and pulls s ∘ z to `centre`."""
    s, ds, dz, target = work.s, work.ds, work.dz, work.target
    for i in range(a.equalities, a.cone_start[0]):
        target[i] = (centre - ds[i] * dz[i]) / work.z[i] - s[i]
    for cone in range(len(a.cone_start) - 1):
        head, end = a.cone_start[cone], a.cone_start[cone + 1]
        for i in range(head, end):
            target[i] = work.z[i]
        _rotate(work.w, target, head, end, -1.0)  # λ / η
        _rotate(work.w, ds, head, end, 1.0)
        _rotate(work.w, dz, head, end, -1.0)
        first = centre - ds[head] * dz[head]
        for i in range(head + 1, end):
            first -= ds[i] * dz[i]
            ds[i] = -ds[head] * dz[i] - dz[head] * ds[i]
        ds[head] = first
        first = _lorentz(target, ds, head, end) / _lorentz(target, target, head, end)
        for i in range(head + 1, end):
            target[i] = (ds[i] - first * target[i]) / target[head]
        target[head] = first
        _rotate(work.w, target, head, end, -1.0)
        for i in range(head, end):
            target[i] -= s[i]
