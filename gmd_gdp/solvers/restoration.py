"""A feasible point near a given one, by Newton's method with steps of least size.

A variable moves in proportion to its distance from its bounds, and stays at one that it reaches.
There is no objective, so it takes a few small factorisations where Ipopt needs many large ones.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gmd_gdp.arrays import Array
from gmd_gdp.solvers.ipopt_builds import Limits

_TOLERANCE = 1e-8
_STEPS, _FACTORISATIONS = 30, 6
_PROGRESS = 0.3
"""A factorisation serves again as long as each step leaves less than this of the error."""
_MARGIN = 1e-4
"""A broken inequality is brought this far inside its limit."""
_RIDGE = 1e-14


def restored(
    x: Array,
    limits: Limits,
    values: Callable[[Array], Array],
    jacobian: Callable[[Array], sparse.csc_array],
) -> Array | None:
    """None if the method gives up, which does not mean that there is no such point."""
    lower, upper, floor, ceiling = limits
    x = np.clip(x, lower, upper)
    reach = np.minimum(np.minimum(x - lower, upper - x), 1.0)
    target = np.where(floor == ceiling, floor, np.nan)
    step, last_error, factorisations = None, np.inf, 0
    for _ in range(_STEPS):
        bodies = values(x)
        error = np.maximum(floor - bodies, bodies - ceiling).max(initial=0)
        if error <= _TOLERANCE:
            return x
        broken = np.isnan(target) & ((bodies < floor) | (bodies > ceiling))
        target[broken] = np.clip(bodies, floor + _MARGIN, ceiling - _MARGIN)[broken]
        stuck = (reach > 0) & ((x == lower) | (x == upper))
        reach[stuck] = 0.0
        rows = np.flatnonzero(~np.isnan(target))
        if step is None or broken.any() or stuck.any() or not error < _PROGRESS * last_error:
            if (factorisations := factorisations + 1) > _FACTORISATIONS or not np.isfinite(error):
                return None
            step = _least_step(jacobian(x).tocsr()[rows], reach)
        x, last_error = np.clip(x + step((target - bodies)[rows]), lower, upper), error
    return None


def _least_step(jacobian: sparse.csr_array, reach: Array) -> Callable[[Array], Array]:
    """From a change of the rows to the least change of x / reach that makes it."""
    scaled = jacobian @ sparse.diags_array(reach)
    normal = (scaled @ scaled.T).tocsc()
    normal.setdiag(normal.diagonal() * (1 + _RIDGE) + _RIDGE)
    factor = splu(
        normal, "MMD_AT_PLUS_A", 0, relax=1, panel_size=1, options={"SymmetricMode": True}
    )
    return lambda change: np.asarray(reach * (scaled.T @ factor.solve(change)))
