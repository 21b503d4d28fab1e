"""An expression graph in CasADi, which differentiates it once and brings Ipopt with it."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from itertools import chain
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gmd_gdp.errors import SolverError
from gmd_gdp.solvers.expression_graph import ONE, ExpressionGraph

Array = NDArray[np.float64]

_FUNCTIONS = {"sin": ca.sin, "cos": ca.cos, "exp": ca.exp, "log": ca.log, "abs": ca.fabs}
_ONLY_SOLVE = {
    "print_time": False,
    "show_eval_warnings": False,  # at a NaN, Ipopt just shortens its step
    "no_nlp_grad": True,
    "calc_lam_p": False,
}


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


class CasadiNlp:
    """The graph's last output is the objective `f`, and the others are the rows `g`."""

    def __init__(self, graph: ExpressionGraph, should_stop: Callable[[], bool]) -> None:
        x, p = ca.SX.sym("x", len(graph.variables)), ca.SX.sym("p", len(graph.parameters))
        outputs = _translated(graph, x, p)
        f, g = outputs[-1], outputs[:-1, 0]
        lam_f, lam_g = ca.SX.sym("lam_f"), ca.SX.sym("lam_g", g.numel())
        jacobian = ca.jacobian(g, x)
        hessian = ca.triu(ca.hessian(lam_f * f + ca.dot(lam_g, g), x)[0])
        self._f, self._g = ca.Function("f", [x, p], [f]), ca.Function("g", [x, p], [g])
        self._gradient = ca.Function("gradient", [x, p], [f, ca.densify(ca.gradient(f, x))])
        self._jacobian = ca.Function("jacobian", [x, p], [g, jacobian], ["x", "p"], ["g", "dg"])
        self._hessian = ca.Function("hessian", [x, p, lam_f, lam_g], [hessian])
        self._watch = _Watch(should_stop)
        self.evaluate = Buffered(ca.Function("values", [x, p], [f, g], ["x", "p"], ["f", "g"]))
        self._linearise, self._shape = Buffered(self._jacobian), jacobian.shape
        self._column_starts = np.array(jacobian.colind())
        self.jacobian_rows, self.jacobian_columns = np.array(
            jacobian.sparsity().get_triplet(), dtype=np.int64
        )

    def jacobian(self, x: Array, p: Array) -> sparse.csc_array:
        entries = self._linearise(x=x, p=p)["dg"]
        return sparse.csc_array((entries, self.jacobian_rows, self._column_starts), self._shape)

    def ipopt(self, rows: NDArray[np.int64], options: Mapping[str, Any]) -> Buffered:
        """A solver that enforces only these rows. Nothing is differentiated again."""
        x, p = self._g.mx_in()
        lam_f, lam_g, kept = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", len(rows)), rows.tolist()
        g, jacobian = self._jacobian(x, p)
        weights = ca.MX.zeros(g.numel())
        weights[kept, 0] = lam_g
        hessian = self._hessian(x, p, lam_f, weights)
        settings = {
            "grad_f": self._gradient,
            "jac_g": ca.Function("jac_g", [x, p], [g[kept, 0], jacobian[kept, :]]),
            "hess_lag": ca.Function("hess_lag", [x, p, lam_f, lam_g], [hessian]),
            "iteration_callback": self._watch,
            "ipopt": dict(options),
        }
        problem = {"x": x, "p": p, "f": self._f(x, p), "g": self._g(x, p)[kept, 0]}
        return Buffered(ca.nlpsol("solver", "ipopt", problem, _ONLY_SOLVE | settings))


class _Watch(ca.Callback):  # type: ignore[misc]
    """Asked after each iteration whether to stop. It takes no data, so none is copied."""

    def __init__(self, should_stop: Callable[[], bool]) -> None:
        super().__init__()
        self._should_stop = should_stop
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> Any:
        return ca.Sparsity(0, 0)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, _: Any, results: Any) -> int:
        results[0].cast("d")[0] = float(self._should_stop())
        return 0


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
