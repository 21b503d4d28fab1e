"""A transformer's hot spot: the top oil, plus a rise that lags behind the effective GIC."""

from collections.abc import Iterator
from itertools import pairwise
from numbers import Real
from typing import NamedTuple

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.errors import InputError

OIL_C = 80.0
"""The top oil with which NERC and EPRI screen."""
LIMITS_C = {"structure": 200.0, "winding": 180.0}
"""IEEE C57.163's, as EPRI quotes them."""
WORST = "worst"
_FORGOTTEN = 40.0
"""After so many time constants nothing is left of a rise."""
_REMEMBERED = 10.0
_LARGEST_EXPONENT = 500.0


class ThermalModel(NamedTuple):
    name: str
    part: str
    lag_seconds: float
    amps: tuple[float, ...]
    kelvin: tuple[float, ...]
    """The steady rise at each of `amps`. The last piece goes on beyond them."""

    @property
    def limit_c(self) -> float:
        return LIMITS_C[self.part]

    @property
    def _last_slope(self) -> float:
        return (self.kelvin[-1] - self.kelvin[-2]) / (self.amps[-1] - self.amps[-2])

    @property
    def least_kelvin_per_amp(self) -> float:
        chords = (rise / amps for amps, rise in zip(self.amps[1:], self.kelvin[1:], strict=True))
        return min(self._last_slope, *chords)

    def most_rise(self, mean_amps: Array) -> Array:
        """Under any current whose lagged mean is no more: from a line above the steady rise."""
        points = zip(self.amps, self.kelvin, strict=True)
        height = max(rise - self._last_slope * amps for amps, rise in points)
        return height + self._last_slope * mean_amps

    def steady_rise(self, amps: Array) -> Array:
        slope = self._last_slope
        if len(self.amps) == 2:
            return slope * amps
        far = 1e15
        return np.interp(
            amps, [*self.amps, self.amps[-1] + far], [*self.kelvin, self.kelvin[-1] + slope * far]
        )


# EPRI report 3002009001 (2017), appendix A, with the time constants of heating.
MODELS = (
    ThermalModel("A", "structure", 600,
                 (0, 10, 20, 30, 40, 50, 5000),
                 (0, 62, 90, 103, 115, 126, 5571)),
    ThermalModel("B", "structure", 780, (0, 1), (0, 2.76)),
    ThermalModel("C", "structure", 800,
                 (0, 17, 27, 33, 42, 50, 59, 67, 5000),
                 (0, 36, 54, 65, 78, 90, 100, 114, 5403)),
    ThermalModel("D", "winding", 150, (0, 1), (0, 0.3)),
    ThermalModel("E", "winding", 150, (0, 1), (0, 0.63)),
)  # fmt: skip


def thermal_models(name: str) -> tuple[ThermalModel, ...]:
    """The one of this name, or all for "worst"."""
    asked = str(name).strip().upper()
    if models := tuple(model for model in MODELS if asked in (model.name, WORST.upper())):
        return models
    raise InputError(f"thermal_model is {name!r}. Give A, B, C, D, E or {WORST}.")


def model_name(models: tuple[ThermalModel, ...]) -> str:
    return models[0].name if len(models) == 1 else WORST


def checked_oil(oil: float) -> float:
    if isinstance(oil, bool) or not isinstance(oil, Real) or not -60 <= float(oil) <= 200:
        raise InputError(f"oil is {oil!r}. Give the top oil's temperature, from -60 to 200 °C.")
    return float(oil)


class Lag:
    """Solves τ dy/dt = S − y from y = 0, exactly for an S that is linear between the samples.

    A step is y[k] = d y[k−1] + a S[k] + b S[k−1]. Scaled by exp(t/τ) that is a running sum, which
    starts afresh before the scale can overflow. The steps need not be even.
    """

    def __init__(self, seconds: Array, lag_seconds: float) -> None:
        steps = np.diff(seconds) / lag_seconds
        mean_decay = -np.expm1(-steps) / steps
        now, before = 1 - mean_decay, mean_decay - np.exp(-steps)
        self._elapsed, self._now, self._before = np.append(0, steps.cumsum()), now, before
        steps = np.minimum(steps, _FORGOTTEN)
        self._pieces = []
        for piece in _pieces(steps):
            growth = np.exp(np.cumsum(steps[piece]))
            self._pieces.append((piece, now[piece] * growth, before[piece] * growth, 1 / growth))

    def __call__(self, steady: Array) -> Array:
        """Time runs along each row."""
        rise = np.zeros_like(steady)
        for piece, now, before, decay in self._pieces:
            sums = now * steady[:, 1:][:, piece]
            sums += before * steady[:, piece]
            sums[:, 0] += rise[:, piece.start]
            np.multiply(sums.cumsum(axis=1, out=sums), decay, out=rise[:, 1:][:, piece])
        return rise

    def memory(self, sample: int) -> tuple[slice, Array]:
        """Recent samples, and the weights with which their S makes up nearly all of this y."""
        ago = self._elapsed[sample] - self._elapsed[: sample + 1]
        first = max(int((ago > _REMEMBERED).sum()) - 1, 0)
        decay = np.exp(-ago[first + 1 :])
        weights = np.append(0, decay * self._now[first:sample])
        weights[:-1] += decay * self._before[first:sample]
        return slice(first, sample + 1), weights


def _pieces(steps: Array) -> Iterator[slice]:
    starts = np.unique(steps.cumsum() // _LARGEST_EXPONENT, return_index=True)[1]
    return (slice(*ends) for ends in pairwise([*starts, len(steps)]))


class Heating:
    """Hot spots in °C through the times of one record, under one thermal model."""

    def __init__(self, model: ThermalModel, seconds: Array, oil_c: float) -> None:
        self.model, self.oil_c = model, oil_c
        self.lag = Lag(seconds, model.lag_seconds)

    def __call__(self, effective_amps: Array) -> Array:
        """One row of magnitudes for each transformer."""
        hot_spots = self.lag(self.model.steady_rise(effective_amps))
        hot_spots += self.oil_c
        return hot_spots
