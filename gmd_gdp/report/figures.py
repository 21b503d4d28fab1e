"""Figures in words, the same in every report."""

from collections.abc import Sequence


def money(dollars_per_hour: float) -> str:
    return f"{dollars_per_hour:z,.0f} $/h"


def percent(share: float) -> str:
    return f"{share:z.1%}" if abs(share) >= 0.1 else f"{share:z.{2 if abs(share) >= 1e-3 else 4}%}"


def counted(count: int, noun: str) -> str:
    ending = "" if count == 1 else "es" if noun.endswith(("s", "ch")) else "s"
    return f"{count:,} {noun}{ending}"


def field_text(field: Sequence[float]) -> str:
    return f"{field[0]:g} V/km east, {field[1]:g} V/km north"
