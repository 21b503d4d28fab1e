"""Ipopt through cyipopt. Pyomo's own bridge to it needs a library that no package ships."""

from collections.abc import Callable

import cyipopt
import numpy as np

from gmd_gdp.arrays import Array, Indices
from gmd_gdp.solvers.derivatives import Buffered, Derivatives
from gmd_gdp.solvers.ipopt_builds import IpoptOptions, Limits, Multipliers, NlpResult, Status

_STATUS: dict[int, Status] = {0: "converged", 1: "converged", 2: "infeasible", 5: "time_limit"}


class CyIpopt:
    """Enforces only these rows. The methods after `__call__` are cyipopt's callbacks."""

    def __init__(
        self,
        nlp: Derivatives,
        rows: Indices,
        options: IpoptOptions,
        should_stop: Callable[[], bool],
    ) -> None:
        self._nlp, self._rows, self._options, self._should_stop = nlp, rows, options, should_stop
        self._f, self._g, self._gradient, self._jacobian, self._hessian = map(
            Buffered, (nlp.f, nlp.g, nlp.gradient, nlp.jacobian, nlp.hessian)
        )
        self._entries = np.isin(nlp.jacobian_rows, rows)
        self._upper = np.array(nlp.hessian.sparsity_out(0).get_triplet(), dtype=np.int64)
        self._p, self._iterations = np.zeros(0), 0

    def __call__(self, x: Array, p: Array, limits: Limits, warm: Multipliers | None) -> NlpResult:
        self._p, self._iterations = p, 0
        problem = cyipopt.Problem(len(x), len(self._rows), self, *limits)
        try:
            for name, setting in self._options.items():
                problem.add_option(name, setting)
            x, info = problem.solve(x, *(part.tolist() for part in warm or ()))
        finally:
            problem.close()
        return NlpResult(
            _STATUS.get(info["status"], "failed"),
            info["status_msg"].decode(),
            float(info["obj_val"]),
            x,
            Multipliers(info["mult_g"], info["mult_x_L"], info["mult_x_U"]),
            self._iterations,
        )

    def objective(self, x: Array) -> float:
        return float(self._f(x=x, p=self._p)["f"][0])

    def gradient(self, x: Array) -> Array:
        return self._gradient(x=x, p=self._p)["df"]

    def constraints(self, x: Array) -> Array:
        return self._g(x=x, p=self._p)["g"][self._rows]

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        rows, columns = self._nlp.jacobian_rows, self._nlp.jacobian_columns
        return np.searchsorted(self._rows, rows[self._entries]), columns[self._entries]

    def jacobian(self, x: Array) -> Array:
        return self._jacobian(x=x, p=self._p)["dg"][self._entries]

    def hessianstructure(self) -> tuple[Indices, Indices]:
        """Ipopt takes the lower triangle."""
        return self._upper[1], self._upper[0]

    def hessian(self, x: Array, on_rows: Array, on_objective: Array) -> Array:
        weights = np.zeros(self._nlp.g.numel_out(0))
        weights[self._rows] = on_rows
        return self._hessian(x=x, p=self._p, lam_f=on_objective, lam_g=weights)["upper"]

    def intermediate(self, _mode: int, iteration: int, *_: float) -> bool:
        self._iterations = iteration
        return not self._should_stop()
