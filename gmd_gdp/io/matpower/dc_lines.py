"""MATPOWER's `dcline` table: each row is two converters, at the row's schedule."""

import math

from gmd_gdp.errors import InputError
from gmd_gdp.grid.equipment import Bus, Device
from gmd_gdp.io.matpower.tables import CaseFile, Row

_DCLINE = "fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax QminF QmaxF QminT QmaxT loss0 loss1"


def read_dc_lines(case: CaseFile, buses: list[Bus]) -> list[Device]:
    if "dcline" not in case or not case.tables["dcline"].rows:
        return []
    known = {bus.id for bus in buses}
    dead = {bus.id for bus in buses if not bus.in_service}

    def is_idle(row: Row) -> bool:
        return row.is_idle(dead, "fbus", "tbus")

    def converters(row: Row) -> list[Device]:
        sent = _schedule_mw(case, row) if not is_idle(row) else row.number("Pf")
        received = sent - row.number("loss0") - row.number("loss1") * sent
        return [
            _converter(row, end, mw, known, in_service=not is_idle(row))
            for end, mw in (("f", 0.0 - sent), ("t", received))
        ]

    pairs = case.each(case.rows("dcline", _DCLINE), converters, idle=is_idle)
    return [device for pair in pairs for device in pair]


def _schedule_mw(case: CaseFile, row: Row) -> float:
    stored, (least, most) = row.number("Pf"), _limits(row, "Pmin", "Pmax")
    held = min(max(stored, least), most)
    if held != stored:
        sentence = "Dc lines scheduled outside their limits, moved to the nearer one"
        case.remarks.assume(sentence, mva=held - stored)
    return held


def _converter(row: Row, end: str, mw: float, known: set[int], *, in_service: bool) -> Device:
    bus, mvar = row.whole(f"{end}bus"), row.number(f"Q{end}")
    if bus not in known:
        raise InputError(f"bus {bus} does not exist; add it or correct the number.")
    if not math.isfinite(mw + mvar):
        raise InputError("a dc line's flows and losses must be finite numbers.")
    least, most = _limits(row, f"Qmin{end.upper()}", f"Qmax{end.upper()}")
    return Device(
        bus=bus,
        kind="converter",
        name=f"dc line {row.position}",
        p_mw=mw,
        q_min_mvar=least,
        q_max_mvar=most,
        q_mvar=mvar,
        in_service=in_service,
    )


def _limits(row: Row, low: str, high: str) -> tuple[float, float]:
    least, most = row.number(low), row.number(high)
    if least > most:
        raise InputError(f"{low} is {least:g} and {high} {most:g}; give the lower one first.")
    return least, most
