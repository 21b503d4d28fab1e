"""Formulations: Pyomo transformations that turn the disjunctions into a MISOCP.

They are found through the entry-point group `gmd_gdp.formulations`, ours like anyone else's, or
among Pyomo's own as `gdp.NAME`. One is named as `hull`, with options as `gdp.bigm(bigM=100)`, and
in steps as `gdp.bound_pretransformation+hull`.
"""

import ast
import logging
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from inspect import signature
from io import StringIO
from typing import Any, NamedTuple

import pyomo.contrib.cp.transform.logical_to_disjunctive_program  # noqa: F401  (gdp.* need it)
from pyomo.common.log import LoggingIntercept
from pyomo.core import Block, Constraint, TransformationFactory, Var
from pyomo.core.base.set import UnknownSetDimen
from pyomo.gdp import Disjunction, GDP_Error

from gmd_gdp.errors import InputError, SolverError
from gmd_gdp.model.equations import Term
from gmd_gdp.model.logic import linearise_simple_logic, tie_nested_disjuncts

log = logging.getLogger(__name__)

GROUP = "gmd_gdp.formulations"
PREFIX, PYOMO_PREFIX = "gmd.", "gdp."
_RECIPES: dict[str, dict[str, Any]] = {
    "gdp.hull": {"exact_hull_quadratic": True},
    # Pyomo's shortcut for bounds mistakes the direction of one such as 5 − x ≤ 0.
    "gdp.mbigm": {"solver": "scip_direct", "threads": 1, "reduce_bound_constraints": False},
    "gdp.cuttingplane": {"solver": "gmd.ipopt"},
}
"""Defaults in place of those of Pyomo's that fail on this model, or need another solver."""
_PREPARE_ONLY = "gdp.bound_pretransformation", "gdp.partition_disjuncts"


class _Step(NamedTuple):
    name: str
    options: dict[str, Any]


@cache
def _entry_points() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=GROUP)}


def formulations() -> list[str]:
    """The installed formulations, and any registered with Pyomo as `gmd.NAME` in this process."""
    registered = {n.removeprefix(PREFIX) for n in TransformationFactory if n.startswith(PREFIX)}
    return sorted(registered | set(_entry_points()))


def as_installed(formulation: str) -> str:
    """A name in any case, as its plugin spells it. Other text stays as it is."""
    installed = formulations()
    alike = (name for name in installed if name.lower() == str(formulation).strip().lower())
    return formulation if formulation in installed else next(alike, formulation)


def register_formulations() -> None:
    """Make each installed formulation known to Pyomo's `TransformationFactory` as `gmd.NAME`."""
    for name in _entry_points():
        try:
            _transformation(name)
        except Exception as error:  # a plugin is anyone's code, and may never be asked for
            log.warning("The formulation %s cannot be loaded: %s", name, error)


def require_formulation(formulation: str) -> None:
    """Refuse an unknown name, or an option that Pyomo's transformation does not have."""
    for name, options in _steps(formulation):
        for option, value in options.items():
            _require_option(name, option, value)


def _require_option(name: str, option: str, value: Any) -> None:
    transformation = _transformation(name)
    config = getattr(transformation, "CONFIG", None)
    declared = signature(transformation._apply_to).parameters.values()
    if config is None and any(each.kind is each.VAR_KEYWORD for each in declared):
        return
    known = [*(config or ()), *(each.name for each in declared if each.default is not each.empty)]
    if option == "targets" or option not in known:
        others = ", ".join(sorted(set(known) - {"targets"})) or "none"
        raise InputError(f"{name} has no option {option!r}. It has {others}.")
    try:
        if config is not None and option in config:
            config({option: value})
    except ValueError as error:
        cause = str(error).splitlines()[-1].strip()
        raise InputError(f"{name}'s option {option} cannot be {value!r}: {cause}") from None


