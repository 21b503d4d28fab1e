"""A transformed model as a file for any solver: in $/h, with names that say what each part is."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import pyomo.environ  # noqa: F401  (it registers the writers)
from pyomo.core import ConcreteModel, Constraint, Objective, Var, value
from pyomo.core.expr import ExpressionReplacementVisitor, identify_variables
from pyomo.gdp import Disjunct
from pyomo.gdp.util import get_src_constraint

from gmd_gdp.errors import InputError
from gmd_gdp.model.equations import DOLLARS, Term
from gmd_gdp.model.extension import EVERYWHERE, ancestors

FORMATS = ".mps", ".lp", ".nl"
_PYOMO_WORDS = re.compile(
    r"_pyomo_gdp_\w+?_reformulation(_\d+)?|disaggregatedVars|\.binary_indicator_var"
)
_IN_WORDS = {
    "_disaggregatedVars": "copy",
    "disaggregationConstraints": "sum_of_copies",
    "_boundsConstraints": "copy_bounds",
}
_LONGEST_NAME = 200


def model_files(model: Term, suffix: str) -> dict[str, bytes]:
    """The contents by suffix. An NL file keeps its names in two more, `.row` and `.col`."""
    flat = _flattened(model, most_degree=None if suffix == ".nl" else 2)
    with TemporaryDirectory() as folder:
        flat.write(f"{folder}/model{suffix}", io_options={"symbolic_solver_labels": True})
        contents = {path.suffix: path.read_bytes() for path in sorted(Path(folder).iterdir())}
    if suffix == ".lp":  # SCIP cannot read a square as Pyomo spaces it
        contents[suffix] = contents[suffix].replace(b" ^ 2", b"^2")
    return contents


def _flattened(model: Term, most_degree: int | None) -> Term:
    """Every variable and row is a component of its own, so each writer gives it the same name."""
    flat, names = ConcreteModel(name="gmd_gdp"), _Names(model)
    parts = list(model.component_data_objects((Objective, Constraint), active=True))
    copies: dict[int, Term] = {}
    for x in (x for part in parts for x in identify_variables(part.expr)):
        if id(x) not in copies:
            # A fixed variable stays one, so that no row loses all its terms.
            bounds = (value(x), value(x)) if x.fixed else x.bounds
            copies[id(x)] = Var(bounds=bounds) if x.fixed else Var(domain=x.domain, bounds=bounds)
            flat.add_component(names.of(x, flat), copies[id(x)])
    replacer = ExpressionReplacementVisitor(copies)
    for part in parts:
        expression, name = replacer.walk_expression(part.expr), names.of(part, flat)
        if part.ctype is Objective:
            flat.add_component(name, Objective(expr=DOLLARS * expression, sense=part.sense))
        else:
            flat.add_component(name, Constraint(expr=expression))
            expression = flat.component(name).body
        degree = expression.polynomial_degree()
        if most_degree is not None and (degree is None or degree > most_degree):
            raise InputError(
                f"{name} is beyond quadratic, which MPS and LP files cannot hold. Write an .nl "
                "file, or choose another formulation."
            )
    return flat


class _Names:
    """`closed_3_thermal_limit_0`, where Pyomo names a row after the blocks that it made."""

    def __init__(self, model: Term) -> None:
        disjuncts = model.component_data_objects(Disjunct, descend_into=EVERYWHERE)
        self._disjunct_of = {id(d.transformation_block): d for d in disjuncts}

    def of(self, part: Term, flat: Term) -> str:
        text = self._in_words(part)
        for pyomos, ours in _IN_WORDS.items():
            text = text.replace(pyomos, ours)
        words = re.findall(r"[A-Za-z0-9]+", _PYOMO_WORDS.sub("", text))
        name = stem = re.sub(r"^(?![A-Za-z])", "x", "_".join(words))[:_LONGEST_NAME]
        count = 1
        while hasattr(flat, name):
            name = f"{stem}_{(count := count + 1)}"
        return name

    def _in_words(self, part: Term) -> str:
        for block in ancestors(part):
            if (disjunct := self._disjunct_of.get(id(block))) is None:
                continue
            if part.parent_component().local_name == "transformedConstraints":
                return self._in_words(get_src_constraint(part))
            return f"{disjunct.name}.{part.getname(fully_qualified=True, relative_to=block)}"
        return str(part.name)
