"""Which solvers work here. Each is given a tiny problem, since an import proves little."""

import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path

from gmd_gdp.solvers.ipopt_builds import ipopt_build

TRIAL_LICENCE_VARIABLES = 200
"""What the licence inside gurobipy's wheel allows once any term is quadratic."""


@dataclass(frozen=True)
class SolverInfo:
    """One line of `gmd-gdp check`."""

    name: str
    works: bool
    version: str
    detail: str


def solver_report() -> tuple[SolverInfo, ...]:
    probes: dict[str, Callable[[], tuple[float, str, str]]] = {
        "SCIP": _scip,
        "Gurobi": _gurobi,
        "Ipopt": partial(_ipopt, ipopt_build("auto")),
        "HiGHS": _highs,
        "Clarabel": _clarabel,
    }
    return tuple(_try(name, probe) for name, probe in probes.items())


def _try(name: str, probe: Callable[[], tuple[float, str, str]]) -> SolverInfo:
    """Each probe minimises x over x ≥ 1, and returns x, its version and a remark."""
    try:
        x, version, detail = probe()
    except Exception as error:  # a broken installation can raise anything
        return SolverInfo(name, False, "", f"{type(error).__name__}: {error}")
    if abs(x - 1) > 1e-5:
        return SolverInfo(name, False, version, "it gave a wrong answer to a trial problem")
    return SolverInfo(name, True, version, detail)


def _scip() -> tuple[float, str, str]:
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.addVar(lb=1, obj=1)
    scip.optimize()
    version = f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"
    return scip.getObjVal(), version, f"pyscipopt {pyscipopt.__version__}; needs no licence"


def _gurobi() -> tuple[float, str, str]:
    import gurobipy

    from gmd_gdp.solvers.gurobi import UnavailableError, licensed_model

    def optimum(variables: int) -> float:
        with licensed_model() as gurobi:
            x = gurobi.addVars(variables, lb=1)[0]
            gurobi.setObjective(x * x)
            gurobi.optimize()
            return x.X

    x, detail = optimum(1), "full licence"
    try:
        optimum(TRIAL_LICENCE_VARIABLES + 1)
    except UnavailableError:
        detail = f"size-limited licence: {TRIAL_LICENCE_VARIABLES} variables; SCIP takes the rest"
    return x, ".".join(map(str, gurobipy.gurobi.version())), detail


def _ipopt(nlp: str) -> tuple[float, str, str]:
    from pyomo.core import ConcreteModel, Objective, Var

    from gmd_gdp.solvers.ipopt import CompiledNlp

    model = ConcreteModel()
    model.x = Var(bounds=(1, 2))
    model.cost = Objective(expr=model.x)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        log = Path(folder) / "ipopt.txt"  # the only place where Ipopt gives its version
        options = {"output_file": str(log), "file_print_level": 5}
        least = CompiledNlp(model, nlp).solve(options=options).objective
        version = re.findall(r"Ipopt version ([\d.]+)", log.read_text())[0]
    return least, version, f"{nlp} {import_module(nlp).__version__}; needs no licence"


def _highs() -> tuple[float, str, str]:
    import highspy

    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.silent()
    highs.minimize(highs.addVariable(lb=1))
    return highs.getObjectiveValue(), highs.version(), "MindtPy's master problems"


def _clarabel() -> tuple[float, str, str]:
    import clarabel
    from scipy.sparse import csc_matrix

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    cones = [clarabel.NonnegativeConeT(1)]
    data = csc_matrix((1, 1)), [1.0], csc_matrix([[-1.0]]), [-1.0]
    solution = clarabel.DefaultSolver(*data, cones, settings).solve()
    return solution.x[0], clarabel.__version__, "cone programs of the search and the root bounds"
