"""The electric field that a magnetic plane wave induces over a layered earth."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from gmd_gdp.arrays import Array
from gmd_gdp.io.storms.earth import Earth
from gmd_gdp.io.storms.series import MAX_SAMPLES

MU_0 = 4e-7 * math.pi
_FADE_SECONDS = 7200
_V_PER_KM = 1e-6
"""For each m/s times nT."""


def transfer(earth: Earth, hertz: Array) -> NDArray[np.complex128]:
    """E over B in m/s, for positive frequencies and the time dependence exp(+iωt)."""
    root = np.sqrt(2j * math.pi * hertz)
    *layers, below = (math.sqrt(MU_0 * siemens) for siemens in earth.siemens_per_m)
    ratio = root / below
    for layer, metres in zip(layers[::-1], earth.thickness_m[::-1], strict=True):
        own, damping = root / layer, np.tanh(root * (layer * metres))
        ratio = own * (ratio + own * damping) / (own + ratio * damping)
    return np.asarray(ratio)


def electric_field(nanotesla: Array, step_seconds: float, earth: Earth) -> Array:
    """V/km from evenly spaced samples. Both have the columns east and north.

    The transform is circular, and an abrupt end would ring like a storm. So each end fades to the
    mean, inside padding of three times the record.
    """
    count = len(nanotesla)
    fade_count = min(math.ceil(_FADE_SECONDS / step_seconds), MAX_SAMPLES)
    fade = (1 + np.cos(np.linspace(0, math.pi, fade_count + 1)[1:])) / 2
    length = fft.next_fast_len(count + 3 * max(count, fade_count), real=True)
    gain = np.append(0, _V_PER_KM * transfer(earth, fft.rfftfreq(length, step_seconds)[1:]))

    def induced(component: Array) -> Array:
        padded = np.zeros(length)
        padded[:count] = component - component.mean()
        padded[count : count + fade_count] = padded[count - 1] * fade
        padded[-fade_count:] = padded[0] * fade[::-1]
        return np.asarray(fft.irfft(gain * fft.rfft(padded), length)[:count])

    east, north = nanotesla.T
    return np.column_stack([-induced(north), induced(east)])
