"""Formulations that a notebook or script registers itself, sent to workers by value."""

import dis
import io
import pickle
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.metadata import entry_points
from pkgutil import resolve_name
from types import CodeType, FunctionType
from typing import Any, NamedTuple

import cloudpickle
from pyomo.core import TransformationFactory
from pyomo.opt import SolverFactory

from gmd_gdp.errors import InputError, reason_of
from gmd_gdp.model.formulation import GROUP, PREFIX, register_formulations

_FACTORIES = {"TransformationFactory": TransformationFactory, "SolverFactory": SolverFactory}


class OwnFormulation(NamedTuple):
    name: str
    pickled: bytes
    definition: list[str]
    """Its code and constants. Unlike the pickle, they are the same in the next process."""


def own_formulations(formulation: str) -> tuple[OwnFormulation, ...]:
    """Those that this text names, and that no installed package provides."""
    installed = {point.name: point.module for point in entry_points(group=GROUP)}
    found = []
    for name in dict.fromkeys([formulation, *re.findall(r"(?<!gdp\.)\b\w+", formulation)]):
        if PREFIX + name in TransformationFactory:
            plugin = TransformationFactory.get_class(PREFIX + name)
            if name not in installed or not plugin.__module__.startswith(installed[name]):
                definition = list(_definition(plugin, plugin.__module__, set()))
                found.append(OwnFormulation(name, _by_value(name, plugin), definition))
    return tuple(found)


@contextmanager
def registered(formulations: Iterable[OwnFormulation]) -> Iterator[None]:
    """For one job only, as a cluster's worker may serve another user next."""
    plugins = {PREFIX + own.name: pickle.loads(own.pickled) for own in formulations}
    if plugins:  # they may call on what their author had loaded
        import_module("pyomo.environ")
        register_formulations()
    factory = TransformationFactory
    before = {name: (factory.get_class(name), factory.doc(name)) for name in factory}
    for name, plugin in plugins.items():
        factory.register(name)(plugin)
    try:
        yield
    finally:
        for name in plugins:
            factory.unregister(name)
            if name in before:
                factory.register(name, before[name][1])(before[name][0])


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Pyomo's factories must be the worker's own, and not copies of ours."""

    def reducer_override(self, thing: object) -> Any:
        for name, factory in _FACTORIES.items():
            if thing is factory:
                return resolve_name, (f"pyomo.environ:{name}",)
        return super().reducer_override(thing)


def _by_value(name: str, plugin: type) -> bytes:
    """A worker may not be able to import the file that holds it."""
    module = sys.modules.get(plugin.__module__)
    is_new = module and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    if is_new:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(data := io.BytesIO()).dump(plugin)
        return data.getvalue()
    except Exception as error:  # it may hold anything
        raise InputError(
            f"The formulation {name} cannot be sent to a worker ({reason_of(error)}). Let it make "
            "such objects inside _apply_to, or install it as a package."
        ) from None
    finally:
        if is_new:
            cloudpickle.unregister_pickle_by_value(module)


def _definition(thing: Any, module: str, seen: set[int]) -> Iterator[str]:
    """Follows the classes, functions and plain values of its own module that it uses."""
    thing = getattr(thing, "__func__", thing)
    parts: list[Any] = []
    if isinstance(thing, type | FunctionType):
        yield thing.__qualname__
        if thing.__module__ == module and id(thing) not in seen:
            seen.add(id(thing))
            parts = _class_parts(thing) if isinstance(thing, type) else _function_parts(thing)
    elif isinstance(thing, CodeType):
        parts = [thing.co_code, thing.co_names, thing.co_consts]
    elif isinstance(thing, list | tuple | dict):
        parts = list(thing.items() if isinstance(thing, dict) else thing)
    elif isinstance(thing, set | frozenset):
        parts = sorted(thing, key=repr)
    elif isinstance(thing, str | bytes | int | float | None):
        yield repr(thing)
    for part in parts:
        yield from _definition(part, module, seen)


def _class_parts(cls: type) -> list[Any]:
    members = vars(cls).items()
    return [cls.__bases__, *(m for m in members if callable(m[1]) or not m[0].startswith("__"))]


def _function_parts(function: FunctionType) -> list[Any]:
    used = [function.__globals__.get(name) for name in _names(function.__code__)]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, used, enclosed]


def _names(code: CodeType) -> Iterator[str]:
    """Of the globals that it reads."""
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
