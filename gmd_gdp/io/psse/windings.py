"""A transformer's windings from its .gic record, with PowerWorld's defaults for what is blank."""

import re
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from gmd_gdp.grid.dc import PEAK_PHASE_PER_LINE_RMS
from gmd_gdp.grid.equipment import Branch, Bus, Winding, edited
from gmd_gdp.grid.grid import Grid
from gmd_gdp.io.idle import without_idle_windings
from gmd_gdp.io.psse.gic_file import Unit, buses_of
from gmd_gdp.io.psse.record import Record
from gmd_gdp.io.psse.source import Source

LEAST_OHMS = 0.0015
"""What PowerWorld gives a conductor that has no resistance."""
NEGATIVE_RESISTANCE = "A dc resistance derived from a negative AC one takes its size"

_TRANSMISSION_KV = 50.0
_MAX_AUTO_RATIO = 4.0
_GROUP_PART = re.compile(r"yn|zn|[yzda]")
_GROUP = re.compile(rf"(?:(?:{_GROUP_PART.pattern})[\d\s]*+)++")
_CONNECTIONS: dict[str, Literal["gwye", "wye", "delta"]] = {
    "yn": "gwye",
    "zn": "gwye",
    "y": "wye",
    "z": "wye",
    "d": "delta",
    "a": "gwye",
}
_KFACTOR_BY_CORE = {-1: 0.33, 1: 1.18, 3: 0.29, 5: 0.66, 7: 0.66}
_EXTRA_HIGH_KV, _KFACTOR_EXTRA_HIGH, _KFACTOR_OTHER = 400.0, 1.1, 0.6


class _Terminal(NamedTuple):
    bus: Bus
    letter: str
    """I, J or K: its place in the .gic record."""
    leg: Branch


