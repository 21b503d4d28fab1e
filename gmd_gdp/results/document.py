"""What every result file shares: strict JSON that carries its inputs and versions."""

import json
import math
import platform
import reprlib
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from numbers import Integral, Real
from os import PathLike
from typing import Any

from gmd_gdp.errors import InputError
from gmd_gdp.grid.grid import Grid
from gmd_gdp.io.files import write_atomically
from gmd_gdp.io.text import read_text
from gmd_gdp.io.toml_case import grid_to_dict
from gmd_gdp.physics.caveats import caveats

FORMAT = 1
_DISTRIBUTIONS = (
    "gmd-gdp",
    *("pyomo", "numpy", "scipy", "numba"),
    *("clarabel", "pyscipopt", "gurobipy", "highspy", "casadi", "cyipopt"),
)
_encode = json.JSONEncoder(allow_nan=False).encode

Document = dict[str, Any]


def document(
    command: str,
    answer: Mapping[str, Any],
    grid: Grid | None,
    inputs: Mapping[str, Any],
    options: Mapping[str, Any],
) -> Document:
    """The answer comes first and the bulky grid last, for whoever opens the file.

    The options of a result that dispatches the grid must hold `free_shunts`.
    """
    assumed = caveats(grid, options.get("free_shunts")) if grid else ()
    return {
        "format": FORMAT,
        "command": command,
        **_strict(answer),
        "caveats": list(answer.get("caveats", assumed)),
        "options": _strict(options),
        "versions": dict(versions()),
        "inputs": _strict(inputs) | ({"grid": grid_to_dict(grid)} if grid else {}),
    }


@cache
def versions() -> Mapping[str, str]:
    """Of the installed distributions, so that no solver is imported to ask it."""
    found = {"python": platform.python_version()}
    for name in _DISTRIBUTIONS:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def write_document(data: Document, path: str | PathLike[str]) -> None:
    write_atomically(path, f"{_layout(data, '')}\n")


def read_document(path: str | PathLike[str]) -> Any:
    text = read_text(path)
    try:
        return json.loads(text, parse_constant=_refuse_constant)
    except json.JSONDecodeError as error:
        place, cause = f"{path}, line {error.lineno}", error.msg
    except (ValueError, RecursionError) as error:
        place, cause = str(path), str(error)
    raise InputError(
        f"{place}: this is not valid JSON ({cause}). Name a whole file that --out wrote."
    )


def require_format(data: Any) -> None:
    if not isinstance(data, dict) or "format" not in data or "command" not in data:
        raise InputError("this is not a gmd-gdp result. Name a file that --out wrote.")
    if type(data["format"]) is not int or data["format"] < 1:
        raise InputError(f"the format is {reprlib.repr(data['format'])}, so the file is damaged.")
    if data["format"] > FORMAT:
        raise InputError(
            f"the result has format {data['format']}, and this version reads format {FORMAT}. "
            "Upgrade gmd-gdp."
        )


def _refuse_constant(name: str) -> None:
    raise ValueError(f"it holds {name}")


def _strict(value: Any) -> Any:
    """Plain data. A number that is not finite becomes null, and an unknown object its text."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, int | Integral):
        return int(value)
    if isinstance(value, Real):
        return _strict(float(value))
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | set | frozenset):
        return [_strict(item) for item in value]
    return _strict(value.tolist()) if hasattr(value, "tolist") else str(value)


def _layout(value: Any, indent: str) -> str:
    """One record a line: short to read and to diff, and written by the fast encoder."""
    inner = f"{indent}  "
    if isinstance(value, dict) and value:
        brackets = "{}"
        lines = [f"{_encode(key)}: {_layout(item, inner)}" for key, item in value.items()]
    elif isinstance(value, list) and value and isinstance(value[0], dict | str):
        brackets, lines = "[]", [_encode(item) for item in value]
    else:
        return _encode(value)
    body = f",\n{inner}".join(lines)
    return f"{brackets[0]}\n{inner}{body}\n{indent}{brackets[1]}"
