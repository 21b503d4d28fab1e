"""Scenarios that a master gains as it goes."""

import numpy as np

from gmd_gdp.drivers.run import Run
from gmd_gdp.model.build import add_possible_field
from gmd_gdp.model.equations import Term
from gmd_gdp.model.formulation import reformulate
from gmd_gdp.results.point import Array


def add_fields(model: Term, fields: Array, run: Run | None = None) -> bool:
    """Add those that are new; `run` is given once the rest of the model has been transformed."""
    added = False
    for field in fields:
        if not any(
            np.allclose(field, block.field, atol=1e-7, rtol=0) for block in model.scenario.values()
        ):
            block, added = add_possible_field(model, field), True
            if run is not None:
                with run.phase("formulate"):
                    reformulate(model, run.problem.options.formulation, block)
    return added
