"""Two-terminal and VSC dc lines, as the power that their schedules put into each AC bus.

Direct currents are in kA and voltages in kV, so that their products are in MW.
"""

import math

from gmd_gdp.grid.equipment import Bus, Device
from gmd_gdp.io.psse.generators import mvar_per_mw
from gmd_gdp.io.psse.raw_file import DcLines, RawFile
from gmd_gdp.io.psse.record import Record

BLOCKED, BY_POWER, BY_CURRENT = 0, 1, 2
_OFF, _HOLDS_KV, _HOLDS_MW = 0, 1, 2
_HOLDS_POWER_FACTOR = 2
_NO_LIMIT_MVAR = 9999.0
_DC_PER_AC_KV = 3 * math.sqrt(2) / math.pi
_WIDEST_DEG = 88.0
_ANGLE_ROUNDING_DEG = 1.0
"""How far a stored tap, rounded and moving in steps, can put an angle outside its limits."""


def two_terminal(raw: RawFile, lines: DcLines) -> list[Device]:
    head = lines.head
    mode = head.code("MDC", (BLOCKED, BY_POWER, BY_CURRENT), BLOCKED)
    if mode == BLOCKED:
        return idle(raw, lines)
    ohms, order = head.non_negative("RDC"), head.number("SETVL")
    held_kv, to_held_ohms = head.positive("VSCHD", None), head.number("RCOMP", 0.0)
    if mode == BY_CURRENT:
        ka = abs(order) / 1000
    else:  # a positive order is the rectifier's power, a negative one the inverter's
        ka = _current_ka(head, abs(order), held_kv, (ohms if order > 0 else 0) - to_held_ohms)
    inverter_kv = held_kv - to_held_ohms * ka
    rectifier, inverter = lines.converters
    return [
        line_commutated(raw, head, rectifier, inverter_kv + ohms * ka, ka),
        line_commutated(raw, head, inverter, inverter_kv, -ka),
    ]


def idle(raw: RawFile, lines: DcLines) -> list[Device]:
    name = lines.head.text("NAME")
    return [
        Device(bus=raw.bus(record, "IB").id, kind="converter", name=name, in_service=False)
        for record in lines.converters
    ]


def _current_ka(record: Record, mw: float, kv: float, ohms: float) -> float:
    """The smaller current at which (kv + ohms × current) × current is this power."""
    discriminant = kv**2 + 4 * ohms * mw
    if discriminant < 0:
        record.fault(f"the dc line cannot carry {abs(mw):g} MW at {kv:g} kV. Correct its order.")
    return 2 * mw / (kv + math.sqrt(max(discriminant, 0.0)))


def line_commutated(raw: RawFile, head: Record, record: Record, kv: float, ka: float) -> Device:
    """A converter at this dc voltage and current, which is positive at a rectifier."""
    bus, bridges = raw.bus(record, "IB"), record.positive("N", 1)
    ohms = bridges * record.non_negative("RC")
    reactance = bridges * (record.non_negative("XC") - record.non_negative("XCAP"))
    if record.non_negative("XCAP"):
        raw.source.assume("A commutating capacitor only lessens the reactance", "converter")
    mean_kv = kv + 2 * ohms * ka
    overlap_kv = 3 / math.pi * max(reactance, 0.0) * abs(ka)
    turns = record.positive("TR", 1.0) / record.positive("TAP", 1.0)
    no_load_kv = bridges * _DC_PER_AC_KV * bus.vm_pu * record.non_negative("EBAS") * turns
    if mean_kv <= 0:
        head.fault("a converter's dc voltage is not positive. Correct the order or the voltage.")
        mean_kv = 1.0
    angle_deg = math.degrees(math.acos(min(1.0, (mean_kv + overlap_kv) / (no_load_kv or 1e-9))))
    least, most = sorted((record.non_negative("ANGMN"), record.non_negative("ANGMX", 90.0)))
    if record.number("TAP", 1.0) >= record.number("TPMX", 1.5):
        most = max(most, _WIDEST_DEG)  # the tap can do no more to lessen the angle
    fits = least - _ANGLE_ROUNDING_DEG <= angle_deg <= most + _ANGLE_ROUNDING_DEG
    angle = math.radians(angle_deg if fits else min(max(angle_deg, least), most, _WIDEST_DEG))
    mw = kv * ka
    mvar = abs(mw) * _mvar_per_mw(angle, (mean_kv - overlap_kv) / (mean_kv + overlap_kv))
    if not fits and mw:
        sentence = "A converter whose stored tap does not fit its angle limits runs at the nearer"
        raw.source.assume(sentence, "converter", mva=1j * mvar)
    return held(bus, head, 0.0 - mw, 0.0 - mvar)


