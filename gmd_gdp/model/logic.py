"""Logic between disjuncts as linear rows, which every formulation reads alike."""

import operator
from collections.abc import Callable

from pyomo.core import LogicalConstraint
from pyomo.core.expr import logical_expr
from pyomo.gdp import Disjunct

from gmd_gdp.model.equations import Term
from gmd_gdp.model.switching import require

_COUNTS = {
    logical_expr.AtMostExpression: operator.le,
    logical_expr.AtLeastExpression: operator.ge,
    logical_expr.ExactlyExpression: operator.eq,
}
_PAIRS: dict[type, Callable[[Term, Term], Term]] = {
    logical_expr.ImplicationExpression: operator.le,
    logical_expr.EquivalenceExpression: operator.eq,
    logical_expr.XorExpression: lambda a, b: a + b == 1,
}


def linearise_simple_logic(block: Term) -> None:
    """A clause or a count of indicators is one row. Pyomo would add binaries to it."""
    for logic in list(block.component_data_objects(LogicalConstraint, active=True)):
        relation = _as_row(logic.expr)
        if relation is not None:
            require(logic.parent_block(), "linear_logic", relation)
            logic.deactivate()
    # Pyomo would transform the inactive members of an active container again.
    for container in list(block.component_objects(LogicalConstraint, active=True)):
        if not any(logic.active for logic in container.values()):
            container.deactivate()


def tie_nested_disjuncts(block: Term) -> None:
    """One holds only if its parent does. Pyomo's Big-M says so, and its hull leaves that open."""
    parents = list(block.component_data_objects(Disjunct, active=True))
    for parent in parents:
        for child in parent.component_data_objects(Disjunct, active=True):
            relation = child.binary_indicator_var <= parent.binary_indicator_var
            require(block, "needs_its_parent", relation)
            parents.append(child)


def _as_row(logic: Term) -> Term:
    count = _COUNTS.get(type(logic))
    if count is not None and not isinstance(logic.arg(0), int):
        return None
    parts = logic.args[count is not None :] if logic.is_expression_type() else [logic]
    binaries = [_as_binary(part) for part in parts]
    if not binaries or any(binary is None for binary in binaries):
        return None
    if count is not None:
        return count(sum(binaries), logic.arg(0))
    if type(logic) in _PAIRS:
        return _PAIRS[type(logic)](*binaries)
    if isinstance(logic, logical_expr.OrExpression) or not logic.is_expression_type():
        return sum(binaries) >= 1
    return None


def _as_binary(literal: Term) -> Term:
    if isinstance(literal, logical_expr.NotExpression):
        negated = _as_binary(literal.arg(0))
        return None if negated is None else 1 - negated
    binary = literal.get_associated_binary() if hasattr(literal, "get_associated_binary") else None
    # A disjunct's binary is fixed along with its indicator; another Boolean's is not.
    return None if binary is None or (literal.fixed and not binary.fixed) else binary