@dataclass(frozen=True)
class WindingRules:
    """Turns the transformers of one grid into what direct current sees."""

    grid: Grid
    source: Source
    generator_buses: frozenset[int]
    ynyn_as_auto: bool

    def applied_to(self, unit: Unit) -> Branch:
        """The unit's first leg, with its windings and loss factor."""
        record = unit.record or self.source.blank_record()
        terminals = self._terminals(unit)
        windings = self._with_ohms(self._connected(terminals, record), terminals, record)
        if len(terminals) == 3:
            windings = without_idle_windings(
                windings, {t.bus.id for t in terminals if t.leg.in_service}
            )
        first = unit.legs[0]
        high = terminals[0].bus
        return edited(
            first,
            kind="transformer",
            dc_ohms=None,
            east_km=None,
            north_km=None,
            windings=tuple(windings),
            loss_factor_pu=2 * PEAK_PHASE_PER_LINE_RMS * self._kfactor(record, high),
            reported_loss_bus=None if first.from_bus == high.id else first.from_bus,
        )

    def _terminals(self, unit: Unit) -> list[_Terminal]:
        """Highest voltage first; among equals, in the record's order."""
        legs = {leg.from_bus: leg for leg in unit.legs}
        buses = buses_of(unit.record) if unit.record else unit.buses
        terminals = [
            _Terminal(self.grid.bus(bus), letter, legs.get(bus, unit.legs[0]))
            for bus, letter in zip(buses, "IJK", strict=False)
        ]
        return sorted(terminals, key=lambda terminal: -terminal.bus.base_kv)

    def _connected(self, terminals: list[_Terminal], record: Record) -> list[Winding]:
        group = self._stated_group(record, len(terminals))
        parts = [group[t.letter] for t in terminals] if group else self._guessed_group(terminals)
        if self.ynyn_as_auto and parts[:2] == ["yn", "yn"] and _could_be_auto(terminals):
            self.source.note("YNyn is taken as an autotransformer, as asked", "transformer")
            parts[1] = "a"
        elif group and parts[:2] == ["yn", "yn"]:
            self.source.assume("YNyn is taken as two separate windings", "transformer")
        if "zn" in parts:
            self.source.assume("A grounded zigzag is taken as a grounded wye", "transformer")
        windings = [
            Winding(
                bus=terminal.bus.id,
                connection=_CONNECTIONS[part],
                neutral_ohms=record.non_negative(f"GRDR{terminal.letter}"),
                blocked=record.flag(f"GICBD{terminal.letter}", default=False),
            )
            for terminal, part in zip(terminals, parts, strict=True)
        ]
        return self._joined(windings, parts) if "a" in parts else windings

    def _stated_group(self, record: Record, count: int) -> dict[str, str]:
        text = record.text("VECGRP").lower()
        if not text:
            return {}
        parts = _GROUP_PART.findall(text)
        if not _GROUP.fullmatch(text) or not 2 <= len(parts) <= count or parts.count("a") > 1:
            record.refuse("VECGRP", f"a group of {count} windings such as YNd1, YNa0 or YNyn0d1")
            return {}
        if len(parts) < count:
            self.source.assume("A third winding with no vector group is a delta", "transformer")
        return dict(zip("IJK", [*parts, "d"], strict=False))

    def _guessed_group(self, terminals: list[_Terminal]) -> list[str]:
        if _could_be_auto(terminals):
            parts, rule = ["yn", "a"], "between transmission voltages is an autotransformer"
        elif any(terminal.bus.id in self.generator_buses for terminal in terminals[1:]):
            parts, rule = ["yn", "d"], "at a generator is grounded wye, with a delta low side"
        elif terminals[1].bus.base_kv >= _TRANSMISSION_KV:
            parts, rule = ["yn", "yn"], "that cannot be an autotransformer is two grounded wyes"
        else:
            parts, rule = ["d", "yn"], "at a load is delta, with a grounded-wye low side"
        self.source.assume(f"A blank vector group {rule}", "transformer")
        return [*parts, "d"][: len(terminals)]

    def _joined(self, windings: list[Winding], parts: list[str]) -> list[Winding]:
        """Make an autotransformer of the `a` winding and the highest wye, with one neutral."""
        partner = next((i for i, part in enumerate(parts) if part in ("yn", "y")), None)
        if partner is None:
            self.source.assume("An auto winding beside a delta is a grounded wye", "transformer")
            return windings
        high, low = sorted((partner, parts.index("a")))
        series, common = windings[high], windings[low]
        windings[high] = Winding(bus=series.bus, connection="series")
        windings[low] = Winding(
            bus=common.bus,
            connection="common",
            neutral_ohms=common.neutral_ohms or series.neutral_ohms,
            blocked=series.blocked or common.blocked or parts[partner] == "y",
        )
        return windings

    def _with_ohms(
        self, windings: list[Winding], terminals: list[_Terminal], record: Record
    ) -> list[Winding]:
        series = [t for t, w in zip(terminals, windings, strict=True) if w.connection == "series"]
        result = []
        for winding, terminal in zip(windings, terminals, strict=True):
            ohms = record.non_negative(f"WR{terminal.letter}")
            if winding.connection in ("wye", "delta"):
                result.append(Winding(bus=winding.bus, connection=winding.connection))
                continue
            if not ohms:
                above = series[0] if winding.connection == "common" else None
                ohms = self._estimated_ohms(terminal, terminals, above)
            result.append(replace(winding, ohms=ohms))
        return result

    def _estimated_ohms(
        self, own: _Terminal, terminals: list[_Terminal], series: _Terminal | None
    ) -> float:
        """Half of the AC resistance to the neighbouring winding, referred to this one's turns."""
        other = series or (terminals[1] if own is terminals[0] else terminals[0])
        r_pu = own.leg.r_pu + (0.0 if other.leg is own.leg else other.leg.r_pu)
        kv = own.bus.base_kv
        if series and series.bus.base_kv > kv:
            kv *= series.bus.base_kv / (series.bus.base_kv - kv)
        if r_pu < 0:
            self.source.assume(NEGATIVE_RESISTANCE, "value")
        ohms = abs(r_pu) / 2 * kv**2 / self.grid.base_mva
        if not ohms:
            self.source.assume(f"A winding with no resistance gets {LEAST_OHMS} ohm", "winding")
            return LEAST_OHMS
        self.source.assume("A winding's dc resistance of 0 is derived from the AC data", "winding")
        return ohms

    def _kfactor(self, record: Record, high: Bus) -> float:
        """Mvar per effective amp at 500 kV."""
        if kfactor := record.non_negative("KFACTOR"):
            return kfactor
        self.source.assume("A KFACTOR of 0 is set by core type, or else by voltage", "transformer")
        by_voltage = _KFACTOR_EXTRA_HIGH if high.base_kv > _EXTRA_HIGH_KV else _KFACTOR_OTHER
        return _KFACTOR_BY_CORE.get(record.code("CORE", (0, *_KFACTOR_BY_CORE), 0), by_voltage)


def _could_be_auto(terminals: list[_Terminal]) -> bool:
    high, low = terminals[:2]
    return (
        _TRANSMISSION_KV <= low.bus.base_kv < high.bus.base_kv <= _MAX_AUTO_RATIO * low.bus.base_kv
        and not high.leg.shift_deg
        and not low.leg.shift_deg
    )
