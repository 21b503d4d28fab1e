"""Compiled code is kept, and loaded without Numba."""

import os
import subprocess
import sys

SCRIPT = """
import math, sys
from typing import NamedTuple
import numpy as np
from gmd_gdp.solvers.native import Native, helper

class Pair(NamedTuple):
    table: np.ndarray
    scale: float

@helper
def root(x):
    return math.sqrt(x)

@Native
def pick(pair, row, out):
    out[0] = pair.scale * root(pair.table[row, 1])
    return len(pair.table) + EXTRA

EXTRA = 0
out = np.zeros(1)
print(pick(Pair(np.arange(9.0).reshape(3, 3).T, 1.5), 1, out), out[0], "numba" in sys.modules)
"""


def run(folder, cache, script=SCRIPT):
    (folder / "loop.py").write_text(script)
    env = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    done = subprocess.run([sys.executable, folder / "loop.py"], env=env, capture_output=True)
    assert not done.stderr
    return done.stdout.decode().strip()


def test_kept_code_serves_until_it_is_damaged_or_its_source_changes(tmp_path):
    assert run(tmp_path, tmp_path) == "3 3.0 True"
    assert run(tmp_path, tmp_path) == "3 3.0 False"
    [kept] = tmp_path.rglob("*.o")
    kept.write_bytes(kept.read_bytes()[:-9])
    assert run(tmp_path, tmp_path) == "3 3.0 True"
    assert run(tmp_path, tmp_path, SCRIPT.replace("EXTRA = 0", "EXTRA = 4")) == "7 3.0 True"


def test_it_compiles_where_nothing_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert run(tmp_path, tmp_path / "file" / "cache") == "3 3.0 True"
