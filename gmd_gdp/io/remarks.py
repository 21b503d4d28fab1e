"""What a reader assumed or ignored, counted and sized."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import fields

from gmd_gdp.grid.grid import Grid

Wording = Callable[[str, str, int, str], str]
"""A sentence from its text, the noun that is counted, the count and the size."""


class Remarks:
    """Notes describe the reading. Caveats can change an answer, so every result shows them."""

    def __init__(self, wording: Wording) -> None:
        self._wording = wording
        self._counts: Counter[tuple[str, str]] = Counter()
        self._mva: dict[tuple[str, str], complex] = {}
        self._caveats: set[tuple[str, str]] = set()
        self._caveats_only: set[tuple[str, str]] = set()

    def note(self, sentence: str, noun: str = "", count: int = 1) -> None:
        self._counts[sentence, noun] += count

    def assume(self, sentence: str, noun: str = "", count: int = 1, *, mva: complex = 0) -> None:
        """A note that is also a caveat. The MW and Mvar concerned add up by their size."""
        key = sentence, noun
        self._counts[key] += count
        self._caveats.add(key)
        if mva:
            self._mva[key] = self._mva.get(key, 0) + complex(abs(mva.real), abs(mva.imag))

    def caution(self, sentence: str, *, mva: complex) -> None:
        """A caveat that is no note: a study's stored results are found by the grid's notes."""
        self.assume(sentence, mva=mva)
        self._caveats_only.add((sentence, ""))

    @property
    def notes(self) -> tuple[str, ...]:
        return self._sentences(lambda key: key not in self._caveats_only)

    @property
    def caveats(self) -> tuple[str, ...]:
        return self._sentences(self._caveats.__contains__)

    def _sentences(self, wanted: Callable[[tuple[str, str]], bool]) -> tuple[str, ...]:
        return tuple(
            self._wording(*key, count, _size(self._mva.get(key, 0j)))
            for key, count in self._counts.items()
            if count and wanted(key)
        )


def _size(mva: complex) -> str:
    parts = (mva.real, "MW"), (mva.imag, "Mvar")
    return " and ".join(f"{value:,.1f} {unit}" for value, unit in parts if value)


def remarked(grid: Grid, notes: Iterable[str], caveats: Iterable[str], **checked: object) -> Grid:
    """With these remarks added. The grid is not validated again, which would slow every load."""
    copy = object.__new__(Grid)
    vars(copy).update({field.name: getattr(grid, field.name) for field in fields(Grid)}, **checked)
    vars(copy).update(notes=(*grid.notes, *notes), caveats=(*grid.caveats, *caveats))
    return copy
