"""The free format that RAW and .gic files share: records of fields, in sections that end in 0.

A bad field is logged and replaced by a harmless value, so that one reading finds every fault.
`Source.raise_faults` must therefore come before anything read is handed on.
"""

import gc
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gmd_gdp.errors import InputError
from gmd_gdp.grid.faults import fault_list
from gmd_gdp.io.psse.record import QUOTES, Layout, Record
from gmd_gdp.io.remarks import Remarks
from gmd_gdp.io.size import Tables, read_within_limits
from gmd_gdp.io.text import File

_MAX_FAULTS = 200
_COMMENT_MARKS = ("@!", "/", "!", "#", "%")
_END_LABEL = re.compile(
    "end of (bus|load|fixed shunt|generator|branch|transformer|switched shunt) data", re.IGNORECASE
)
FIELD = re.compile(
    r"""\s*+(
        '[^']*+(?:(?<=\w)'(?=\w)[^']*+)*+'  # text, perhaps with an apostrophe within a word
      | "[^"]*+"
      | [^\s,'"/]++
      | (?=,)                               # a blank field
      | ['"/].*                             # a comment, or a quote that is never closed
    )\s*+,?""",
    re.VERBOSE,
)


@contextmanager
def collector_paused() -> Iterator[None]:
    """A file becomes many objects and no garbage: searching for some costs a fifth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Source(Remarks):
    """A file being read, with the faults found in it and the assumptions made about it."""

    def __init__(self, path: File, tables: Callable[[str], Tables]) -> None:
        super().__init__(_counted)
        self.path = path
        self._lines = read_within_limits(path, tables).rstrip().split("\n")
        self._next = 0
        self._faults: dict[int, str] = {}
        self.has_quit = False
        """A `Q` has ended the data."""

    def peek_line(self) -> str:
        return self._lines[self._next] if self._next < len(self._lines) else ""

    def comments(self) -> Iterator[str]:
        """Of the first record and of each line that ends a section."""
        ends = (line for line in self._lines if line.lstrip().startswith("0"))
        return (line.partition("/")[2] for line in ends)

    def skip_line(self) -> None:
        self._next += 1

    def at_end(self) -> bool:
        """Move past blank and comment lines, and tell whether any record is left."""
        while self._next < len(self._lines) and not self.has_quit:
            text = self._lines[self._next].strip()
            if text.strip(", \t") and not text.startswith(_COMMENT_MARKS):
                return False
            self._next += 1
        return True

    def record(self, names: Layout, within: str) -> Record:
        """The next record, which must be there."""
        if self.at_end():
            raise self._truncated(within)
        fields = FIELD.findall(self._lines[self._next].strip())
        self._next += 1
        last = fields[-1]
        if last.startswith("/"):
            fields.pop()
        elif last.startswith(QUOTES) and (len(last) == 1 or last[-1] != last[0]):
            self.fault(self._next, "a quote is opened and never closed. Add the missing one.")
        return Record(self, self._next, tuple(fields), names)

    def blank_record(self) -> Record:
        """Stands in for a record that the file lacks: every field takes its default."""
        return Record(self, 0, (), {})

    def next_in(self, section: str, names: Layout) -> Record | None:
        """The next record of a section, or None at the section's end."""
        if self.has_quit:
            return None
        record = self.record(names, section)
        self.has_quit = record.fields[0] in ("Q", "q")
        return None if self.has_quit or record.fields[0] == "0" else record

    def section(self, section: str, names: Layout) -> list[Record]:
        records = list(iter(lambda: self.next_in(section, names), None))
        if records:
            self._require_in_step(section)
        return records

    def skip_section(self, section: str) -> int:
        """Pass over a section whose lines may start with 0, and count them."""
        count = 0
        while not self.has_quit:
            first, *rest = self.record({}, section).fields
            is_mark = not any(rest) or rest[0].isalpha()
            self.has_quit = is_mark and first in ("Q", "q")
            if self.has_quit or (is_mark and first == "0"):
                break
            count += 1
        if count:
            self._require_in_step(section)
        return count

    def _require_in_step(self, section: str) -> None:
        """One 0 too few or too many shifts every later section, which the usual comments show."""
        label = _END_LABEL.search(self._lines[self._next - 1])
        if label and not section.endswith(label[1].lower()):
            raise self.fatal(
                self._next,
                f"this is marked as the end of the {label[1].lower()} data, but by position it "
                f"ends the {section} data. Check that each section above ends in one line of 0.",
            )

    def ignore_section(self, section: str) -> None:
        self.assume(f"The {section} data is ignored", "line", self.skip_section(section))

    def ignore_rest(self, section: str) -> None:
        count = 0
        while not self.at_end():
            count += self.skip_section(section)
        self.assume(f"The {section} data is ignored", "line", count)

    def place(self, line: int) -> str:
        """Line 0 is the file as a whole."""
        return f"{self.path}, line {line}" if line else str(self.path)

    def fault(self, line: int, message: str) -> None:
        """Only a line's first fault is kept, as any other may follow from it."""
        self._faults.setdefault(line, message)
        if len(self._faults) >= _MAX_FAULTS:
            self.raise_faults()

    @property
    def has_faults(self) -> bool:
        return bool(self._faults)

    def forgive(self, *records: Record) -> bool:
        """Drop the faults of these records, and tell whether they had any."""
        dropped = [self._faults.pop(record.line, None) for record in records]
        return any(dropped)

    def fatal(self, line: int, message: str) -> InputError:
        """The error for a fault past which nothing can be read."""
        self._faults[line] = message
        return self._error()

    def _truncated(self, within: str) -> InputError:
        return self.fatal(
            len(self._lines),
            f"the file ends within its {within} data, so it is cut short or lacks the 0 that "
            "ends a section. Export it again.",
        )

    def raise_faults(self) -> None:
        if self._faults:
            raise self._error()

    def _error(self) -> InputError:
        faults = sorted(self._faults.items())
        return InputError(fault_list([f"{self.place(line)}: {text}" for line, text in faults]))


def _counted(sentence: str, noun: str, count: int, size: str) -> str:
    amount = f"{count:,} {noun if count == 1 else _plural(noun)}"
    return f"{sentence} ({amount}; {size})." if size else f"{sentence} ({amount})."


def _plural(noun: str) -> str:
    return noun + ("es" if noun.endswith(("s", "ch")) else "s")