def reformulate(model: Term, formulation: str, target: Term = None) -> None:
    """Transform the model in place, or only one block that was added since."""
    block = model if target is None else target
    linearise_simple_logic(block)
    if hasattr(model, "sealed"):
        tie_nested_disjuncts(block)
    for name, options in _steps(formulation):
        try:
            if name.startswith(PYOMO_PREFIX):
                _apply_pyomos(name, model, block, options)
            else:
                _transformation(name).apply_to(model, targets=[block], **options)
        except GDP_Error as error:
            cause = " ".join(str(error).split())
            raise InputError(f"The formulation {name} cannot take this model. {cause}") from error
    for left in block.component_data_objects(Disjunction, active=True, descend_into=Block):
        raise SolverError(
            f"The formulation {formulation!r} left the disjunction {left.name} in place."
        )


def _apply_pyomos(name: str, model: Term, block: Term, options: dict[str, Any]) -> None:
    transformation, said = _transformation(name), StringIO()
    if "targets" in getattr(transformation, "CONFIG", ()):
        options = options | {"targets": [block]}
    dimension_empty_parts(block)
    try:
        with LoggingIntercept(said, "pyomo"):  # some report each step, and Pyomo would print it
            transformation.apply_to(model, **_recipe(name) | options)
    except GDP_Error:
        raise
    except Exception as error:
        raise SolverError(f"Pyomo's {name} failed: {error}") from error
    log.debug("%s said: %s", name, said.getvalue() or "nothing")


def dimension_empty_parts(block: Term) -> None:
    """Pyomo cannot refer to a component whose index has never had a member."""
    for part in block.component_objects((Var, Constraint)):
        if part.is_indexed() and (index := part.index_set()).dimen is UnknownSetDimen:
            index.add(0)
            index.clear()


def _recipe(name: str) -> dict[str, Any]:
    if name != "gdp.partition_disjuncts":
        return _RECIPES.get(name, {})
    from pyomo.gdp.plugins.partition_disjuncts import compute_fbbt_bounds

    return {"num_partitions": 2, "compute_bounds_method": compute_fbbt_bounds}


def _transformation(name: str) -> Any:
    if name.startswith(PYOMO_PREFIX):
        return TransformationFactory(name)
    if PREFIX + name not in TransformationFactory:
        plugin = _entry_points()[name].load()
        TransformationFactory.register(PREFIX + name, doc=plugin.__doc__)(plugin)
    return TransformationFactory(PREFIX + name)


def _steps(formulation: str) -> list[_Step]:
    if (name := as_installed(formulation)) in formulations():
        return [_Step(name, {})]
    try:
        steps = _parse(ast.parse(formulation.strip(), mode="eval").body)
    except (SyntaxError, ValueError, TypeError, AttributeError, RecursionError, MemoryError):
        raise InputError(
            f"Unknown formulation {formulation!r}. Choose from {', '.join(formulations())}, or "
            "name a transformation of Pyomo's with its options, as in gdp.bigm(bigM=100)."
        ) from None
    for name, _ in steps:
        _require_known(name)
    return steps + [_Step("gdp.bigm", {})] * (steps[-1].name in _PREPARE_ONLY)


def _parse(node: ast.expr) -> list[_Step]:
    """Nothing is run: an option's value is a literal, or a bare word that stands for itself."""
    match node:
        case ast.BinOp(left, ast.Add(), right):
            return _parse(left) + _parse(right)
        case ast.Name() | ast.Attribute():
            return [_Step(ast.unparse(node).removeprefix(PREFIX), {})]
        case ast.Call(ast.Name() | ast.Attribute() as name, [], keywords):
            return [_Step(_parse(name)[0].name, {str(k.arg): _value(k.value) for k in keywords})]
    raise ValueError(node)


def _value(node: ast.expr) -> Any:
    return node.id if isinstance(node, ast.Name) else ast.literal_eval(node)


def _require_known(name: str) -> None:
    if name.startswith(PYOMO_PREFIX):
        import_module("pyomo.environ")
        known = sorted(n for n in TransformationFactory if n.startswith(PYOMO_PREFIX))
    else:
        known = formulations()
    if name not in known:
        others = "" if name.startswith(PYOMO_PREFIX) else ", or Pyomo's own as gdp.NAME"
        raise InputError(f"Unknown formulation {name!r}. Choose from {', '.join(known)}{others}.")
