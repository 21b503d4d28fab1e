"""Models that a user has extended: what they changed decides which drivers apply."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from pyomo.core import Block, BooleanVar, Constraint, LogicalConstraint, Objective, Var
from pyomo.core.expr import identify_variables
from pyomo.gdp import Disjunct, Disjunction
from pyomo.repn import generate_standard_repn

from gmd_gdp.model.equations import Term

EVERYWHERE = Block, Disjunct
_OUR_LINKS = "only_distribution", "carries_no_units"


class Extension(NamedTuple):
    """What pricing a point must know of the user's edits."""

    variables: list[Term]
    """Those that the user declared."""
    damage_weight: float
    """The factor of `expected_damage` in the objective."""
    is_whole: bool
    """The scenarios are the user's and no field is missing, so only the model can judge a plan."""


def extension_of(model: Term) -> Extension:
    return getattr(model, "gmd_extension", Extension([], 1.0, False))


def seal(model: Term) -> None:
    """Remember our variables, and the parts that the search replaces by its own computations."""
    model.sealed = _second_stage_fingerprint(model)
    # Under AC recourse the search puts one scenario's parts on the model itself.
    own = model.scenario[0].component_map() if model.problem.has_ac_recourse else ()
    model.reserved_names = frozenset(own) - set(model.component_map())
    model.built_variables = list(model.component_objects(Var, descend_into=EVERYWHERE))


def working_copy(extended: Term, problem: Term) -> Term:
    model = extended.clone()
    model.problem = problem
    ours = set(map(id, model.built_variables))
    declared = [
        x
        for x in _declared(model, (Var, BooleanVar))
        if id(x.parent_component()) not in ours and x.local_name != "indicator_var"
    ]
    is_whole = not problem.storm.has_arc and second_stage_change(model) is not None
    model.gmd_extension = Extension(declared, _damage_weight(model) or 0.0, is_whole)
    return model


def own_values(model: Term, read: Callable[[Term], float]) -> dict[str, float]:
    """The user's variables by name, but for a Boolean one that no constraint has made a binary."""
    numeric = {x.name: _numeric(x) for x in extension_of(model).variables}
    return {name: float(read(x)) for name, x in numeric.items() if x is not None}


def second_stage_change(model: Term) -> str | None:
    """How the user's extension reaches into the scenarios or the connectivity, if it does."""
    if model.sealed != _second_stage_fingerprint(model):
        return "a scenario or the connectivity block was changed"
    inner = [x for block in _replaced(model) for x in _members(block, Var)]
    if part := _first_user(model, inner, (Constraint, Objective, LogicalConstraint)):
        return f"{part} uses the variables of a scenario"
    return damage_change(model)


def damage_change(model: Term) -> str | None:
    """How the extension needs the expected damage exactly, where it is known only from below."""
    damage, tilt = model.expected_damage, list(model.tilt.values())
    if damage.fixed or damage.bounds != (None if model.problem.has_ac_recourse else 0, None):
        return "expected_damage was fixed or bounded"
    if any(x.fixed or x.bounds != (None, None) for x in tilt):
        return "tilt was fixed or bounded"
    if part := _first_user(model, [damage], Constraint):
        return f"{part} uses expected_damage"
    if part := _first_user(model, tilt, (Constraint, Objective)):
        return f"{part} uses tilt"
    if _damage_weight(model) is None:
        return "the objective does not rise in step with expected_damage"
    return None


def is_edited(model: Term, as_built: Term) -> bool:
    """Whether it differs in more than fixed disjuncts and the work of Pyomo's transformations."""
    return _lasting_fingerprint(model) != _lasting_fingerprint(as_built)


def _damage_weight(model: Term) -> float | None:
    damage, weight = model.expected_damage, 0.0
    for objective in model.component_data_objects(Objective, active=True):
        form = generate_standard_repn(objective.expr, quadratic=False)
        if any(x is damage for x in form.nonlinear_vars):
            return None
        terms = zip(form.linear_coefs, form.linear_vars, strict=True)
        weight += sum(factor for factor, x in terms if x is damage)
    return weight if weight >= 0 else None


def _first_user(model: Term, variables: list[Term], kinds: Term) -> str | None:
    wanted = set(map(id, variables))
    own = {id(c) for block in _replaced(model) for c in _members(block, Constraint)}
    for part in _members(model, kinds):
        if id(part) in own or part.parent_component().local_name in _OUR_LINKS:
            continue
        uses = any(id(_numeric(x)) in wanted for x in identify_variables(part.expr))
        if uses and not _is_generated(part):
            return str(part.name)
    return None


def _numeric(variable: Term) -> Term:
    return variable.get_associated_binary() if variable.ctype is BooleanVar else variable


def _replaced(model: Term) -> list[Term]:
    connectivity = model.component("connectivity")
    return [*model.scenario.values(), *([] if connectivity is None else [connectivity])]


def _members(block: Term, kind: Term) -> list[Term]:
    return list(block.component_data_objects(kind, active=True, descend_into=EVERYWHERE))


def _declared(model: Term, kind: Term) -> Iterator[Term]:
    """Active or not, and without what transformations have made."""
    parts = model.component_data_objects(kind, descend_into=EVERYWHERE)
    return (part for part in parts if not _is_generated(part))


def _is_generated(part: Term) -> bool:
    return any(block.local_name.startswith("_") for block in ancestors(part))


def ancestors(part: Term) -> Iterator[Term]:
    while (part := part.parent_block()) is not None:
        yield part


def _second_stage_fingerprint(model: Term) -> str:
    facts = [str(c.expr) for c in getattr(model, "only_distribution", {}).values() if c.active]
    for block in _replaced(model):
        facts += [str(c.expr) for c in _members(block, (Constraint, LogicalConstraint))]
        facts += map(_limits, _members(block, Var))
        facts.append(str(len(_members(block, Disjunction))))
    return _digest(facts)


def _lasting_fingerprint(model: Term) -> str:
    facts = [_limits(x) for x in _declared(model, Var) if x.local_name != "binary_indicator_var"]
    facts += [str(logic.expr) for logic in _declared(model, LogicalConstraint)]
    for part in _declared(model, (Constraint, Objective)):
        blocks = list(ancestors(part))
        was_transformed = any(b.ctype is Disjunct and not b.active for b in blocks)
        if was_transformed or (part.active and all(b.active for b in blocks)):
            facts.append(str(part.expr))
    return _digest(sorted(facts))


def _limits(x: Term) -> str:
    return str((x.bounds, x.fixed, x.is_integer()))


def _digest(facts: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(facts).encode()).hexdigest()
