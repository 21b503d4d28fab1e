"""Ipopt as CasADi's wheel brings it, which is all that pip alone can give."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from gmd_gdp.arrays import Array, Indices
from gmd_gdp.solvers.derivatives import Buffered, Derivatives
from gmd_gdp.solvers.ipopt_builds import IpoptOptions, Limits, Multipliers, NlpResult, Status

_ONLY_SOLVE = {
    "print_time": False,
    "show_eval_warnings": False,  # at a NaN, Ipopt just shortens its step
    "no_nlp_grad": True,
    "calc_lam_p": False,
}
_STATUS: dict[str, Status] = {
    "Solve_Succeeded": "converged",
    "Solved_To_Acceptable_Level": "converged",
    "Infeasible_Problem_Detected": "infeasible",
    "User_Requested_Stop": "time_limit",
}


class CasadiIpopt:
    """Enforces only these rows. Nothing is differentiated again."""

    def __init__(
        self,
        nlp: Derivatives,
        rows: Indices,
        options: IpoptOptions,
        should_stop: Callable[[], bool],
    ) -> None:
        x, p = nlp.g.mx_in()
        lam_f, lam_g, kept = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", len(rows)), rows.tolist()
        g, jacobian = nlp.jacobian(x, p)
        weights = ca.MX.zeros(g.numel())
        weights[kept, 0] = lam_g
        hessian = nlp.hessian(x, p, lam_f, weights)
        self._watch = _Watch(should_stop)  # CasADi does not keep it alive
        settings = {
            "grad_f": nlp.gradient,
            "jac_g": ca.Function("jac_g", [x, p], [g[kept, 0], jacobian[kept, :]]),
            "hess_lag": ca.Function("hess_lag", [x, p, lam_f, lam_g], [hessian]),
            "iteration_callback": self._watch,
            "ipopt": dict(options),
        }
        problem = {"x": x, "p": p, "f": nlp.f(x, p), "g": nlp.g(x, p)[kept, 0]}
        self._ipopt = Buffered(ca.nlpsol("solver", "ipopt", problem, _ONLY_SOLVE | settings))

    def __call__(self, x: Array, p: Array, limits: Limits, warm: Multipliers | None) -> NlpResult:
        inputs = dict(zip(("lbx", "ubx", "lbg", "ubg"), limits, strict=True))
        if warm:
            inputs |= {"lam_g0": warm.rows, "lam_x0": warm.upper - warm.lower}
        found, stats = self._ipopt(x0=x, p=p, **inputs), self._ipopt.stats()
        ending, on_bounds = stats["return_status"], found["lam_x"]
        return NlpResult(
            _STATUS.get(ending, "failed"),
            ending.replace("_", " ").capitalize() + ".",
            float(found["f"][0]),
            found["x"],
            Multipliers(found["lam_g"], np.maximum(-on_bounds, 0), np.maximum(on_bounds, 0)),
            stats["iter_count"],
        )


class _Watch(ca.Callback):  # type: ignore[misc]
    """Asked after each iteration whether to stop. It takes no data, so none is copied."""

    def __init__(self, should_stop: Callable[[], bool]) -> None:
        super().__init__()
        self._should_stop = should_stop
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> Any:
        return ca.Sparsity(0, 0)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, _: Any, results: Any) -> int:
        results[0].cast("d")[0] = float(self._should_stop())
        return 0
