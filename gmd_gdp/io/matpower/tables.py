"""The tables of a MATPOWER file, with the line of every row, and what was found in reading them."""

import math
import re
import reprlib
from collections import Counter
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from gmd_gdp.errors import InputError
from gmd_gdp.grid.faults import fault_list, some_of
from gmd_gdp.io.remarks import Remarks
from gmd_gdp.io.text import parse_number

T = TypeVar("T")

COLUMNS = {
    "basemva": "baseMVA",
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status",
}
"""Those that every version of MATPOWER's own tables starts with."""

_QUOTIENT = re.compile(r"([^/]+)/(?:sqrt\(([\d.]+)\)|([\d.]+))")
_CHANGES_THE_PROBLEM = re.compile(
    r"dclinecost|[alunh]|cw|fparm|(reserves|if|softlims)\..*|storage|switch|(bus|conv|branch)dc",
    re.IGNORECASE,
)
"""MATPOWER's and PowerModels' optional tables of costs, limits and equipment."""


class Row(NamedTuple):
    """One row. A cell is named by its column, and is converted only when it is asked for."""

    position: int
    line: int
    cells: list[str]
    columns: dict[str, int]

    def has(self, column: str) -> bool:
        return self.columns.get(column.lower(), len(self.cells)) < len(self.cells)

    def text(self, column: str, default: str = "") -> str:
        return self.cells[self.columns[column.lower()]].strip() if self.has(column) else default

    def number(self, column: str, default: float | None = None) -> float:
        index = self.columns.get(column.lower(), len(self.cells))
        if default is not None and index >= len(self.cells):
            return default
        return cell_number(self.cells[index], column)

    def whole(self, column: str, default: int | None = None) -> int:
        value = float(self.number(column, default))
        if not value.is_integer() or abs(value) > 2**53:
            raise InputError(f"{column} is {value:g}; it must be a whole number.")
        return int(value)

    def is_idle(self, dead_buses: Container[float], *bus_columns: str) -> bool:
        """Whether it is out of service, or at a bus that is, whatever else is wrong with it."""
        status, *buses = (parse_number(self.text(name)) for name in ("status", *bus_columns))
        return status <= 0 or any(bus in dead_buses for bus in buses)

    def reference(self, column: str, items: Sequence[T], table: str) -> T:
        """The item at the 1-based position that this cell holds."""
        position = self.whole(column)
        if not 1 <= position <= len(items):
            raise InputError(f"{column} is {position}, but {table} has rows 1 to {len(items)}.")
        return items[position - 1]


def cell_number(cell: str, column: str) -> float:
    value = parse_number(cell)
    if math.isnan(value) and math.isnan(value := _quotient(cell)):
        raise InputError(
            f"{column} is {reprlib.repr(cell)}; write a plain number, since no code is run."
        )
    return value


def _quotient(cell: str) -> float:
    """`50/3` or `135/sqrt(3)`, as MATPOWER's own cases have them. NaN for anything else."""
    if not (match := _QUOTIENT.fullmatch(cell)):
        return math.nan
    divisor = math.sqrt(parse_number(match[2])) if match[2] else parse_number(match[3])
    return parse_number(match[1]) / divisor if divisor else math.nan


@dataclass
class Table:
    """What one statement assigns: a matrix, a cell array or a single value."""

    name: str
    line: int
    column_names: list[str]
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    """The line and the cells of each row."""
    target: str = ""
    """What is assigned to, as written."""


