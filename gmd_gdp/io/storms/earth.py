"""Layered earths: the built-in ones, a uniform one, and the files of the USGS."""

import math
import reprlib
from pathlib import Path
from typing import NamedTuple

from gmd_gdp.errors import InputError
from gmd_gdp.io.storms.earth_figures import EARTHS
from gmd_gdp.io.text import File, parse_number, read_text

_SIEMENS_PER_M = 1e-8, 1e3
_THICKNESS_M = 1e-3, 6.4e6


class Earth(NamedTuple):
    name: str
    thickness_m: tuple[float, ...]
    """From the top."""
    siemens_per_m: tuple[float, ...]
    """Of each layer, and last of the half-space below them."""
    notes: tuple[str, ...] = ()


def load_earth(earth: File | float) -> Earth:
    """A built-in model's name, a uniform earth's resistivity in Ω·m, or a file."""
    text = str(earth)
    if (name := text.strip().upper().replace("-", "")) in EARTHS:
        kilometres, siemens = EARTHS[name]
        return Earth(name, tuple(1000.0 * km for km in kilometres), siemens)
    if not math.isnan(ohm_m := parse_number(text)):
        low, high = _SIEMENS_PER_M
        if not 1 / high <= ohm_m <= 1 / low:
            raise InputError(
                f"The earth's resistivity is {text}. Give {1 / high:g} to {1 / low:g}."
            )
        return Earth(f"{ohm_m:g} Ω·m", (), (1 / ohm_m,))
    if text.isalnum() and len(text) < 100 and not Path(text).exists():
        raise InputError(
            f"There is no earth model {text!r}. Give a USGS file, a resistivity in Ω·m, or one of "
            f"{', '.join(EARTHS)}."
        )
    return _read_earth(text)


def _read_earth(path: str) -> Earth:
    """The count of layers; each one's conductivity and thickness; the half-space's conductivity."""
    lines = enumerate(read_text(path).split("\n"), 1)
    entries = [(n, words[0]) for n, line in lines if (words := line.split()) and words[0][0] != "*"]
    if not entries:
        raise InputError(f"{path}: it holds only comments, and no earth model.")
    (count_line, count), *layers = entries
    if not count.isdecimal() or len(count) > 6:
        raise InputError(
            f"{path}, line {count_line}: {reprlib.repr(count)} is no number of layers, with which "
            "a USGS earth model starts."
        )
    figures = []
    for index, (line, word) in enumerate(layers):
        what, (low, high) = (
            ("thickness in m", _THICKNESS_M)
            if index % 2
            else ("conductivity in S/m", _SIEMENS_PER_M)
        )
        figures.append(parse_number(word))
        if not low <= figures[-1] <= high:
            raise InputError(
                f"{path}, line {line}: {reprlib.repr(word)} is no {what}, which lies between "
                f"{low:g} and {high:g}. Each layer gives its conductivity, then its thickness."
            )
    found = len(figures) // 2
    if len(figures) % 2 == 0 or found < int(count):
        raise InputError(
            f"{path}, line {entries[-1][0]}: the file ends after {found} of {count} layers, before "
            "the conductivity of the half-space. It is cut short, or a line is missing."
        )
    notes = [
        f"{path}, line {count_line}, counts {count} layers, and all {found} that follow are used."
    ]
    name = Path(path).name
    return Earth(
        name, tuple(figures[1::2]), tuple(figures[::2]), tuple(notes * (found > int(count)))
    )
