"""The library leaves the program that imports it as it found it."""

import subprocess
import sys

import pytest

SCRIPT = """
import inspect, os, sys, threading
import pyomo.environ as pyo
from pyomo.common.config import ConfigDict
from pyomo.contrib.mindtpy import outer_approximation
from pyomo.gdp import Disjunction

def own_work():
    import scipy.stats
    from pyomo.common.dependencies import scipy as seen_by_pyomo
    assert scipy.stats.norm.cdf(0) == seen_by_pyomo.stats.norm.cdf(0) == 0.5
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 9))
    m.either = Disjunction(expr=[[m.x == 2], [m.x >= 5]])
    m.cost = pyo.Objective(expr=m.x)
    pyo.TransformationFactory("gdp.hull").apply_to(m)
    pyo.SolverFactory("appsi_highs").solve(m)
    assert abs(m.x() - 2) < 1e-6

def pyomo_now():
    found = {}
    for name, module in list(sys.modules.items()):
        for key, value in list(vars(module).items()) if name.startswith("pyomo.") else ():
            if type(value).__name__ == "function" or issubclass(type(value), type):
                found[name, key] = id(value)
            if issubclass(type(value), type):
                for part, member in vars(value).items():
                    if isinstance(member, ConfigDict):
                        domains = [repr(item._domain) for item in member._data.values()]
                        found[name, key, part] = repr(member.value()), domains
                    elif inspect.isroutine(member) or isinstance(member, property):
                        found[name, key, part] = id(member)
    return found

def unchanged():
    now = pyomo_now()
    changed = [key for key in before if now.get(key) != before[key]]
    assert not [key for key in changed if key[1] not in ("Results", "_dump")]  # Pyomo's own doing

own_work()
before, environment, main = pyomo_now(), dict(os.environ), sys.modules["__main__"]
import gmd_gdp as gmd
grid, storm = gmd.load("b4gic"), gmd.Storm(5, (1, 2), "inner:3")
for method in ({}, {"formulation": "mbigm"}, {"driver": "monolithic", "solver": "mindtpy"}):
    plan = gmd.solve(grid, storm, time_limit=600, recover=True, **method)
    assert plan.status == "optimal"
unchanged()
own_work()
assert dict(os.environ) == environment and sys.modules["__main__"] is main
assert threading.enumerate() == [threading.main_thread()]
"""

AFTERWARDS = """
import gmd_gdp.drivers.solve
import scipy.integrate, scipy.spatial, scipy.stats
from pyomo.common.dependencies import scipy as seen_by_pyomo
assert scipy.stats.norm.cdf(0) == seen_by_pyomo.stats.norm.cdf(0) == 0.5
"""


@pytest.mark.parametrize("script", [SCRIPT, AFTERWARDS], ids=["before", "after"])
def test_pyomo_and_scipy_work_as_before_and_nothing_is_printed(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
