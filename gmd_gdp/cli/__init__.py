"""The command line: parse, call the library, print."""

import os
import sys
from importlib import import_module

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main() -> None:
    """The `gmd-gdp` process."""
    # Our matrices are sparse or tiny, so a BLAS pool only spins on the cores that the search needs.
    for name in _BLAS_THREADS:
        os.environ.setdefault(name, "1")

    try:
        from gmd_gdp.cli.process import run_as_process

        code = run_as_process(lambda: import_module("gmd_gdp.cli.app").run(sys.argv[1:]))
    except KeyboardInterrupt:  # before anything had begun
        code = 1

    sys.exit(code)
