"""The Ipopt bridge behind the interface that Pyomo's meta-solvers call."""

import signal
from typing import Any

from pyomo.opt import SolverFactory, SolverResults, TerminationCondition

from gmd_gdp import clock
from gmd_gdp.solvers.ipopt import CompiledNlp
from gmd_gdp.solvers.ipopt_builds import IpoptOptions

_TERMINATION = {
    "converged": TerminationCondition.optimal,
    "infeasible": TerminationCondition.infeasible,
    "time_limit": TerminationCondition.maxTimeLimit,
}
_OPTIONS: IpoptOptions = {
    "mu_strategy": "adaptive",
    "tol": 1e-7,
    "constr_viol_tol": 1e-7,
    "acceptable_tol": 1e-5,
    "acceptable_constr_viol_tol": 1e-6,
    "max_iter": 500,
}


class IpoptPlugin:
    """Solves whatever model it is handed, and leaves the last iterate in its variables."""

    def __init__(self, deadline: float, nlp: str = "auto") -> None:
        self.options: dict[str, Any] = {}
        self._deadline, self._nlp = deadline, nlp

    def available(self) -> bool:
        return True

    license_is_valid = available

    def solve(self, model: Any, options: IpoptOptions | None = None, **_: object) -> Any:
        nlp = CompiledNlp(model, self._nlp)
        result = nlp.solve(options={**_OPTIONS, **(options or {})}, deadline=self._deadline)
        if result.status == "interrupted":
            signal.raise_signal(signal.SIGINT)  # it was held back; the caller decides
        nlp.load(result)
        if model.component("dual") is not None:
            model.dual.update(zip(nlp.constraints, -result.multipliers.rows, strict=True))
        results = SolverResults()
        results.solver.message = result.message
        results.solver.termination_condition = _TERMINATION.get(
            result.status, TerminationCondition.maxIterations
        )
        return results


def register_ipopt() -> None:
    """Pyomo's `ipopt` and `cyipopt` both need a library that no wheel ships."""
    register = SolverFactory.register("gmd.ipopt", doc="Ipopt, as gmd-gdp installs it")
    register(lambda **_: IpoptPlugin(clock.deadline()))
