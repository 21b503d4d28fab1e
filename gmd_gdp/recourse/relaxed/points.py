"""From the values of a relaxation's variables to an operating point."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.model.equations import DOLLARS, Term
from gmd_gdp.model.second_stage import multipliers_of
from gmd_gdp.results.point import OperatingPoint, by_bus
from gmd_gdp.solvers.request import Reader


class Solution(NamedTuple):
    """Of a relaxed model, with its objective in $/h."""

    model: Term
    read: Reader
    objective: float


def solved_multipliers(master: Term) -> Array:
    return DOLLARS * values_of(current_value, multipliers_of(master))


def relaxed_point(model: Term, read: Reader) -> OperatingPoint:
    problem = model.problem
    base = problem.grid.base_mva

    def megas(name: str) -> Array:
        return np.asarray(base * values_of(read, model.component(name).values()))

    return OperatingPoint(
        grid=problem.grid,
        bus_ids=tuple(model.w),
        vm=np.sqrt(values_of(read, model.w.values()).clip(0)),
        va_deg=None,
        shed_mw=megas("p_short") - megas("p_surplus"),
        shed_mvar=megas("q_short") - megas("q_surplus"),
        allowance_mvar=megas("allowance").clip(0),
        device_mvar=by_bus(problem.grid, model.q_device, megas("q_device")),
        generator_ids=tuple(model.p_gen),
        p_mw=megas("p_gen"),
        q_mvar=megas("q_gen"),
    )


def current_value(variable: Term) -> float:
    return float(variable.value or 0.0)


def values_of(read: Reader, variables: Iterable[Term]) -> Array:
    return np.array([read(variable) for variable in variables], dtype=float)
