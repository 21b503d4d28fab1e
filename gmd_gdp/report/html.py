"""A report as one HTML page that loads nothing and runs nothing."""

import base64
import html
from collections.abc import Iterable, Sequence
from importlib import resources
from typing import NamedTuple

from gmd_gdp.report.blocks import Block, Column, Facts, Notes, Table, is_shown
from gmd_gdp.report.render import printable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
"""A second guard, behind the escaping of every text."""


class Picture(NamedTuple):
    name: str
    svg: bytes


class Gallery(NamedTuple):
    """The first picture takes the page's width, and the others share rows."""

    title: str
    pictures: Sequence[Picture]


def html_page(title: str, summary: str, parts: Iterable[Block | Gallery], footer: str) -> str:
    shown = [part for part in parts if isinstance(part, Gallery) or is_shown(part)]
    links = (
        f'<a href="#s{place}">{_text(part.title)}</a>'
        for place, part in enumerate(shown)
        if not isinstance(part, str) and part.title
    )
    sections = (f'<section id="s{n}">{_part(part)}</section>' for n, part in enumerate(shown))
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        _tag("title", title),
        f"<style>\n{(resources.files(__package__) / 'page.css').read_text('utf-8')}</style>",
        f"</head>\n<body>\n<header>{_tag('h1', title)}{_tag('p', summary)}</header>",
        *("<nav>", *links, "</nav>", "<main>", *sections, "</main>"),
        f"{_tag('footer', footer)}\n</body>\n</html>\n",
    ]
    return "\n".join(lines)


def _text(text: str) -> str:
    return html.escape(printable(text))


def _tag(name: str, text: str) -> str:
    return f"<{name}>{_text(text)}</{name}>"


def _part(part: Block | Gallery) -> str:
    match part:
        case str():
            return _tag("p", part)
        case Facts():
            facts = (_fact(name, text) for name, text in part.facts.items() if text is not None)
            body = f"<dl>{''.join(facts)}</dl>"
        case Notes():
            body = f"<ul>{''.join(_tag('li', note) for note in part.notes)}</ul>"
        case Table():
            body = _table(part)
        case Gallery():
            body = f'<div class="gallery">{"".join(map(_picture, part.pictures))}</div>'
    return _tag("h2", part.title) + body


def _fact(name: str, text: str) -> str:
    return _tag("dt", name) + f"<dd{' class=warning' * (name == 'Warning')}>{_text(text)}</dd>"


def _picture(picture: Picture) -> str:
    """As an image, a drawing can run no script and shares no ids with the others."""
    data = base64.b64encode(picture.svg).decode("ascii")
    return f'<img alt="{_text(picture.name)}" src="data:image/svg+xml;base64,{data}">'


def _table(table: Table) -> str:
    footnote = " ".join(filter(None, [table.footnote, table.shown]))
    drawn = _grid(table) + (f'<p class="note">{_text(footnote)}</p>' if footnote else "")
    if table.whole is None:
        return drawn
    label = _tag("summary", f"All {len(table.whole.rows):,} rows")
    return f"{drawn}<details>{label}{_grid(table.whole)}</details>"


def _grid(table: Table) -> str:
    def cell(tag: str, column: Column, content: str) -> str:
        return f"<{tag}{' class=n' * bool(column.spec)}>{content}</{tag}>"

    head = "".join(cell("th", c, _text(c.name) + _tag("small", c.unit)) for c in table.columns)
    rows = (
        "".join(cell("td", c, _text(c.show(v))) for c, v in zip(table.columns, row, strict=True))
        for row in table.rows
    )
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    drawn = f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"
    return f'<div class="rows">{drawn}</div>'
