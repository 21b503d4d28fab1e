"""Multiple Big-M: each M is the most that a constraint can be violated in the other disjunct."""

from typing import Any

from pyomo.core import Block, Transformation, TransformationFactory
from pyomo.environ import SolverFactory
from pyomo.gdp.plugins.multiple_bigm import MultipleBigMTransformation

from .nesting import outermost_disjunctions, relax_nested


@TransformationFactory.register("gmd.mbigm", doc="Big-M, with each M found by optimisation")
class MultipleBigM(Transformation):
    def _apply_to(self, model: Any, targets: Any = None) -> None:

        # Compound logic becomes disjunctions, and may become nested ones.
        blocks = [target for target in targets or [model] if target.ctype is Block]
        TransformationFactory("contrib.logical_to_disjunctive").apply_to(model, targets=blocks)
        relax_nested(model, outermost_disjunctions(targets or [model]))
        MultipleBigMTransformation().apply_to(
            model,
            targets=targets,
            solver=SolverFactory("scip_direct"),
            threads=1,
            # Pyomo's shortcut for bounds mistakes the direction of one such as 5 − x ≤ 0.
            reduce_bound_constraints=False,
        )
