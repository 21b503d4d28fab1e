"""Money as people write it: currency signs around a number, and the units of a cost's terms."""

import re
from collections.abc import Iterable

from gmd_gdp.errors import InputError
from gmd_gdp.io.spreadsheet import Numbers

_CURRENCY = re.compile(r"(?:\b(?:US|CAD?|C|AU|A|NZ|R))?\$|[€£¥₹]|USD|EUR|GBP|CAD|AUD|CHF", re.I)
_SIGNS = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£"}
_POINT_CURRENCY = re.compile(r"[$£]\s*\d")
_UNIT = re.compile(
    r"(?P<scale>\b[kcm]|¢)?(?:\$|(?<=[c¢])|(?<=cents))/\(?"
    r"(?:(?P<power>[kmg])wh?(?P<square>\)?\^?[2²])?|h)"
)


class Amounts:
    """Reads the amounts of one file. Brackets make one negative, and a dash alone is zero."""

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        cells = list(cells)
        has_points = delimiter != ";" and any(map(_POINT_CURRENCY.search, cells))
        self._numbers = Numbers(map(_bare, cells), delimiter, "." if has_points else None)
        self.currencies = sorted(
            {_SIGNS.get(sign.upper(), sign.upper()) for c in cells for sign in _CURRENCY.findall(c)}
        )

    def read(self, cell: str) -> float:
        return self._numbers.read(_bare(cell))


def _bare(cell: str) -> str:
    text = _CURRENCY.sub("", cell).strip()
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1].strip()}"
    return "0" if text in ("-", "–") and text != cell else text or cell


def term_of_unit(heading: str) -> str | None:
    """The term of a cost that has the unit which this text shows. Other scales are refused."""
    text = re.sub(r"\s+per\s+", "/", _CURRENCY.sub("$", heading).lower())
    unit = _UNIT.search(re.sub(r"\s*/\s*", "/", text))
    if not unit:
        return None
    if unit["scale"] or "$" not in unit[0] or unit["power"] in ("k", "g"):
        raise InputError(
            f"the unit of {heading[:40]!r} is not converted. Give costs in $/h, $/MWh and $/MW²h."
        )
    return "per_mw2" if unit["square"] else "per_mw" if unit["power"] else "fixed"
