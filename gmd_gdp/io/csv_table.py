"""Tables as CSV that a spreadsheet opens safely."""

from typing import TYPE_CHECKING

from gmd_gdp.io.files import write_atomically
from gmd_gdp.io.text import File

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(frame: "pd.DataFrame", path: File) -> None:
    """Write atomically, as UTF-8. An index is written only if it has a name."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    safe = frame.astype(object).map(_as_text).rename(columns=_as_text)
    # With both characters in the terminator, a name that holds either is quoted.
    text = safe.to_csv(index=False, lineterminator="\r\n")
    # Excel takes a file with no byte-order mark for Windows-1252.
    write_atomically(path, text if text.isascii() else f"\ufeff{text}")


def _as_text(cell: object) -> object:
    """An apostrophe before a would-be formula makes a spreadsheet show it as it is."""
    if isinstance(cell, str) and (
        cell.startswith(("\t", "\r")) or cell.lstrip().startswith(_FORMULA_STARTS)
    ):
        return f"'{cell}"
    return cell
