"""A model's conic form, with its open scenario repeated for any number of fields."""

from collections.abc import Iterable, Sequence

import numpy as np
from pyomo.core import Var

from gmd_gdp.arrays import Array, Indices
from gmd_gdp.model.bounds import KILO
from gmd_gdp.model.equations import Term
from gmd_gdp.model.second_stage import multipliers_of
from gmd_gdp.solvers.clarabel import LARGEST_PRICE, ConeSolver
from gmd_gdp.solvers.conic import conic_form


class ScenarioProgram:
    """Its solvers take the values of `switches` and `data`, then `scenario_values`."""

    def __init__(
        self,
        model: Term,
        *,
        switches: Sequence[Term] = (),
        data: Sequence[Term] = (),
        kept: Sequence[Term] = (),
        semidefinite: Iterable[Sequence[Sequence[Term]]] = (),
    ) -> None:
        block = model.open_scenario
        given = [*block.moment.values(), *block.effective.values()]
        is_given = set(map(id, given))
        own = [x for x in block.component_data_objects(Var) if id(x) not in is_given]
        self._moments = len(block.moment)
        self.form = conic_form(
            model,
            switches=switches,
            data=[*data, *given],
            kept=[*kept, *own],
            semidefinite=semidefinite,
        )
        if (unit := model.problem.damage_price / LARGEST_PRICE) > 1:
            money = [model.expected_damage, *multipliers_of(model)]
            used = [x for x in money if id(x) in self.form.index]
            self.form = self.form.in_units(self.form.columns(used), unit)
        self.switches, self.data = self.form.columns(switches), self.form.columns(data)
        self._given, self._scenario = self.form.columns(given), self.form.columns(given + own)

    def solver(
        self, fields: int, *, free_switches: bool = False, careful: bool = True, lazy: bool = False
    ) -> tuple[ConeSolver, Indices]:
        """Also returns the columns of the effective currents, by field and core."""
        form, placed = self.form.repeated(self._scenario, fields)
        by_field = placed[:, self._given]
        switches = self.switches[:0] if free_switches else self.switches
        given = np.concatenate([switches, self.data, by_field.ravel()])
        return ConeSolver(form, given, careful=careful, lazy=lazy), by_field[:, self._moments :]


def scenario_values(moments: Array, fields: Array, amps: Array) -> Array:
    return np.hstack([moments, np.abs(fields @ amps.T) / KILO]).ravel()
