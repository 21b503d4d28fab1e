import signal
import time

import numpy as np
import pytest
from pyomo.core import (
    ConcreteModel,
    Constraint,
    Objective,
    Param,
    Var,
    cos,
    exp,
    log,
    sin,
    sqrt,
    tan,
)

from gmd_gdp.errors import SolverError
from gmd_gdp.solvers import ipopt
from gmd_gdp.solvers.derivatives import Derivatives
from gmd_gdp.solvers.expression_graph import ExpressionGraph
from gmd_gdp.solvers.ipopt import CompiledNlp


def hock_schittkowski_71():
    m = ConcreteModel()
    m.x = x = Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.least = Param(mutable=True, initialize=25)
    m.product = Constraint(expr=x[0] * x[1] * x[2] * x[3] >= m.least)
    m.sphere = Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    m.cost = Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    return m


def test_a_published_optimum_is_found_in_silence(capfd):
    model = hock_schittkowski_71()
    nlp = CompiledNlp(model)
    result = nlp.solve()
    nlp.load(result)
    assert (result.status, result.objective) == ("converged", pytest.approx(17.0140173))
    assert [x.value for x in model.x.values()] == pytest.approx([1, 4.743, 3.82115, 1.379408], 1e-5)
    assert capfd.readouterr() == ("", "")


def test_changes_to_the_model_need_no_new_compilation():
    model = hock_schittkowski_71()
    nlp = CompiledNlp(model)
    costs = [nlp.solve().objective]
    for change in (
        lambda: model.least.set_value(30),
        lambda: model.x[0].fix(1.2),
        model.product.deactivate,
    ):
        change()
        costs.append(nlp.solve().objective)
        assert costs[-1] == pytest.approx(CompiledNlp(model).solve().objective)
    assert len({round(cost, 3) for cost in costs}) == 4


def test_multipliers_give_the_slope_and_a_shorter_second_solve():
    model = hock_schittkowski_71()
    nlp = CompiledNlp(model)
    first = nlp.solve()
    model.least = 25.001
    pushes = {f"warm_start_{kind}_push": 1e-8 for kind in ("bound", "slack_bound", "mult_bound")}
    second = nlp.solve(first.x, first.multipliers, options={"mu_init": 1e-8, **pushes})
    slope = -first.multipliers.rows[nlp.places([model.product])[0]]
    assert (second.objective - first.objective) / 0.001 == pytest.approx(slope, rel=1e-3)
    assert second.iterations <= 3 < first.iterations


def test_a_row_that_fixed_variables_break_is_infeasible():
    model = hock_schittkowski_71()
    model.x.fix(1)
    assert CompiledNlp(model).solve().status == "infeasible"


def test_a_deadline_and_ctrl_c_stop_it(monkeypatch):
    nlp = CompiledNlp(hock_schittkowski_71())
    assert nlp.solve(deadline=time.monotonic()).status == "time_limit"
    asked = ipopt._Stop.__call__

    def pressed(stop):
        signal.raise_signal(signal.SIGINT)
        return asked(stop)

    monkeypatch.setattr(ipopt._Stop, "__call__", pressed)
    assert nlp.solve().status == "interrupted"


def test_an_unknown_function_is_refused():
    model = hock_schittkowski_71()
    model.odd = Constraint(expr=tan(model.x[0]) <= 1)
    with pytest.raises(SolverError, match="tan"):
        CompiledNlp(model)


def test_a_row_that_is_switched_off_and_on_again_holds_again():
    model = hock_schittkowski_71()
    nlp = CompiledNlp(model)
    held = nlp.solve().objective
    model.product.deactivate()
    freed = nlp.solve()
    assert freed.objective < held - 1
    assert freed.multipliers.rows[nlp.places([model.product])] == 0
    model.product.activate()
    assert nlp.solve().objective == pytest.approx(held)


@pytest.mark.parametrize("seed", range(20))
def test_random_expressions_have_pyomos_values(seed):
    random, m = np.random.default_rng(seed), ConcreteModel()
    m.x, m.p = Var(range(4), initialize=1), Param(mutable=True, initialize=0.7)
    pool = [*m.x.values(), m.p * m.x[0]]
    shapes = (
        lambda a, b: a * b,
        lambda a, b: 2 * a - b + 1,
        lambda a, b: a / (1 + b**2),
        lambda a, b: sin(a) * cos(b),
        lambda a, b: sqrt(1 + a * a) + log(2 + sin(b)),
        lambda a, b: -exp(cos(a)) + (2 + sin(b)) ** m.p,
        lambda a, b: sin(a - b) ** 3,
    )
    for _ in range(8):
        a, b = (pool[i] for i in random.integers(len(pool), size=2))
        pool.append(shapes[random.integers(len(shapes))](a, b))
    graph = ExpressionGraph(pool)
    x = random.uniform(-1, 1, 4)
    for variable, value in zip(graph.variables.values(), x, strict=True):
        variable.value = value
    values = Derivatives(graph).evaluate(x=x, p=np.array([0.7]))
    assert [*values["g"], *values["f"]] == pytest.approx([expression() for expression in pool])
