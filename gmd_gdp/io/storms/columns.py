"""A long column of measurements, read at once where its cells are plain numbers."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.errors import InputError
from gmd_gdp.io.spreadsheet import Numbers
from gmd_gdp.io.storms.series import MISSING_FROM

_NO_VALUE = frozenset(["", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none"])
_FILLERS = (-9999.0, -9999.9, -9999.99)


def numbers(cells: Sequence[str], place: Callable[[int], str], delimiter: str = ",") -> Array:
    """NaN for a cell that says it has no value."""
    with suppress(ValueError):
        values = np.array(cells, dtype=float)
        # Where semicolons part the cells, a point may group thousands.
        if delimiter != ";" and not np.isinf(values).any() and "_" not in "".join(cells):
            return values
    reader, values = Numbers(cells, delimiter), np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        if cell.lower() not in _NO_VALUE:
            try:
                values[index] = reader.read(cell)
            except InputError as error:
                raise InputError(f"{place(index)}: {error}") from None
    return values


def measurements(cells: Sequence[str], place: Callable[[int], str], delimiter: str = ",") -> Array:
    """Numbers, with NaN also for the values that stand for a missing one."""
    values = numbers(cells, place, delimiter)
    values[(np.abs(values) >= MISSING_FROM) | np.isin(values, _FILLERS)] = np.nan
    return values
