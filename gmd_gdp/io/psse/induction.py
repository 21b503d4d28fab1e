"""An induction machine's power at its stored voltage, from its equivalent circuit."""

import math

import numpy as np

from gmd_gdp.grid.equipment import Bus
from gmd_gdp.io.psse.raw_file import RawFile
from gmd_gdp.io.psse.record import Record

_USUAL_POWER_FACTOR = 0.85
_NO_CAGE = 999.0
_SLIPS = np.geomspace(1e-7, 1.0, 4000)


def machine_mva(raw: RawFile, record: Record, bus: Bus) -> complex:
    """What it draws. PSET is positive for a motor: at the shaft if PCODE is 1, else at the bus."""
    set_mw = record.number("PSET")
    mva = _from_circuit(raw, record, bus, set_mw)
    if mva is not None:
        sentence = "An induction machine is a constant load, as at its stored voltage"
    else:
        mva = complex(set_mw, abs(set_mw) * math.tan(math.acos(_USUAL_POWER_FACTOR)))
        sentence = (
            "An induction machine with no circuit that can carry its power is a constant load "
            f"of power factor {_USUAL_POWER_FACTOR}"
        )
    raw.source.assume(sentence, "machine", mva=mva)
    return mva


def _from_circuit(raw: RawFile, record: Record, bus: Bus, set_mw: float) -> complex | None:
    """At the least slip that gives this power. Saturation is left out."""
    at_shaft = record.code("PCODE", (1, 2), 1) == 1
    stator, magnetising = record.pair("RA", "XA"), record.non_negative("XM")
    first, second = record.pair("R1", "X1"), record.pair("R2", "X2")
    base_mva, rated_kv = record.non_negative("MBASE") or raw.base_mva, record.non_negative("RATEKV")
    if magnetising <= 0 or first.real <= 0:
        return None
    volts = bus.vm_pu * (bus.base_kv / rated_kv if rated_kv and bus.base_kv else 1.0)
    sign = math.copysign(1.0, set_mw)
    slip = sign * _SLIPS
    cages = [first, second] if 0 < second.real < _NO_CAGE else [first]
    rotor = 1j * record.number("X3", 0.0) + 1 / sum(
        1 / (z.real / slip + 1j * z.imag) for z in cages
    )
    gap = 1 / (1 / rotor + 1 / (1j * magnetising))
    current = volts / (stator + gap)
    drawn = base_mva * volts * np.conj(current)
    mw = base_mva * np.abs(current) ** 2 * gap.real * (1 - slip) if at_shaft else drawn.real
    reached = np.flatnonzero(sign * mw >= abs(set_mw))
    if not len(reached):
        return None
    around = slice(max(0, reached[0] - 1), reached[0] + 1)
    return complex(np.interp(abs(set_mw), sign * mw[around], drawn[around]))
