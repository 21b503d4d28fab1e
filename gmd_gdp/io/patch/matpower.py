"""Statuses, dispatch, voltages and blocking devices into a MATPOWER case."""

from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import NamedTuple

from gmd_gdp.io.matpower.dc_nodes import read_edges, read_nodes
from gmd_gdp.io.matpower.gmd import edges_by_branch
from gmd_gdp.io.matpower.syntax import TOKEN, parse
from gmd_gdp.io.matpower.tables import COLUMNS
from gmd_gdp.io.patch.change import Change
from gmd_gdp.io.patch.original import DEGREES, MEGAS, PU, Original
from gmd_gdp.io.text import parse_number


class _Token(NamedTuple):
    line: int
    start: int
    end: int
    text: str


class _Places(NamedTuple):
    """Where a table stands in its file."""

    rows: list[list[_Token]]
    closer: _Token


class MatpowerPatch:
    def __init__(self, file: Original, *, with_gmd_tables: bool) -> None:
        self.file, self._case = file, parse(file.path)
        self._has_dc = with_gmd_tables and "gmd_branch" in self._case
        self._places, self._columns = cache(self._find), cache(self._find_columns)

    def apply(self, change: Change) -> None:
        for row, (_, cells) in enumerate(self._case.tables["bus"].rows, 1):
            bus = parse_number(cells[0])
            if bus in change.voltages:
                self._put("bus", row, "vm", change.voltages[int(bus)][0], PU)
                self._put("bus", row, "va", change.voltages[int(bus)][1], DEGREES)
            if bus in change.shunts:
                self._put("bus", row, "bs", change.shunts[int(bus)], MEGAS)
        for unit in change.grid.live_generators:
            if unit.id in change.dispatch:
                self._put("gen", unit.id, "pg", change.dispatch[unit.id][0], MEGAS)
                self._put("gen", unit.id, "qg", change.dispatch[unit.id][1], MEGAS)
            if unit.id in change.stopped:
                self._put("gen", unit.id, "status", 0)
            elif unit.bus in change.voltages:
                self._put("gen", unit.id, "vg", change.voltages[unit.bus][0], PU)
        for branch in change.opened:
            self._put("branch", branch.id, "status", 0)
        if self._has_dc:
            self._open_dc_edges(change)
            self._block(sorted(change.blocked))

    def _open_dc_edges(self, change: Change) -> None:
        """PowerModelsGMD takes the dc network's state from these, and not from the branches."""
        case = self._case
        if not change.opened or "br_status" not in self._columns("gmd_branch"):
            return
        edges = read_edges(case, read_nodes(case, list(change.grid.buses)))
        edges_of = edges_by_branch(case, case.named_rows("branch_gmd", ""), edges)
        for branch in change.opened:
            for edge in edges_of[branch.id]:
                self._put("gmd_branch", edge.row.position, "br_status", 0)

    def _block(self, sites: list[int]) -> None:
        if not sites:
            return
        if "gmd_blocker" in self._case and (
            rows := self._case.named_rows("gmd_blocker", "gmd_bus")
        ):
            listed = {row.whole("gmd_bus"): row.position for row in rows}
            for site in listed.keys() & sites:
                self._put("gmd_blocker", listed[site], "status", 1)
            self._add_blockers([site for site in sites if site not in listed])
            return
        last = "gmd_blocker" if "gmd_blocker" in self._case else "gmd_bus"
        structure = self._case.tables[last].target.rpartition(".")[0]
        lines = ["", "", "%column_names% gmd_bus status", f"{structure}.gmd_blocker = {{"]
        lines += [*(f"\t{site}\t1" for site in sites), "};"]
        line = self._places(last).closer.line
        self.file.insert(line, len(self.file.line(line)), "\n".join(lines))

    def _add_blockers(self, sites: list[int]) -> None:
        closer, columns = self._places("gmd_blocker").closer, self._columns("gmd_blocker")
        starts_line = not self.file.line(closer.line)[: closer.start].strip()
        for site in sites:
            cells = ({"gmd_bus": site, "status": 1}.get(column, 0) for column in columns)
            row = "".join(f"\t{cell}" for cell in cells)
            if starts_line:
                self.file.insert(closer.line, 0, f"{row}\n")
            else:
                self.file.insert(closer.line, closer.start, f"\n{row}")

    def _find_columns(self, table: str) -> dict[str, int]:
        names = COLUMNS.get(table, "").split() or self._case.tables[table].column_names
        return {name.lower(): place for place, name in enumerate(names)}

    def _put(self, table: str, row: int, column: str, value: float, decimals: int = 0) -> None:
        cell = self._places(table).rows[row - 1][self._columns(table)[column]]
        self.file.put(cell.line, cell.start, cell.end, value, decimals)

    def _find(self, name: str) -> _Places:
        table = self._case.tables[name]
        tokens = self._tokens(self._first_line(table.line))
        next(t for t in tokens if t.text == table.target)
        next(t for t in tokens if t.text in ("[", "{"))
        rows = [list(islice(tokens, len(cells))) for _, cells in table.rows]
        return _Places(rows, next(tokens))

    def _first_line(self, line: int) -> int:
        """A statement is known by its last line, which may continue earlier ones."""
        while line > 1 and "..." in (t[:3] for t in TOKEN.findall(self.file.line(line - 1))):
            line -= 1
        return line

    def _tokens(self, first: int) -> Iterator[_Token]:
        """From this line on, without comments and the marks between cells and rows."""
        depth = 0
        for line in range(first, len(self.file) + 1):
            text = self.file.line(line)
            depth += text.strip() == "%{"
            if depth:
                depth -= text.strip() == "%}"
                continue
            for match in TOKEN.finditer(text):
                if not match[0].startswith(("%", "#", "...", ";")):
                    yield _Token(line, *match.span(), match[0])
