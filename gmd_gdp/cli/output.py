"""Where results go: the screen, and the files of --out, --csv, --plot and --html."""

import logging
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from gmd_gdp.cli.commands import About
from gmd_gdp.cli.process import silence
from gmd_gdp.errors import InputError
from gmd_gdp.io.csv_table import write_csv
from gmd_gdp.io.files import require_writable
from gmd_gdp.report.blocks import CAVEATS, Notes, Report
from gmd_gdp.report.figures import counted
from gmd_gdp.report.render import plain_text, print_rich, printable

if TYPE_CHECKING:
    import pandas as pd

Plot = Annotated[str | None, About("Output", "FILE", "Draw the result as .png, .svg or .pdf.")]
Html = Annotated[
    str | None, About("Output", "FILE.html", "Write the plan as one page that you can send on.")
]


def is_terminal(stream: Any) -> bool:
    return stream is not None and stream.isatty()


def tell(message: str) -> None:
    """A message on standard error. A run goes on without it if nobody is listening."""
    _write(sys.stderr, "".join(f"{printable(line)}\n" for line in message.split("\n")))


def _write(stream: Any, text: str) -> None:
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except BrokenPipeError:
        silence(stream)
    except OSError:
        if stream is sys.stdout:
            raise


class _Log(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell("Warning: " * (record.levelno >= logging.WARNING) + self.format(record))


_LOG = _Log()


class Voice(NamedTuple):
    """How much a command says."""

    quiet: Annotated[bool, About("Output", None, "Print the answer in one line.", "-q")] = False
    verbose: Annotated[bool, About("Output", None, "Log each step on standard error.", "-v")] = (
        False
    )

    def begin(self) -> None:
        if self.quiet and self.verbose:
            raise InputError("Give --quiet or --verbose, not both.")
        ours = logging.getLogger("gmd_gdp")
        ours.addHandler(_LOG)
        ours.setLevel(logging.DEBUG if self.verbose else logging.WARNING)

    def show(self, report: Report) -> None:
        if self.quiet:
            _write(sys.stdout, f"{printable(report.summary)}\n")
            for block in report.blocks:
                if isinstance(block, Notes) and block.title == CAVEATS and block.notes:
                    count = counted(len(block.notes), "assumption")
                    tell(f"Warning: {count} can change this answer. Leave out --quiet to see.")
        elif is_terminal(sys.stdout):
            from rich.console import Console

            print_rich(report, Console(highlight=False))
        else:
            _write(sys.stdout, plain_text(report))

    def saved(self, paths: Iterable[str | None]) -> None:
        if (written := ", ".join(filter(None, paths))) and not self.quiet:
            tell(f"Wrote {written}")


class Files(NamedTuple):
    out: Annotated[str | None, About("Output", "FILE.json", "Save the whole result.")] = None
    csv: Annotated[
        str | None,
        About("Output", "FILE.csv", "Write the first table, and any others as FILE-NAME.csv."),
    ] = None

    def checked(
        self,
        tables: Iterable[str],
        inputs: Iterable[str | None],
        plot: str | None = None,
        html: str | None = None,
    ) -> "Outputs":
        """Refuse now, before any work, a file that could not or should not be written."""
        out, csv = self
        if out and out.lower().endswith(".csv") and csv is None:
            out, csv = None, out
        paths = {}
        if csv is not None:
            first, *others = tables
            stem = csv[: -len(".csv")] if csv.lower().endswith(".csv") else csv
            paths = {first: csv} | {name: f"{stem}-{name}.csv" for name in others}
        outputs = Outputs(out, paths, plot, html)
        require_free([out, *paths.values(), plot, html], inputs)
        require_plottable(plot)
        if html is not None and not html.lower().endswith((".html", ".htm")):
            raise InputError(f"{html}: a browser would not open this as a page. End it in .html.")
        return outputs


class Outputs(NamedTuple):
    """Files that are known to be writable."""

    out: str | None
    tables: dict[str, str]
    plot: str | None
    html: str | None = None

    def for_run(self, found: bool) -> "Outputs":
        """A run that found no result may say so in a new file, but replaces none."""
        is_new = self.out is not None and not Path(self.out).exists()
        return self if found else Outputs(self.out if is_new else None, {}, None)

    def deliver(
        self,
        voice: Voice,
        report: Report,
        document: Callable[[], dict[str, Any]],
        frames: Callable[[], Mapping[str, "pd.DataFrame"]],
        drawn: Any = None,
    ) -> None:
        """Write the files and show the report. Only what was asked for is made."""
        try:
            if self.out is not None:
                from gmd_gdp.results.document import write_document

                write_document(document(), self.out)
            made = frames() if self.tables else {}
            for name, path in self.tables.items():
                write_csv(made[name], path)
            draw(drawn, self.plot)
            if self.html is not None:
                from gmd_gdp.report.page import save_page

                save_page(drawn, self.html)
        finally:  # a file that fails must not cost the user the answer
            voice.show(report)
        voice.saved([self.out, *self.tables.values(), self.plot, self.html])


def require_free(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    taken = {os.path.realpath(path) for path in inputs if path and Path(path).suffix}
    for path in outputs:
        if path is None:
            continue
        require_writable(path)
        if (real := os.path.realpath(path)) in taken or _is_our_stream(path):
            raise InputError(f"{path}: this run reads or writes that file too. Choose another.")
        taken.add(real)


def _is_our_stream(path: str) -> bool:
    """Replacing the file behind standard output or error would lose all that is printed."""
    try:
        return any(os.path.samestat(Path(path).stat(), os.fstat(stream)) for stream in (1, 2))
    except OSError:
        return False


def require_plottable(path: str | None) -> None:
    if path is not None:
        from gmd_gdp.report.plots.draw import require_plot_path

        require_plot_path(path)


def draw(thing: Any, path: str | None) -> None:
    if path is not None:
        from gmd_gdp.report.plots.draw import save_plot

        save_plot(thing, path)