class CaseFile:
    """A file being read. It keeps track of the tables used, so that the rest can be reported."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.tables: dict[str, Table] = {}
        self._used: set[str] = set()
        self._notes: list[str] = []
        self.remarks = Remarks(_tallied)
        self.version = 2
        self.left_out: set[int] = set()
        """The lines of idle equipment with a fault."""

    def __contains__(self, name: str) -> bool:
        return name in self.tables

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {message}")

    def table(self, name: str) -> Table:
        if name not in self.tables:
            raise InputError(
                f"{self.path}: there is no mpc.{name}. "
                "Check that the file is a whole MATPOWER case."
            )
        self._used.add(name)
        return self.tables[name]

    def rows(self, name: str, columns: str, optional: str = "", count: int = -1) -> list[Row]:
        """The rows of a table whose columns are known by their position."""
        return self._rows(self.table(name), f"{columns} {optional}".split(), columns.split(), count)

    def named_rows(self, name: str, required: str, count: int = -1) -> list[Row]:
        """The rows of a table that follows a `%column_names%` comment."""
        table = self.table(name)
        names = [column.lower() for column in table.column_names]
        if table.rows and (missing := [c for c in required.split() if c not in names]):
            raise self.error(
                table.line,
                f"mpc.{name} needs a %column_names% comment above it with {', '.join(missing)}.",
            )
        if table.rows and all(len(cells) > len(names) for _, cells in table.rows):
            raise self.error(table.line, f"mpc.{name} has more columns than %column_names% names.")
        return self._rows(table, names, names, count)

    def _rows(self, table: Table, names: list[str], required: list[str], count: int) -> list[Row]:
        if count not in (-1, len(table.rows)):
            message = f"mpc.{table.name} has {len(table.rows)} rows; it needs {count}."
            raise self.error(table.line, message)
        columns = {name.lower(): index for index, name in enumerate(names)}
        rows = [Row(n, line, cells, columns) for n, (line, cells) in enumerate(table.rows, 1)]
        usual = Counter(len(row.cells) for row in rows).most_common(1)
        width = max(len(required), usual[0][0] if usual else 0)

        def require_width(row: Row) -> None:
            raise InputError(
                f"this row of mpc.{table.name} has {len(row.cells)} values, not {width}."
            )

        self.each([row for row in rows if len(row.cells) != width], require_width)
        return rows

    def labels(self, name: str, count: int) -> list[str]:
        """The last cell of each row of a table of names; none if the case has no such table."""
        if name not in self:
            return []
        return [row.cells[-1].strip() for row in self.rows(name, "", count=count)]

    def each(
        self,
        rows: Sequence[Row],
        read: Callable[[Row], T],
        idle: Callable[[Row], bool] = lambda row: False,
    ) -> list[T]:
        """Read every row, and list all their faults at once. A faulty idle row is left out."""
        items, faults = [], []
        for row in rows:
            try:
                items.append(read(row))
            except InputError as error:
                if idle(row):
                    self.left_out.add(row.line)
                else:
                    faults.append(str(self.error(row.line, str(error))))
        if faults:
            raise InputError(fault_list(faults))
        return items

    def note(self, sentence: str) -> None:
        self._notes.append(sentence)

    def tally(self, sentence: str, count: int = 1) -> None:
        """Count one use of a default, or one thing ignored."""
        self.remarks.note(sentence, count=count)

    def notes(self) -> list[str]:
        notes = [*self._notes, *self.remarks.notes]
        if lines := some_of(sorted(self.left_out)):
            notes.append(f"Faulty rows of equipment out of service are left out, at line {lines}.")
        if unused := [table.name for table in self._unused()]:
            notes.append(f"These tables and values are ignored: {', '.join(unused)}.")
        return notes

    def caveats(self) -> list[str]:
        caveats = list(self.remarks.caveats)
        unused = (table for table in self._unused() if table.rows)
        if names := [table.name for table in unused if _CHANGES_THE_PROBLEM.fullmatch(table.name)]:
            caveats.append(f"The costs, limits or equipment in {', '.join(names)} are ignored.")
        return caveats

    def _unused(self) -> list[Table]:
        return [table for key, table in self.tables.items() if key not in self._used]


def _tallied(sentence: str, noun: str, count: int, size: str) -> str:
    return f"{sentence}: {count} ({size})." if size else f"{sentence}: {count}."
