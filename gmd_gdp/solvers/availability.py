"""Which solvers work here. Each is given a tiny problem, since an import proves little."""

import re
import tempfile
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Objective, Var

from gmd_gdp.errors import SolverError
from gmd_gdp.model.equations import Term
from gmd_gdp.solvers.general import solve_misocp
from gmd_gdp.solvers.ipopt import CompiledNlp
from gmd_gdp.solvers.ipopt_builds import ipopt_build

TRIAL_LICENCE_VARIABLES = 200
"""What the licence inside gurobipy's wheel allows once any term is quadratic."""


class SolverInfo(NamedTuple):
    """One line of `gmd-gdp check`."""

    name: str
    works: bool
    version: str
    detail: str


def solver_report() -> tuple[SolverInfo, ...]:
    probes = {
        "SCIP": _scip,
        "Gurobi": _gurobi,
        "Ipopt": _ipopt,
        "HiGHS": _highs,
        "Clarabel": _clarabel,
    }
    return tuple(_try(name, probe) for name, probe in probes.items())


def _try(name: str, probe: Callable[[], tuple[float | None, str, str]]) -> SolverInfo:
    """Each probe returns its optimum, which should be 1, its version and a remark."""
    try:
        x, version, detail = probe()
    except Exception as error:  # a broken installation can raise anything
        return SolverInfo(name, False, "", f"{type(error).__name__}: {error}")
    if x is None or abs(x - 1) > 1e-5:
        return SolverInfo(name, False, version, "it gave a wrong answer to a trial problem")
    return SolverInfo(name, True, version, detail)


def _trial(variables: int = 1) -> Term:
    model = ConcreteModel()
    model.x = Var(range(variables), bounds=(1, 2))
    model.ball = Constraint(expr=sum(x**2 for x in model.x.values()) <= 2 * variables)
    model.cost = Objective(expr=model.x[0])
    return model


def _optimum(solver: str, variables: int = 1) -> float | None:
    return solve_misocp(_trial(variables), solver, gap=0, time_limit=None).objective


def _scip() -> tuple[float | None, str, str]:
    scip = (pyscipopt := import_module("pyscipopt")).Model()
    version = f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"
    return _optimum("scip"), version, f"pyscipopt {pyscipopt.__version__}; needs no licence"


def _gurobi() -> tuple[float | None, str, str]:
    x, detail = _optimum("gurobi"), "full licence"
    try:
        _optimum("gurobi", TRIAL_LICENCE_VARIABLES + 1)
    except SolverError:
        detail = f"size-limited licence: {TRIAL_LICENCE_VARIABLES} variables; SCIP takes the rest"
    return x, ".".join(map(str, import_module("gurobipy").gurobi.version())), detail


def _ipopt() -> tuple[float | None, str, str]:
    nlp = ipopt_build("auto")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        log = Path(folder) / "ipopt.txt"  # the only place where Ipopt gives its version
        options = {"output_file": str(log), "file_print_level": 5}
        least = CompiledNlp(_trial(), nlp).solve(options=options).objective
        version = re.findall(r"Ipopt version ([\d.]+)", log.read_text())[0]
    return least, version, f"{nlp} {import_module(nlp).__version__}; needs no licence"


def _highs() -> tuple[float | None, str, str]:
    highs = import_module("highspy").Highs()
    highs.silent()
    highs.minimize(highs.addVariable(lb=1))
    return highs.getObjectiveValue(), highs.version(), "MindtPy's master problems"


def _clarabel() -> tuple[float | None, str, str]:
    from gmd_gdp.solvers.clarabel import ConeSolver
    from gmd_gdp.solvers.conic import conic_form

    form, version = conic_form(_trial()), import_module("clarabel").__version__
    least = ConeSolver(form, form.columns([])).solve(np.zeros(0)).objective
    return least, version, "cone programs of the search and the root bounds"
