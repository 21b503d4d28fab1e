"""A report as plain text, or through Rich for a terminal.

Both wrap sentences and never crop a number. Plain text does not wait for Rich to load.
"""

import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

from gmd_gdp.report.blocks import Block, Facts, Notes, Report, Table, is_shown

if TYPE_CHECKING:
    from rich.console import Console

PLAIN_WIDTH = 80
_GUTTER = "  "
_CONTROLS = dict.fromkeys([*range(32), *range(127, 160)], " ")


def printable(text: str) -> str:
    """Text from a user's file must not steer the terminal."""
    return text.translate(_CONTROLS)


def plain_text(report: Report) -> str:
    return "\n".join(f"{text}\n" for text in map(_plain, filter(is_shown, report.blocks)))


def print_rich(report: Report, console: "Console") -> None:
    from rich.text import Text

    for place, block in enumerate(filter(is_shown, report.blocks)):
        if place:
            console.print()
        if not isinstance(block, str):
            console.print(Text(printable(block.title), style="bold"))
        if isinstance(block, Table):
            _print_table(block, console)
        else:
            console.print(Text("\n".join(_prose(block, min(console.width, 100)))), soft_wrap=True)


def _footnote(table: Table) -> str:
    return f"{table.footnote} {table.shown and f'{table.shown} --csv writes all.'}".strip()


def _plain(block: Block) -> str:
    title = [] if isinstance(block, str) else _wrapped(block.title, PLAIN_WIDTH)
    body = _plain_table(block) if isinstance(block, Table) else _prose(block, PLAIN_WIDTH)
    return "\n".join([*title, *body])


def _prose(block: Facts | Notes | str, width: int) -> list[str]:
    if isinstance(block, str):
        return _wrapped(block, width)
    if isinstance(block, Notes):
        entries = [(f"{_GUTTER}- ", note) for note in block.notes]
    else:
        facts = {label: text for label, text in block.facts.items() if text is not None}
        longest = max(map(len, facts))
        entries = [(f"{_GUTTER}{name:{longest}}{_GUTTER}", text) for name, text in facts.items()]
    return [line for lead, text in entries for line in _wrapped(text, width, lead)]


def _wrapped(text: str, width: int, lead: str = "") -> list[str]:
    return textwrap.wrap(
        printable(text),
        width,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _cells(table: Table) -> list[list[str]]:
    return [
        [printable(column.show(value)) for column, value in zip(table.columns, row, strict=True)]
        for row in table.rows
    ]


def _headings(table: Table) -> list[list[str]]:
    names, units = [c.name for c in table.columns], [c.unit for c in table.columns]
    return [names, units] if any(units) else [names]


def _plain_table(table: Table) -> list[str]:
    cells = _cells(table)
    widths = [max(map(len, column)) for column in zip(*_headings(table), *cells, strict=True)]

    def line(texts: Iterable[str]) -> str:
        padded = (
            text.rjust(width) if column.spec else text.ljust(width)
            for text, width, column in zip(texts, widths, table.columns, strict=True)
        )
        return _GUTTER.join(["", *padded]).rstrip()

    rows = [*_headings(table), ["-" * width for width in widths], *cells]
    return [*map(line, rows), *_wrapped(_footnote(table), PLAIN_WIDTH, _GUTTER)]


def _print_table(table: Table, console: "Console") -> None:
    from rich import box
    from rich.cells import cell_len
    from rich.padding import Padding
    from rich.table import Table as RichTable
    from rich.text import Text

    cells = _cells(table)
    drawn = RichTable(
        box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), header_style="cyan"
    )
    for column, *heading in zip(table.columns, *_headings(table), strict=True):
        drawn.add_column(Text("\n".join(heading)), justify="right" if column.spec else "left")
    for row in cells:
        drawn.add_row(*map(Text, row))
    # Given room for every cell, a table too wide for the window wraps there, with no digit lost.
    room = sum(max(map(cell_len, c)) + 2 for c in zip(*_headings(table), *cells, strict=True)) + 2
    options = console.options.update(width=room)
    for line in console.render_lines(Padding.indent(drawn, len(_GUTTER)), options, pad=False):
        text = Text.assemble(*((part.text, part.style or "") for part in line))
        text.rstrip()
        console.print(text, soft_wrap=True)
    for footnote in _wrapped(_footnote(table), console.width, _GUTTER):
        console.print(Text(footnote, style="dim"), soft_wrap=True)
