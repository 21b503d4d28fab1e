"""Hot spots through a uniform record, for many topologies, from the few moments that can matter.

A unit's current is its response, in amps per V/km east and north, times the field. So the moment at
which it is hottest depends on little but the direction of that response.
"""

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.physics.heat import Heating

_DIRECTIONS = 36


class HotMoments:
    """Under one thermal model. `responses` have a row for each unit."""

    def __init__(self, heating: Heating, field: Array) -> None:
        self._heating, self._field, self._model = heating, field, heating.model
        self._moments, means = [], []
        for angle in np.linspace(0, np.pi, _DIRECTIONS, endpoint=False):
            along = field @ (np.cos(angle), np.sin(angle))
            recent, weights = heating.lag.memory(int(heating.lag(np.abs(along)[None]).argmax()))
            self._moments.append((field[recent], weights))
            means.append((weights * np.sign(along[recent])) @ field[recent])
        self._means = np.array(means)
        """By moment: the field that drives a unit's mean current over the minutes before it."""
        sizes = np.hypot(*field.T)
        self._largest_mean = float(heating.lag(sizes[None]).max())

    def hottest(self, responses: Array) -> tuple[int, int, float]:
        """The likely hottest unit, its moment, and a °C that it surely reaches then."""
        row, moment = divmod(int(np.abs(responses @ self._means.T).argmax()), _DIRECTIONS)
        field, weights = self._moments[moment]
        rise = weights @ self._model.steady_rise(np.abs(field @ responses[row]))
        return row, moment, self._heating.oil_c + float(rise)

    def kelvin_per_response(self, moment: int) -> Array:
        """Any unit rises by at least |response · this|."""
        return np.asarray(self._model.least_kelvin_per_amp * self._means[moment])

    def at_most(self, responses: Array) -> Array:
        """A °C that each unit cannot pass."""
        mean_amps = self._largest_mean * np.hypot(*responses.T)
        return self._heating.oil_c + self._model.most_rise(mean_amps)

    def estimates(self, responses: Array) -> Array:
        """A °C that each unit is unlikely to pass, and much closer than `at_most`."""
        mean_amps = np.abs(responses @ self._means.T).max(axis=1) / np.cos(np.pi / _DIRECTIONS)
        return self._heating.oil_c + self._model.steady_rise(mean_amps)

    def peak(self, response: Array) -> float:
        """One unit's, as a replay gives it."""
        return float(self._heating(np.abs(self._field @ response)[None]).max())
