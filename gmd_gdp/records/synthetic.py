"""A made-up magnetic storm, for a first run with no download. No instrument recorded it."""

import numpy as np

from gmd_gdp.io.storms.series import Series

NAME = "synthetic"
_STEP_SECONDS, _HOURS = 10, 24
_BURSTS = ((4, 0.3, 0.25), (9, 1.2, 0.45), (13.5, 0.7, 1.0), (15.5, 0.5, 0.6), (19, 1.5, 0.25))
"""The hour of each, its half-width in hours and its strength."""
_NANOTESLA = 230, 440
"""East and north, of the slowest wave in the strongest burst."""
_WAVES = 48


def synthetic_series() -> Series:
    """Waves of 40 s to 2 h under a few bursts. The phases are fixed, so it is always the same."""
    seconds = np.arange(0.0, 3600 * _HOURS, _STEP_SECONDS)
    envelope = 0.01 + sum(
        strength * np.exp(-(((seconds / 3600 - hour) / width) ** 2))
        for hour, width, strength in _BURSTS
    )
    periods = np.geomspace(7200, 40, _WAVES)
    amplitudes = (periods / periods[0]) ** 0.45
    components = []
    for size, turns in zip(_NANOTESLA, (2**0.5, 3**0.5), strict=True):
        phases = turns * np.arange(_WAVES) ** 2
        waves = np.sin(2 * np.pi * (seconds[:, None] / periods + phases))
        components.append(size * envelope * (waves @ amplitudes))
    return Series(
        source="the synthetic record (made up)",
        kind="magnetic record",
        seconds=seconds,
        dated=False,
        values=np.column_stack(components),
        notes=("The synthetic record is made up: it is no measured storm, and no benchmark.",),
    )
