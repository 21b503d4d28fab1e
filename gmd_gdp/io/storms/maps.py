"""What the readers of field maps share: the checks of their points and values."""

from collections.abc import Sequence

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.errors import InputError
from gmd_gdp.io.storms.series import MISSING_FROM, Series


def field_map(
    source: str, seconds: Array, dated: bool, values: Array, points: Array, notes: Sequence[str]
) -> Series:
    on_earth = (np.abs(points) <= [360, 90]).all(axis=1)
    if not on_earth.all():
        at = int(on_earth.argmin())
        raise InputError(
            f"{source}, point {at + 1}: longitude {points[at, 0]:g}, latitude {points[at, 1]:g} is "
            "not on the earth. Check that the longitude comes first, in degrees."
        )
    firsts = np.unique(points @ [1, 1j], return_index=True)[1]
    if len(firsts) < len(points):
        at = int(np.setdiff1d(np.arange(len(points)), firsts)[0])
        raise InputError(
            f"{source}, point {at + 1}: longitude {points[at, 0]:g}, latitude {points[at, 1]:g} is "
            "listed twice. Give each point once."
        )
    values[~(np.abs(values) < MISSING_FROM).all(axis=-1)] = np.nan
    return Series(
        source=source,
        kind="field map",
        seconds=seconds,
        dated=dated,
        values=values,
        points=points,
        notes=tuple(notes),
    )
