"""The convex hull of each disjunction, with exact cones for its quadratic constraints."""

from collections import defaultdict
from typing import Any

from pyomo.common.collections import ComponentMap, ComponentSet, DefaultComponentMap
from pyomo.core import (
    Block,
    Constraint,
    ConstraintList,
    Suffix,
    Transformation,
    TransformationFactory,
)
from pyomo.core.base.var import VarData
from pyomo.core.expr import ExpressionReplacementVisitor, identify_variables
from pyomo.environ import SolverFactory
from pyomo.gdp import Disjunct
from pyomo.gdp.plugins.hull import Hull_Reformulation

from .nesting import outermost_disjunctions, relax_nested


@TransformationFactory.register("gmd.hull", doc="The convex hull of each disjunction, as cones")
class Hull(Transformation):
    """`targets` are blocks or disjunctions."""

    def _apply_to(self, model: Any, targets: Any = None) -> None:
        origins, outer = {}, list(outermost_disjunctions(targets or [model]))
        # Pyomo's cone has a variable with no bound, so it cannot go through a second hull.
        relax_nested(model, outer, _is_nonlinear)
        for disjunction in outer:
            rows = {side: _rows(side) for side in disjunction.disjuncts if side.active}
            # Any other function may be undefined at zero, and Pyomo would shift its variables.
            if all(_is_polynomial(row) for own in rows.values() for row in own):
                origins[disjunction] = DefaultComponentMap(int)
                _spare_copies(rows)
        _PyomoHull().apply_to(
            model,
            targets=targets,
            exact_hull_quadratic=True,
            well_defined_points=origins,
            # It finds a point for a constraint that is undefined at zero. The default is Gurobi.
            well_defined_points_heuristic_solver=SolverFactory("scip_direct"),
        )


def _is_nonlinear(disjunction: Any) -> bool:
    rows = (row for side in disjunction.disjuncts for row in _rows(side))
    return any(row.body.polynomial_degree() not in (0, 1) for row in rows)


def _spare_copies(rows: dict[Any, list[Any]]) -> None:
    """A variable that all disjuncts but one set to zero is its own copy in that one.

    Pyomo calls it local. It then makes the variable zero elsewhere by itself, widens its bounds to
    admit zero, and cannot take `x == 0` as well.
    """
    zeros: dict[Any, Any] = {side: ComponentMap() for side in rows}
    named = {}
    for side, own in rows.items():
        for row in own:
            if row.parent_block() is side and _sets_to_zero(row):
                zeros[side][row.body] = row
        others = (row for row in own if zeros[side].get(row.body) is not row)
        named[side] = ComponentSet(x for row in others for x in identify_variables(row.expr))
    for owner in rows:
        rest = [side for side in rows if side is not owner]
        for x in zeros[rest[0]] if rest else ():
            if x not in zeros[owner] and all(x in zeros[s] and x not in named[s] for s in rest):
                _declare_local(owner, x, is_named=x in named[owner])
                for side in rest:
                    zeros[side][x].deactivate()


def _declare_local(owner: Any, variable: Any, *, is_named: bool) -> None:
    if owner.component("LocalVars") is None:
        owner.LocalVars = Suffix(direction=Suffix.LOCAL)
    owner.LocalVars.setdefault(owner, []).append(variable)
    # Pyomo ties to the indicator only those variables that the disjunct's constraints name.
    if not is_named:
        if owner.component("local_bounds") is None:
            owner.local_bounds = ConstraintList()
        owner.local_bounds.add(variable <= variable.ub)


def _rows(disjunct: Any) -> list[Any]:
    inside = Block, Disjunct
    return list(disjunct.component_data_objects(Constraint, active=True, descend_into=inside))


def _is_polynomial(row: Any) -> bool:
    return row.body.polynomial_degree() is not None


def _sets_to_zero(row: Any) -> bool:
    if not (row.equality and (x := row.body).is_variable_type() and row.ub == 0):
        return False
    low, high = x.bounds
    return not x.fixed and low is not None and high is not None and bool(low <= 0 <= high)


class _Replacer(ExpressionReplacementVisitor):
    """One serves all rows, as making it takes longer than a walk."""

    def show(self, origin: dict[int, float]) -> None:
        self.origin = origin
        self.stand_ins: dict[int, Any] = defaultdict(VarData)

    def beforeChild(self, node: Any, child: Any, position: int) -> Any:
        if id(child) in self.origin:
            return False, self.stand_ins[id(child)] + self.origin[id(child)]
        return super().beforeChild(node, child, position)


class _PyomoHull(Hull_Reformulation):
    def __init__(self) -> None:
        super().__init__()
        self._replacer = _Replacer()

    def _transform_constraint(
        self, rows: Any, disjunct: Any, copies: dict[int, Any], origin: dict[int, float]
    ) -> None:
        """To read a row Pyomo lists all the siblings of its variables, which takes time in the
        square of the grid's size. So it is shown the rows over stand-ins, which have none.

        They count from the origin, which Pyomo's exact cones would otherwise take to be zero.
        """
        written = [(row, row.expr) for row in rows.values() if row.active]
        self._replacer.show(origin)
        try:
            for row, relation in written:
                row.set_value(self._replacer.walk_expression(relation))
            copy_of = {id(x): copies[key] for key, x in self._replacer.stand_ins.items()}
            super()._transform_constraint(rows, disjunct, copy_of, dict.fromkeys(copy_of, 0))
        finally:
            for row, relation in written:
                row.set_value(relation)
