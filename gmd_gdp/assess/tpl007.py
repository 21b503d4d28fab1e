"""The events and scaling factors of NERC TPL-007-4, Attachment 1."""

import math
from typing import NamedTuple


class Event(NamedTuple):
    name: str
    reference_v_per_km: float
    threshold_amps: float
    """The effective GIC per phase from which a transformer needs a thermal assessment."""


EVENTS = (Event("benchmark", 8.0, 75.0), Event("supplemental", 12.0, 85.0))
COVERED_ABOVE_KV = 200.0

BETA = {
    "AK1A": (0.56, 0.51),
    "AK1B": (0.56, 0.51),
    "AP1": (0.33, 0.30),
    "AP2": (0.82, 0.78),
    "ATLANTIC": (0.79, 0.76),
    "BC": (0.67, 0.62),
    "BOU": (0.28, 0.24),
    "BR1": (0.22, 0.22),
    "CL1": (0.76, 0.73),
    "CO1": (0.27, 0.25),
    "CP1": (0.81, 0.77),
    "CP2": (0.95, 0.86),
    "CS1": (0.41, 0.37),
    "FBK": (0.56, 0.56),
    "FL1": (0.76, 0.73),
    "IP1": (0.94, 0.90),
    "IP2": (0.28, 0.25),
    "IP3": (0.93, 0.90),
    "IP4": (0.41, 0.35),
    "NE1": (0.81, 0.77),
    "PB1": (0.62, 0.55),
    "PB2": (0.46, 0.39),
    "PRAIRIES": (0.96, 0.88),
    "PRU": (0.21, 0.22),
    "PT1": (1.17, 1.19),
    "SHIELD": (1.0, 1.0),
    "SL1": (0.53, 0.49),
    "SU1": (0.93, 0.90),
}
"""Table 3: each earth model's β, in the order of `EVENTS`."""
REFERENCE_BETA = (1.0, 1.0)

# The north pole of the centred dipole of the International Geomagnetic Reference Field in 2020.
_POLE_LATITUDE, _POLE_LONGITUDE = math.radians(80.6), math.radians(-72.7)


def alpha_at(geomagnetic_latitude: float) -> float:
    return min(max(0.001 * math.exp(0.115 * abs(geomagnetic_latitude)), 0.1), 1.0)


def dipole_latitude(latitude: float, longitude: float) -> float:
    """The geomagnetic latitude of a place, in degrees."""
    north, east = math.radians(latitude), math.radians(longitude) - _POLE_LONGITUDE
    sine = math.sin(north) * math.sin(_POLE_LATITUDE)
    sine += math.cos(north) * math.cos(_POLE_LATITUDE) * math.cos(east)
    return math.degrees(math.asin(min(max(sine, -1.0), 1.0)))
