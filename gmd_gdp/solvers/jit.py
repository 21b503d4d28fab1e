"""Inner loops that Numba compiles on first use, and keeps in its own cache."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}


def compiled(function: Function) -> Function:
    """It runs without Python's lock, and takes numbers, arrays and named tuples of those."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder for the cache can be written, so each process compiles
        return cast(Function, numba.njit(**_OPTIONS)(function))


def helper(function: Function) -> Function:
    """A part of a `compiled` function in the same file, which is kept with it."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))
