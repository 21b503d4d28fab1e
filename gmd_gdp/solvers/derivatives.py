"""An expression graph in CasADi, which differentiates it once for either build of Ipopt."""

from collections import defaultdict
from itertools import chain
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from gmd_gdp.arrays import Array
from gmd_gdp.errors import SolverError
from gmd_gdp.solvers.expression_graph import ONE, ExpressionGraph

_FUNCTIONS = {"sin": ca.sin, "cos": ca.cos, "exp": ca.exp, "log": ca.log, "abs": ca.fabs}


class Buffered:
    """A CasADi function on NumPy arrays. Its usual conversions cost more than a small solve."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._buffer, self._run = function.buffer()
        self._inputs = {name: np.zeros(function.nnz_in(name)) for name in function.name_in()}
        self._outputs = {name: np.zeros(function.nnz_out(name)) for name in function.name_out()}
        for place, array in enumerate(self._inputs.values()):
            self._buffer.set_arg(place, array.data)
        for place, array in enumerate(self._outputs.values()):
            self._buffer.set_res(place, array.data)

    def __call__(self, **inputs: Array) -> dict[str, Array]:
        """An input that is not given is zero."""
        for name, array in self._inputs.items():
            array[:] = inputs.get(name, 0.0)
        self._run()
        return {name: array.copy() for name, array in self._outputs.items()}

    def stats(self) -> dict[str, Any]:
        return dict(self._buffer.stats())


class Derivatives:
    """The graph's last output is the objective `f`, and the others are the rows `g`."""

    def __init__(self, graph: ExpressionGraph) -> None:
        x, p = ca.SX.sym("x", len(graph.variables)), ca.SX.sym("p", len(graph.parameters))
        outputs = _translated(graph, x, p)
        f, g = outputs[-1], outputs[:-1, 0]
        lam_f, lam_g = ca.SX.sym("lam_f"), ca.SX.sym("lam_g", g.numel())
        jacobian = ca.jacobian(g, x)
        hessian = ca.triu(ca.hessian(lam_f * f + ca.dot(lam_g, g), x)[0])
        self.f = ca.Function("f", [x, p], [f], ["x", "p"], ["f"])
        self.g = ca.Function("g", [x, p], [ca.densify(g)], ["x", "p"], ["g"])
        self.gradient = ca.Function(
            "gradient", [x, p], [f, ca.densify(ca.gradient(f, x))], ["x", "p"], ["f", "df"]
        )
        self.jacobian = ca.Function("jacobian", [x, p], [g, jacobian], ["x", "p"], ["g", "dg"])
        self.hessian = ca.Function(
            "hessian", [x, p, lam_f, lam_g], [hessian], ["x", "p", "lam_f", "lam_g"], ["upper"]
        )

        self.evaluate = Buffered(ca.Function("values", [x, p], [f, g], ["x", "p"], ["f", "g"]))
        self._linearise, self._shape = Buffered(self.jacobian), jacobian.shape
        self._column_starts = np.array(jacobian.colind())
        self.jacobian_rows, self.jacobian_columns = np.array(
            jacobian.sparsity().get_triplet(), dtype=np.int64
        )

    def jacobian_at(self, x: Array, p: Array) -> sparse.csc_array:
        entries = self._linearise(x=x, p=p)["dg"]
        return sparse.csc_array((entries, self.jacobian_rows, self._column_starts), self._shape)


def _translated(graph: ExpressionGraph, x: Any, p: Any) -> Any:
    """Nodes of one depth and shape go over as one vector: each call into CasADi takes 0.1 ms."""
    value = ca.SX.zeros(len(graph.nodes))
    value[[ONE, *graph.variables, *graph.parameters]] = ca.vertcat(1, x, p)
    groups = defaultdict(list)
    for index, (node, depth) in enumerate(zip(graph.nodes, graph.depths, strict=True)):
        if node.children:
            groups[depth, node.shape].append(index)
    for (_, shape), indices in sorted(groups.items()):
        nodes = [graph.nodes[index] for index in indices]
        inputs = value[list(chain.from_iterable(node.children for node in nodes))]
        constants = np.fromiter(chain.from_iterable(node.constants for node in nodes), float)
        if shape == "sum":
            starts = np.cumsum([0, *(len(node.children) for node in nodes)])
            weights = sparse.csr_matrix((constants, np.arange(len(constants)), starts))
            value[indices] = ca.DM(weights.tocsc()) @ inputs
        elif shape == "product":
            value[indices] = inputs[::2] * inputs[1::2]
        elif shape == "power":
            value[indices] = inputs**constants
        elif shape in _FUNCTIONS:
            value[indices] = _FUNCTIONS[shape](inputs)
        else:
            raise SolverError(f"Ipopt cannot be given {shape}(). Use {', '.join(_FUNCTIONS)}.")
    return value[graph.outputs, 0]
