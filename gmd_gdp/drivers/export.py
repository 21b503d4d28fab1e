"""`export`: the transformed model as a file that any solver reads."""

import logging
from os import PathLike
from pathlib import Path
from typing import Unpack

from gmd_gdp.drivers.solve import build_model, problem_of
from gmd_gdp.errors import InputError
from gmd_gdp.grid.grid import Grid
from gmd_gdp.io.files import require_writable, write_atomically
from gmd_gdp.model.equations import Term
from gmd_gdp.model.formulation import reformulate, require_formulation
from gmd_gdp.model.standalone import FORMATS, model_files
from gmd_gdp.recourse.choice import recourse_of
from gmd_gdp.results.options import ModelArguments, Options, require_choice
from gmd_gdp.uncertainty.storm import Storm

log = logging.getLogger(__name__)

_ONLY_A_BOUND = (
    "The file holds %d of the storm's endless fields, so its optimum is only a lower bound. %s"
)


def export(
    grid: Grid,
    storm: Storm,
    path: str | PathLike[str],
    *,
    model: Term = None,
    formulation: str = Options.formulation,
    **options: Unpack[ModelArguments],
) -> list[Path]:
    """Write the transformed model as `.mps`, `.lp` or `.nl`, and return the files written.

    The objective is in $/h. `model` is one from `build_model`, with any extensions; it is not
    changed. The other keywords are those of `build_model`.

    >>> files = gmd.export(grid, storm, "model.lp", formulation="bigm")
    """
    path = Path(path)
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: give a name that ends in one of {', '.join(FORMATS)}.")
    require_writable(path)
    require_formulation(formulation)
    for name in options:
        require_choice("option of export", name, ModelArguments.__annotations__)
    if model is None:
        model = build_model(grid, storm, **options)
    else:
        problem_of(grid, storm, model, dict(options))
        model = model.clone()
    reformulate(model, formulation)
    contents = {
        path if suffix in FORMATS else path.with_suffix(suffix): content
        for suffix, content in model_files(model, path.suffix.lower()).items()
    }
    for file in contents:
        require_writable(file)
    for file, content in contents.items():
        write_atomically(file, content)
    if not recourse_of(model.problem).is_convex and len(model.scenario) > 1:
        why = "Under tight AC recourse the worst field need not be a vertex."
        log.warning(_ONLY_A_BOUND, len(model.scenario), why)
    elif model.problem.ambiguity.is_endless:
        cure = "With a support such as inner:3 or outer:8 it is the whole problem."
        log.warning(_ONLY_A_BOUND, len(model.scenario), cure)
    return sorted(contents, key=path.__ne__)
