"""What a report is made of: paragraphs, lists of facts and tables, with no thought of a screen."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

MAX_ROWS = 40
KEPT_ROWS = 20
"""A table of over `MAX_ROWS` rows is cut to this many."""
ABSENT = "-"
CAVEATS = "What can change the answer"
"""The title of the notes that even a quiet run must mention."""

Row = Sequence[Any]


class Column(NamedTuple):
    name: str
    unit: str = ""
    spec: str = ""
    """The format of its numbers. A column with none holds text."""

    def show(self, value: Any) -> str:
        if value is None or value != value:
            return ABSENT
        if value == "":
            return ""
        return format(value, f"z{self.spec}" if "f" in self.spec else self.spec)


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    footnote: str = ""
    whole: "Table | None" = None
    """The table before it was cut, for where there is room."""
    shown: str = ""
    """Which rows a cut kept."""

    @classmethod
    def of(
        cls, title: str, columns: Mapping[str, Column], records: Iterable[Any], footnote: str = ""
    ) -> Self:
        """With a row for each record. `columns` has the keys of those values that are shown."""
        rows = [[record[key] for key in columns] for record in records]
        return cls(title, list(columns.values()), rows, footnote)

    def cut(self, size: Callable[[Row], float], which: str) -> Self:
        """If the table is long, keep the rows of the largest `size`, and say so."""
        if len(self.rows) <= MAX_ROWS:
            return self
        rows = sorted(self.rows, key=size, reverse=True)[:KEPT_ROWS]
        said = f"Shown: the {KEPT_ROWS} of {len(self.rows):,} {which}."
        return replace(self, rows=rows, whole=self, shown=said)

    def without_blank_columns(self) -> Self:
        kept = [
            place
            for place in range(len(self.columns))
            if any(row[place] not in (None, "") for row in self.rows)
        ]
        rows = [[row[place] for place in kept] for row in self.rows]
        whole = self.whole and self.whole.without_blank_columns()
        return replace(self, columns=[self.columns[n] for n in kept], rows=rows, whole=whole)


@dataclass(frozen=True)
class Facts:
    """Labelled lines under a title. A fact that is None is left out."""

    title: str
    facts: dict[str, str | None]


@dataclass(frozen=True)
class Notes:
    title: str
    notes: Sequence[str]


Block = Facts | Notes | Table | str


def is_shown(block: Block) -> bool:
    match block:
        case Table(rows=[]) | Notes(notes=[]) | "":
            return False
    return True


@dataclass(frozen=True)
class Report:
    summary: str
    """The answer in one line."""
    blocks: Sequence[Block]


def id_column(name: str = "id") -> Column:
    return Column(name, spec="d")
