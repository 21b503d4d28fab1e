"""The fields of one line of a RAW or .gic file, read by name and checked."""

import math
import re
import reprlib
import sys
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Protocol

from gmd_gdp.grid.validation import LARGEST
from gmd_gdp.io.text import parse_number

Layout = Mapping[str, int]
QUOTES = ("'", '"')

_NEGLIGIBLE = 1 / LARGEST
"""Taken as zero, so that no quotient of a record's numbers overflows."""
_ABSENT = sys.maxsize
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[-+]\d))")


def layout(names: str) -> Layout:
    """The position of each of these fields, named as PSS/E names them."""
    return {name: position for position, name in enumerate(names.split())}


class Origin(Protocol):
    def fault(self, line: int, message: str) -> None: ...
    def note(self, sentence: str, noun: str) -> None: ...
    def assume(self, sentence: str, noun: str) -> None: ...


class Record:
    """One line's fields, by name. A field with no default must be given."""

    __slots__ = ("_names", "fields", "line", "source")

    def __init__(self, source: Origin, line: int, fields: tuple[str, ...], names: Layout) -> None:
        self.source, self.line, self.fields, self._names = source, line, fields, names

    def named(self, names: Layout) -> "Record":
        return Record(self.source, self.line, self.fields, names)

    def fault(self, message: str) -> None:
        self.source.fault(self.line, message)

    def position(self, name: str) -> int | None:
        """From 0; None if this version has no such field."""
        return self._names.get(name)

    def is_zero(self, name: str) -> bool:
        """Whether the field is given as 0. Nothing else in it is a fault here."""
        return _to_float(self.field(name)) == 0

    def numbers_from(self, position: int, most: int | None = None) -> list[float]:
        """The remaining fields, or the first `most` of them. A blank one is 0."""
        names = {f"field {n + 1}": n for n in range(position, len(self.fields))[:most]}
        rest = self.named(names)
        return [rest.number(name, 0.0) for name in names]

    def field(self, name: str) -> str:
        """As written; empty if it is blank, left out or not part of this version."""
        position = self._names.get(name, _ABSENT)
        return self.fields[position] if position < len(self.fields) else ""

    def text(self, name: str) -> str:
        field = self.field(name)
        return field[1:-1].strip() if field.startswith(QUOTES) else field

    def label(self, name: str) -> str:
        """A circuit or device id, in which padding and letter case mean nothing."""
        return self.text(name).upper() or "1"

    def number(self, name: str, default: float | None = None) -> float:
        field = self.field(name)
        if not field:
            if default is None:
                self.fault(f"{name} is missing. Add it as field {self._names[name] + 1}.")
            return 1.0 if default is None else default
        value = _to_float(field)
        return value if abs(value) < LARGEST else self.refuse(name, "a finite number")

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real, 0.0), self.number(imaginary, 0.0))

    def limit(self, name: str, default: float) -> float:
        """A number that may be infinite."""
        value = _to_float(self.field(name) or "0")
        if abs(value) >= LARGEST:
            return math.copysign(math.inf, value)
        return self.number(name, default)

    def non_negative(self, name: str, default: float | None = 0.0) -> float:
        value = self.number(name, default)
        return value if value >= 0 else self.refuse(name, "zero or more")

    def positive(self, name: str, default: float | None) -> float:
        value = self.number(name, default)
        return value if value > 0 else self.refuse(name, "more than zero")

    def within(self, name: str, low: float, high: float) -> float:
        value = self.number(name)
        return value if low <= value <= high else self.refuse(name, f"from {low:g} to {high:g}")

    def integer(self, name: str, default: int | None = None) -> int:
        field = self.field(name)
        if field.isdecimal() and len(field) < 10:
            return int(field)
        value = self.number(name, default)
        return int(value) if value == int(value) else self.refuse(name, "a whole number")

    def code(self, name: str, choices: Collection[int], default: int) -> int:
        value = self.number(name, default)
        if value in choices:
            return int(value)
        self.refuse(name, f"one of {', '.join(map(str, choices))}")
        return default

    def flag(self, name: str, default: bool = True) -> bool:
        return self.code(name, (0, 1), default) == 1

    def refuse(self, name: str, wanted: str) -> int:
        """Log that a field is wrong, and give a value with which reading can go on."""
        self.fault(f"{name} must be {wanted}, not {reprlib.repr(self.field(name))}.")
        return 1

    def claim(self, seen: dict[str, int], what: str) -> bool:
        """Whether this is the first record for the thing described; if not, that is a fault."""
        first = seen.setdefault(what, self.line)
        if first != self.line:
            self.fault(f"{what} is already on line {first}. Remove or renumber one of them.")
        return first == self.line


@lru_cache(maxsize=1024)  # most fields repeat: 0.00000, 1.00000
def _to_float(field: str) -> float:
    """NaN if it is no number."""
    if math.isnan(value := parse_number(field)):
        value = parse_number(_FORTRAN_EXPONENT.sub("e", field))
    return 0.0 if abs(value) < _NEGLIGIBLE else value
