"""Ipopt for Pyomo's own algorithms, which take a solver by its name in `SolverFactory`."""

from typing import Any

from pyomo.opt import SolverFactory

from gmd_gdp.clock import deadline

IPOPT = "gmd.ipopt"


def register_ipopt() -> None:
    """Pyomo's `ipopt` and `cyipopt` both need a library that no wheel ships."""
    SolverFactory.register(IPOPT, doc="Ipopt, as gmd-gdp installs it")(_ipopt)


def _ipopt(**_: object) -> Any:
    from gmd_gdp.solvers.ipopt_plugin import IpoptPlugin

    return IpoptPlugin(deadline())
