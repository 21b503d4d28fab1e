"""The one place where the option `recourse` becomes an object."""

from gmd_gdp.model.problem import Problem
from gmd_gdp.recourse.ac.recourse import AcRecourse
from gmd_gdp.recourse.allowance.recourse import Allowance
from gmd_gdp.recourse.base import Recourse

RECOURSES: dict[str, type[Recourse]] = {"allowance": Allowance, "ac": AcRecourse}


def recourse_of(problem: Problem) -> Recourse:
    return RECOURSES[problem.options.recourse](problem)
