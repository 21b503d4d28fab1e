"""Whose Ipopt: cyipopt's, as conda-forge builds it, or the one inside CasADi's wheel."""

from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from typing import Literal, NamedTuple

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.errors import SolverError

Status = Literal["converged", "infeasible", "time_limit", "interrupted", "failed"]
IpoptOptions = Mapping[str, str | int | float]


class Limits(NamedTuple):
    """Of the variables, and of the rows. A row that need not hold has infinite ones."""

    lower: Array
    upper: Array
    floor: Array
    ceiling: Array


class Multipliers(NamedTuple):
    """Of the Lagrangian objective + rows · bodies, and of the variables' bounds."""

    rows: Array
    lower: Array
    upper: Array


class NlpResult(NamedTuple):
    """Ipopt's last iterate. "converged" is a local optimum, and "infeasible" a local verdict."""

    status: Status
    message: str
    objective: float
    x: Array
    multipliers: Multipliers
    iterations: int
    headroom: Array = np.zeros(0)
    """By row, the distance to the nearer limit as a share of it; infinite for an inactive row."""


Ipopt = Callable[[Array, Array, Limits, Multipliers | None], NlpResult]
"""Takes the start, the parameters, the limits and any warm start, all for its own rows. A stop
that was asked for is a "time_limit"."""


def ipopt_build(nlp: str) -> str:
    """The build that the option `nlp` stands for here."""
    if nlp == "cyipopt" and (reason := why_no_cyipopt()):
        raise SolverError(
            f"nlp is cyipopt, which cannot be loaded ({reason}). Install it from conda-forge, as "
            "environment.yml does, or choose auto or casadi."
        )
    return "casadi" if nlp == "casadi" or why_no_cyipopt() else "cyipopt"


@cache
def why_no_cyipopt() -> str | None:
    try:
        import_module("cyipopt")
    except ImportError as error:
        return str(error)
    return None