def held(bus: Bus, head: Record, mw: float, mvar: float) -> Device:
    """A converter that puts exactly this into its bus."""
    return Device(
        bus=bus.id,
        kind="converter",
        name=head.text("NAME"),
        p_mw=mw,
        q_min_mvar=mvar,
        q_max_mvar=mvar,
        q_mvar=mvar,
    )


def _mvar_per_mw(start: float, cosine_ratio: float) -> float:
    """Of the fundamental, when commutation runs from one angle to another with a smaller cosine."""
    end = math.acos(math.cos(start) * cosine_ratio)
    if end - start < 1e-6:
        return math.tan(start)
    reactive = 2 * (end - start) + math.sin(2 * start) - math.sin(2 * end)
    return reactive / (math.cos(2 * start) - math.cos(2 * end))


def voltage_source(raw: RawFile, lines: DcLines) -> list[Device]:
    head, kinds = lines.head, [r.code("TYPE", range(3), _OFF) for r in lines.converters]
    devices = idle(raw, lines)
    if not head.flag("MDC"):
        return devices
    if _OFF in kinds:  # the other one then only gives reactive power
        mw = [0.0 - _loss_mw(record, 0.0) for record in lines.converters]
    elif sorted(kinds) == [_HOLDS_KV, _HOLDS_MW]:
        order = 1 if kinds[0] == _HOLDS_MW else -1
        mw = _vsc_mw(head, *lines.converters[::order])[::order]
    else:
        head.fault("one converter must hold the dc voltage (TYPE 1) and one the power (TYPE 2).")
        return devices
    return [
        _vsc(raw, head, record, p_mw) if kind else device
        for record, kind, p_mw, device in zip(lines.converters, kinds, mw, devices, strict=True)
    ]


def _vsc_mw(head: Record, by_power: Record, by_voltage: Record) -> list[float]:
    """Into the AC network at each, in this order."""
    mw, kv, ka = by_power.number("DCSET"), by_voltage.positive("DCSET", None), 0.0
    for _ in range(5):  # the loss hardly depends on the current
        ka = _current_ka(head, mw + _loss_mw(by_power, ka), kv, -head.non_negative("RDC"))
    return [mw, -kv * ka - _loss_mw(by_voltage, ka)]


def _loss_mw(record: Record, ka: float) -> float:
    kw = record.non_negative("ALOSS") + record.non_negative("BLOSS") * 1000 * abs(ka)
    return max(kw, record.non_negative("MINLOSS")) / 1000


def _vsc(raw: RawFile, head: Record, record: Record, mw: float) -> Device:
    bus, stored = raw.bus(record, "IB"), None
    if record.code("MODE", (1, 2), 1) == _HOLDS_POWER_FACTOR:
        least = most = stored = mw * mvar_per_mw(record, "ACSET")
    else:
        by_current = math.sqrt(3) * bus.base_kv * record.non_negative("IMAX") / 1000
        mva = min(record.non_negative("SMAX") or math.inf, by_current or math.inf)
        room = math.sqrt(max(mva**2 - mw**2, 0.0))
        limits = record.limit("MINQ", -_NO_LIMIT_MVAR), record.limit("MAXQ", _NO_LIMIT_MVAR)
        least, most = (min(max(limit, -room), room) for limit in limits)
    return Device(
        bus=bus.id,
        kind="converter",
        name=head.text("NAME"),
        p_mw=mw,
        q_min_mvar=least,
        q_max_mvar=most,
        q_mvar=stored,
    )
