"""The part of MATLAB that holds data: literal values assigned to the fields of one structure,
or in version 1 to the function's outputs.

Anything else, but for a few known lines, is code. It is refused, because leaving it out could
change the case.
"""

import re
import reprlib
from collections.abc import Iterator

from gmd_gdp.errors import InputError
from gmd_gdp.io.matpower.conversions import Conversions
from gmd_gdp.io.matpower.tables import CaseFile, Table
from gmd_gdp.io.size import matpower_tables, read_within_limits
from gmd_gdp.io.text import File

TOKEN = re.compile(
    r"""
      [%\#].*                                 # a comment
    | \.\.\..*                                # a continuation
    | '(?:[^']|'')*+' | "(?:[^"]|"")*+"       # text
    | (?:(?!\.\.\.)[^\s,;=\[\]{}'"%\#])++     # a number or a name
    | [^\s,]
    """,
    re.VERBOSE,
)
_MORE_THAN_NUMBERS = re.compile(r"""[=\[\]{}'"%#]|\.\.\.""")
_FIELD = re.compile(r"(\w+)\.([\w.]+)")
_COLUMN_NAMES = "%column_names%"
_CLOSER = {"[": "]", "{": "}"}
_END = ";"
_QUOTES = "'\""
_PUNCTUATION = frozenset("=[]{};")
_VERSION_1 = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_BLOCK_WORDS = ("if", "elseif", "else", "for", "parfor", "while", "switch", "try", "function")

Line = tuple[int, list[str]]


def parse(path: File) -> CaseFile:
    parser = _Parser(str(path), read_within_limits(path, matpower_tables))
    parser.read_statements()
    return parser.case


def _is_last_word(tokens: list[str]) -> bool:
    return len(tokens) == 1 and tokens[0].lower() in ("return", "end", "endfunction")


class _Parser:
    def __init__(self, path: str, text: str) -> None:
        self.case = CaseFile(path)
        self._structure = "mpc"
        self._outputs: dict[str, str] = {}
        """In version 1, the table that each variable is returned as."""
        self._conversions = Conversions(self.case)
        self._option_is_off = False
        self._column_names: list[str] = []
        self._source = text.split("\n")
        self._pieces = self._split()

    def read_statements(self) -> None:
        for line, tokens in self._pieces:
            first = tokens[0].lower()
            if first == "function" and not self.case.tables:
                self._function(line, tokens)
            elif _is_last_word(tokens):
                self._require_nothing_more()
            elif len(tokens) == 1 and len(first) > 1 and first[0] in _QUOTES:
                self.case.note(f"The stray text at line {line} assigns nothing and is ignored.")
            elif tokens == ["fixed", "=", "0"]:  # the one option in MATPOWER's own cases
                self._option_is_off = True
            elif tokens == ["if", "fixed"] and self._option_is_off:
                self._skip_block(line)
            elif not self._conversions.apply(tokens):
                self._assignment(line, tokens)

    def _function(self, line: int, tokens: list[str]) -> None:
        outputs = tokens[1 : tokens.index("=")] if "=" in tokens else []
        names = [token for token in outputs if token not in _PUNCTUATION]
        if len(names) == 1:
            self._structure = names[0].lower()
        elif len(names) in (4, 6):
            self.case.version = 1
            self._outputs = dict(zip(map(str.lower, names), _VERSION_1, strict=False))
        else:
            raise self.case.error(
                line,
                "a case starts `function mpc = name`, or in version 1 returns baseMVA, bus, gen "
                "and branch, and perhaps areas and gencost. Save it with MATPOWER's savecase.",
            )

    def _skip_block(self, start: int) -> None:
        for line, tokens in self._pieces:
            if tokens == ["end"]:
                self.case.note(f"The block at line {start} is switched off by `fixed = 0`.")
                return
            if tokens[0] in _BLOCK_WORDS:
                raise self._code(line)
        raise self._code(start)

    def _table_name(self, target: str) -> str | None:
        if self._outputs:
            spare = target if target.lower() in ("area", "areas", "gencost") else None
            return self._outputs.get(target.lower(), spare)
        field = _FIELD.fullmatch(target)
        return field[2] if field and field[1].lower() == self._structure else None

    def _require_nothing_more(self) -> None:
        for line, tokens in self._pieces:
            if not _is_last_word(tokens):
                raise self._code(line)

    def _assignment(self, line: int, tokens: list[str]) -> None:
        name = self._table_name(tokens[0])
        if not name or tokens[1:2] != ["="]:
            raise self._code(line)
        table, value = Table(name, line, self._column_names, target=tokens[0]), tokens[2:]
        self._column_names = []
        if value and value[0] in _CLOSER:
            self._read_rows(table, value[1:], _CLOSER[value[0]])
        elif len(value) == 1:
            table.rows.append((line, self._cells(line, value)))
        else:
            raise self._code(line)
        if earlier := self.case.tables.get(table.name.lower()):
            self.case.note(f"mpc.{table.name} of line {earlier.line} is replaced at line {line}.")
        self.case.tables[table.name.lower()] = table

    def _read_rows(self, table: Table, tokens: list[str], closer: str) -> None:
        piece: Line | None = table.line, tokens
        while piece:
            line, tokens = piece
            is_last = tokens[-1:] == [closer]
            if "=" in tokens:
                break
            if cells := self._cells(line, tokens[:-1] if is_last else tokens):
                table.rows.append((line, cells))
            if is_last:
                return
            piece = next(self._pieces, None)
        raise self.case.error(
            table.line, f"mpc.{table.name} is never closed with `{closer}`. Is the file cut short?"
        )

    def _cells(self, line: int, tokens: list[str]) -> list[str]:
        if not _PUNCTUATION.isdisjoint(tokens):
            raise self._code(line)
        if "'" in tokens or '"' in tokens:
            raise self.case.error(line, "a quotation mark has no partner. Add or remove one.")
        return [t[1:-1].replace(t[0] * 2, t[0]) if t[0] in _QUOTES else t for t in tokens]

    def _code(self, line: int) -> InputError:
        return self.case.error(
            line,
            f"{reprlib.repr(self._source[line - 1].strip())} is not plain data, and code in a "
            "case is never run. Run the file in MATPOWER and write the result with savecase.",
        )

    def _split(self) -> Iterator[Line]:
        """The tokens of each statement or row: a semicolon or a line's end closes one."""
        piece: list[str] = []
        for line, text in self._outside_block_comments():
            for token in self._tokens(text):
                if token != _END:
                    piece.append(token)
                elif piece:
                    yield line, piece
                    piece = []
        if piece:
            yield len(self._source), piece

    def _tokens(self, text: str) -> list[str]:
        if not _MORE_THAN_NUMBERS.search(text):
            return [*text.replace(",", " ").replace(";", " ; ").split(), _END]
        tokens: list[str] = TOKEN.findall(text)
        if tokens[0].lower().startswith(_COLUMN_NAMES):
            self._column_names = tokens[0][len(_COLUMN_NAMES) :].replace(",", " ").split()
        if tokens[-1].startswith("..."):
            return tokens[:-1]
        return [*(tokens[:-1] if tokens[-1][0] in "%#" else tokens), _END]

    def _outside_block_comments(self) -> Iterator[tuple[int, str]]:
        opened: list[int] = []
        for line, text in enumerate(self._source, 1):
            if text.strip() == "%{":
                opened.append(line)
            elif not opened:
                yield line, text
            elif text.strip() == "%}":
                opened.pop()
        if opened:
            raise self.case.error(opened[0], "this `%{` comment is never closed with `%}`.")
