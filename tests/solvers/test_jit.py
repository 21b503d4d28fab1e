"""The kernels run from Numba's cache, where none can be written, and with no compiling at all."""

import os
import subprocess
import sys

SCRIPT = """
from gmd_gdp.solvers.jit import compiled, helper

@helper
def square(x):
    return x * x

@compiled
def total(count):
    return sum([square(x) for x in range(count)])

print(total(4), total.stats.cache_hits.total())
"""
SEARCHES = """
import gmd_gdp as gmd
from gmd_gdp.drivers.mitigation import mitigate
from gmd_gdp.drivers.search import shortlist

grid, storm = gmd.load("b4gic"), gmd.Storm(25, (5, 10), "inner:3")
print(round(gmd.solve(grid, storm, max_blockers=1).objective, -2))
mitigate.is_exhaustible, shortlist.PATIENCE = lambda _: False, 1
print(len(gmd.mitigate(grid, storm, max_blockers=1).blocked_substations))
"""


def run(script, folder, **environment):
    if not (path := folder / "loop.py").exists():
        path.write_text(script)
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")} | environment
    done = subprocess.run([sys.executable, path], env=env, capture_output=True, text=True)
    assert not done.stderr
    return done.stdout.split()


def test_a_second_process_loads_what_the_first_compiled(tmp_path):
    assert [run(SCRIPT, tmp_path) for _ in range(2)] == [["14", "0"], ["14", "1"]]


def test_it_compiles_where_nothing_can_be_written(tmp_path):
    for name in ("cache", "__pycache__"):
        (tmp_path / name).touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "cache"))
    assert [run(SCRIPT, tmp_path, **nowhere) for _ in range(2)] == [["14", "0"]] * 2


def test_both_searches_run_as_plain_python_with_an_empty_cache(tmp_path):
    assert run(SEARCHES, tmp_path, NUMBA_DISABLE_JIT="1") == ["116400.0", "1"]
