"""Models that a user has extended: what they changed decides which drivers apply."""

import hashlib
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from pyomo.core import (
    Block,
    BooleanVar,
    Constraint,
    LogicalConstraint,
    NonNegativeIntegers,
    Objective,
    Var,
)
from pyomo.core.expr import identify_variables
from pyomo.gdp import Disjunct, Disjunction
from pyomo.repn import generate_standard_repn

from gmd_gdp.model.equations import Term
from gmd_gdp.model.switching import has_switches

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
    model.sealed = _second_stage(model)
    model.as_built, model.damage_bounds = _lasting_fingerprint(model), model.expected_damage.bounds

    # The search puts the parts of a scenario that is a whole power flow on the model itself.
    own = model.scenario[0].component_map() if has_switches(model.scenario[0]) else ()
    model.reserved_names = frozenset(own) - set(model.component_map())
    model.built_variables = list(model.component_objects(Var, descend_into=EVERYWHERE))


def working_copy(extended: Term, problem: Term) -> Term:
    model = extended.clone()
    model.problem = problem
    declared = _own_variables(model)
    is_whole = not problem.ambiguity.is_endless and second_stage_change(model) is not None
    model.gmd_extension = Extension(declared, _damage_weight(model) or 0.0, is_whole)
    return model


def _own_variables(model: Term) -> list[Term]:
    ours = set(map(id, model.built_variables))
    return [
        x
        for x in _declared(model, (Var, BooleanVar))
        if id(x.parent_component()) not in ours and x.local_name != "indicator_var"
    ]


def built_scenarios(model: Term) -> list[Term]:
    """Without any block that a user has put among them."""
    return [block for block in model.scenario.values() if hasattr(block, "coefficients")]


def remove_scenarios(model: Term) -> None:
    model.del_component("only_distribution")
    model.del_component("scenario")
    model.scenario = Block(NonNegativeIntegers)


def own_values(model: Term, read: Callable[[Term], float]) -> dict[str, float]:
    """The user's variables by name, but for a Boolean one that no constraint has made a binary."""
    numeric = {x.name: _numeric(x) for x in extension_of(model).variables}
    return {name: float(read(x)) for name, x in numeric.items() if x is not None}


def second_stage_change(model: Term) -> str | None:
    """How the user's extension reaches into the scenarios or the connectivity, if it does."""
    if model.sealed != _second_stage(model):
        return "a scenario or the connectivity block was changed"
    inner = [x for block in _replaced(model) for x in _members(block, Var)]
    if part := _first_user(model, inner, (Constraint, Objective, LogicalConstraint)):
        return f"{part} uses the variables of a scenario"
    return damage_change(model)


def damage_change(model: Term) -> str | None:
    """How the extension needs the expected damage exactly, where it is known only from below."""
    damage, multipliers = model.expected_damage, list(model.tilt.values())
    capped = model.problem.ambiguity.capped_moments
    if damage.fixed or damage.bounds != model.damage_bounds:
        return "expected_damage was fixed or bounded"
    if any(x.fixed or x.bounds != (0 if x.index() in capped else None, None) for x in multipliers):
        return "tilt was fixed or bounded"
    if part := _first_user(model, [damage], Constraint):
        return f"{part} uses expected_damage"
    if part := _first_user(model, multipliers, (Constraint, Objective)):
        return f"{part} uses tilt"
    if _damage_weight(model) is None:
        return "the objective does not rise in step with expected_damage"
    return None


def weighting_change(model: Term) -> str | None:
    """How the extension does more than restrict single scenarios: it weighs, ties or loosens them.

    Fields that a driver adds later would know nothing of that.
    """
    import networkx as nx

    now, place = _second_stage(model), {}
    for name, built in model.sealed.items():
        if isinstance(built, str) and now.get(name) != built:
            return f"{name} was changed or deactivated"
    for block in model.scenario.values():
        for x in (x for x in _members(block, Var) if x.name in model.sealed):
            place[id(x)] = block.name
            (low, high, *_), (least, most, *_) = now[x.name], model.sealed[x.name]
            if low < least or high > most:
                return f"the bounds of {x.name} were widened"
    place |= {id(_numeric(x)): x.name for x in _own_variables(model) if _numeric(x) is not None}
    place |= dict.fromkeys(map(id, [model.expected_damage, *model.tilt.values()]), "the cost")

    links: nx.Graph[str] = nx.Graph()
    for part in _members(model, (Constraint, Objective, LogicalConstraint)):
        if part.name not in model.sealed and not _is_generated(part):
            used = {place.get(id(_numeric(x))) for x in identify_variables(part.expr)}
            used |= {"the cost"} if part.ctype is Objective else set()
            links.add_edges_from((part.name, name) for name in used if name)
    parts = [*(block.name for block in _replaced(model)), "the cost"]
    for linked in nx.connected_components(links):
        ends = [name for name in parts if name in linked]
        if len(ends) > 1:
            return f"{nx.shortest_path(links, *ends[:2])[1]} ties {ends[0]} to {ends[1]}"
    return None


def is_edited(model: Term) -> bool:
    """Whether it differs in more than fixed disjuncts and the work of Pyomo's transformations."""
    return bool(_lasting_fingerprint(model) != model.as_built)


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


def _second_stage(model: Term) -> dict[str, Any]:
    """By name: each active row as text, each variable's terms, and each block's disjunctions."""
    rows = [c for c in getattr(model, "only_distribution", {}).values() if c.active]
    facts: dict[str, Any] = {}
    for block in (block for block in _replaced(model) if block.active):
        rows += _members(block, (Constraint, LogicalConstraint))
        facts |= {x.name: _terms(x) for x in _members(block, Var)}
        facts[block.name] = len(_members(block, Disjunction))
    return facts | {row.name: str(row.expr) for row in rows}


def _lasting_fingerprint(model: Term) -> str:
    facts = [
        str(_terms(x)) for x in _declared(model, Var) if x.local_name != "binary_indicator_var"
    ]
    facts += [str(logic.expr) for logic in _declared(model, LogicalConstraint)]
    for part in _declared(model, (Constraint, Objective)):
        blocks = list(ancestors(part))
        was_transformed = any(b.ctype is Disjunct and not b.active for b in blocks)
        if was_transformed or (part.active and all(b.active for b in blocks)):
            facts.append(str(part.expr))
    return hashlib.sha256("\n".join(sorted(facts)).encode()).hexdigest()


def _terms(x: Term) -> tuple[float, float, bool, bool]:
    low, high = x.bounds
    return (
        -math.inf if low is None else low,
        math.inf if high is None else high,
        x.fixed,
        x.is_integer(),
    )
