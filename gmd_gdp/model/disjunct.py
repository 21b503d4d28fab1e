"""Disjuncts and models that keep the time limit.

A Pyomo transformation cannot be asked to stop, but each one looks into every disjunct in turn.
"""

from typing import Any

from pyomo.core import ConcreteModel
from pyomo.gdp.disjunct import DisjunctData, IndexedDisjunct

from gmd_gdp.clock import checkpoint


class TimedDisjunctData(DisjunctData):  # type: ignore[misc]
    def component_objects(self, *arguments: Any, **keywords: Any) -> Any:
        checkpoint()
        return super().component_objects(*arguments, **keywords)

    def component_data_objects(self, *arguments: Any, **keywords: Any) -> Any:
        checkpoint()
        return super().component_data_objects(*arguments, **keywords)


class TimedDisjunct(IndexedDisjunct):  # type: ignore[misc]
    _ComponentDataClass = TimedDisjunctData


class TimedModel(ConcreteModel):  # type: ignore[misc]
    def find_component(self, name: Any) -> Any:
        """Multiple Big-M looks its parts up by name for each of its thousands of solves."""
        checkpoint()
        return super().find_component(name)
