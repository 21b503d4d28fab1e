"""The one place where a driver asks whether a topology may be a plan."""

from collections.abc import Iterable

from gmd_gdp.arrays import Array
from gmd_gdp.drivers.rules.limits import ModelLimits
from gmd_gdp.drivers.rules.rule import Breach, Rule
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.recourse.relaxed.cuts import BendersCut


class Rulebook:
    """The model's own limits, then `further` rules, the cheapest first. Each is asked once."""

    def __init__(self, problem: Problem, further: Iterable[Rule] = ()) -> None:
        self._problem, self.further = problem, list(further)
        self._own = ModelLimits(problem)
        self.breaches: dict[Topology, Breach] = {}
        self.cuts: list[BendersCut] = []
        """From all breaches so far."""
        self._screened: set[Topology] = set()
        self._passed: set[Topology] = set()

    def screen(self, topology: Topology, amps: Array) -> Breach | None:
        """For a topology that keeps the model's own limits."""
        if topology not in self._screened and topology not in self.breaches:
            self._keep_first(topology, (rule.screen(topology, amps) for rule in self.further))
            self._screened.add(topology)
        return self.breaches.get(topology)

    def may_pass(self, topology: Topology) -> bool:
        """All that is quick to test."""
        if topology in self._passed or topology in self.breaches:
            return topology in self._passed
        amps = self._problem.effective_amps(topology)
        self._keep_first(topology, [self._own.check(topology, amps)])
        return self.screen(topology, amps) is None

    def passes(self, topology: Topology) -> bool:
        if topology not in self._passed and self.may_pass(topology):
            amps = self._problem.effective_amps(topology)
            self._keep_first(topology, (rule.check(topology, amps) for rule in self.further))
            if topology not in self.breaches:
                self._passed.add(topology)
        return topology in self._passed

    def provisos(self) -> str | None:
        """The rules that narrow the choice of plans unasked, in words."""
        kept = ", and that ".join(filter(None, (r.proviso() for r in (self._own, *self.further))))
        return f"What is proven holds for the plans that {kept}." if kept else None

    def _keep_first(self, topology: Topology, verdicts: Iterable[Breach | None]) -> None:
        if (breach := next(filter(None, verdicts), None)) is not None:
            self.breaches[topology] = breach
            self.cuts += [breach.cut] if breach.cut else []
