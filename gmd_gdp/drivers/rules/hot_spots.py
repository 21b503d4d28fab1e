"""The limit on hot spots: replayed through a record, no transformer may pass it."""

import math
from numbers import Real
from typing import Any

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.drivers.rules.rule import Breach, Rule
from gmd_gdp.errors import InputError
from gmd_gdp.grid.faults import some_of
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.heat import Heating, checked_oil, model_name, thermal_models
from gmd_gdp.physics.hot_moments import HotMoments
from gmd_gdp.records.record import Record, require_record
from gmd_gdp.recourse.relaxed.cuts import BendersCut
from gmd_gdp.results.plan import Heat
from gmd_gdp.uncertainty.storm import Storm

_LENIENCE = 1 + 1e-4
"""The search's own currents are rounded, and a cut must spare all that could pass."""


class HotSpots(Rule):
    """With no limit it forbids nothing, and still tells how hot a plan runs."""

    def __init__(
        self, problem: Problem, record: Record, limit: float | None, thermal_model: str, oil: float
    ) -> None:
        require_record(record)
        record.require_uniform("mitigate")
        if problem.support.is_calm and not Storm.from_record(record).ambiguity.support.is_calm:
            raise InputError("The storm is calm, and the record is not. Give the record alone.")
        models, oil = thermal_models(thermal_model), checked_oil(oil)
        if limit is not None and not (isinstance(limit, Real) and oil < limit < math.inf):
            raise InputError(f"max_hot_spot is {limit!r}. Give a °C above the oil's {oil:g}.")
        self._problem, self._record = problem, record.to_dict()
        self._terms = Heat(str(record), model_name(models), oil, limit and float(limit))
        self._limit = math.inf if limit is None else float(limit)
        self._models = [HotMoments(Heating(m, record.seconds, oil), record.field) for m in models]
        self._coolest = math.inf, Topology()

    def screen(self, topology: Topology, amps: Array) -> Breach | None:
        if self._limit == math.inf or not len(amps):
            return None
        found = [(*moments.hottest(amps), moments) for moments in self._models]
        core, _, celsius, _ = max(found, key=lambda hot: hot[2])
        if celsius <= self._limit:
            return None
        cuts = (
            self._cut(amps, row, moments.kelvin_per_response(at)) for row, at, _, moments in found
        )
        return self._breach(topology, core, celsius, next(filter(None, cuts), None))

    def check(self, topology: Topology, amps: Array) -> Breach | None:
        hot = self._hotter_than(self._limit, amps)
        return self._breach(topology, *hot[0], None) if hot else None

    def excess(self, amps: Array) -> float:
        warm = (m.estimates(amps[m.at_most(amps) > self._limit]) for m in self._models)
        return sum(float((celsius - self._limit).clip(0).sum()) for celsius in warm)

    def _cut(self, amps: Array, core: int, kelvin: Array) -> BendersCut | None:
        """The same moment overheats this unit wherever it has as large a response."""
        most = _LENIENCE * (self._limit - self._terms.oil)
        if abs(amps[core] @ kelvin) <= most:
            return None
        return BendersCut.capping(len(self._problem.switches), core, kelvin, most)

    def _breach(
        self, topology: Topology, core: int, celsius: float, cut: BendersCut | None
    ) -> Breach:
        if celsius < self._coolest[0]:
            self._coolest = celsius, topology
        unit = self._problem.network.cores[core].branch
        return Breach(f"transformer {unit} reaches {celsius:.0f} °C or more", cut=cut)

    def _hotter_than(self, celsius: float, amps: Array) -> list[tuple[int, float]]:
        """Each such core with its peak, the hottest first."""
        peaks: dict[int, float] = {}
        for moments in self._models:
            for core in np.flatnonzero(moments.at_most(amps) > celsius).tolist():
                if (peak := moments.peak(amps[core])) > peaks.get(core, celsius):
                    peaks[core] = peak
        return sorted(peaks.items(), key=lambda item: -round(item[1], 6))

    def _amps(self, topology: Topology) -> Array:
        return self._problem.effective_amps(topology)

    def facts(self, topology: Topology | None) -> dict[str, Any]:
        """What a plan keeps of the record, and of its own hottest unit."""
        heat = self._terms
        if topology is not None and len(amps := self._amps(topology)):
            at_least = max(moments.hottest(amps)[2] for moments in self._models)
            core, peak = self._hotter_than(at_least - 1e-6, amps)[0]
            unit = self._problem.network.cores[core].branch
            heat = heat._replace(peak_hot_spot_c=peak, transformer=unit)
        return {"record": self._record, "heat": heat}

    def obstacle(self) -> str | None:
        """Why there may be no plan."""
        celsius, coolest = self._coolest
        if celsius == math.inf:
            return None
        said = f"No plan was found that keeps every hot spot within {self._limit:g} °C."
        if intact := self._too_hot(Topology()):
            said += f" Too hot with nothing switched: {intact}."
        if coolest.actions:
            actions = some_of(f"{kind} {id_}" for kind, id_ in sorted(coolest.actions))
            said += f" Still too hot in the coolest topology tried ({actions}): "
            said += f"{self._too_hot(coolest)}."
        return said

    def _too_hot(self, topology: Topology) -> str:
        cores = self._problem.network.cores
        hot = self._hotter_than(self._limit, self._amps(topology))
        units = some_of(f"{cores[core].branch} ({peak:.1f} °C)" for core, peak in hot)
        return units and f"transformer{'s' * (len(hot) > 1)} {units}"
