"""Logic between disjuncts as linear rows, which every formulation reads alike."""

from pyomo.core import LogicalConstraint
from pyomo.core.expr import logical_expr
from pyomo.gdp import Disjunct

from gmd_gdp.model.equations import Term
from gmd_gdp.model.switching import require


def linearise_simple_logic(block: Term) -> None:
    """A clause or a count of indicators is one inequality. Pyomo would add binaries to it."""
    for logic in list(block.component_data_objects(LogicalConstraint, active=True)):
        relation = _as_inequality(logic.expr)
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


def _as_inequality(logic: Term) -> Term:
    is_count = isinstance(logic, logical_expr.AtMostExpression) and isinstance(logic.arg(0), int)
    parts = logic.args[is_count:] if logic.is_expression_type() else [logic]
    binaries = [_as_binary(part) for part in parts]
    if not binaries or any(binary is None for binary in binaries):
        return None
    if is_count:
        return sum(binaries) <= logic.arg(0)
    if isinstance(logic, logical_expr.ImplicationExpression):
        return binaries[0] <= binaries[1]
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
