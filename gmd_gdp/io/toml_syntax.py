"""What `tomllib` does not do: forgive letter case, limit nesting, and know an entry's line."""

import re
import tomllib
from collections import defaultdict
from typing import Any

from gmd_gdp.errors import InputError
from gmd_gdp.io.size import read_within_limits, toml_tables
from gmd_gdp.io.text import File

MAX_NESTING = 32

_TEXT_OR_COMMENT = re.compile(
    r"""(
      \"\"\"(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5} | '''(?:[^']|'(?!''))*+'{0,5}
    | "(?:[^"\\\n]|\\.)*+"? | '[^'\n]*+'?
    | \#.*
    )""",
    re.VERBOSE,
)
_FORTRAN_EXPONENT = re.compile(r"(?<=\d)\.?d(?=[+-]?\d)")
_STRUCTURE = re.compile(r"^[ \t]*(?:\[\[[ \t]*(\w+)[ \t]*\]\]|(\w+)[ \t]*=)|[\[\]{}\n]", re.M)
_LONG_KEY = re.compile(rf"(?:\.[\w \t-]*+){{{MAX_NESTING}}}")


def parse_toml(path: File) -> tuple[dict[str, Any], dict[str, list[int]]]:
    """The file's data, and the line of each entry in its top-level lists of tables."""
    text = read_within_limits(path, toml_tables)
    parts = _TEXT_OR_COMMENT.split(text)
    parts[::2] = [_normalised(part) for part in parts[::2]]
    bare = "".join("\n" * part.count("\n") if i % 2 else part for i, part in enumerate(parts))
    lines = _entry_lines(path, bare)
    try:
        return tomllib.loads("".join(parts)), lines
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid TOML: {error}.") from None


def _normalised(syntax: str) -> str:
    return _FORTRAN_EXPONENT.sub("e", syntax.lower().replace("\N{NO-BREAK SPACE}", " "))


def _entry_lines(path: File, bare: str) -> dict[str, list[int]]:
    if key := _LONG_KEY.search(bare):
        raise _too_deep(path, bare.count("\n", 0, key.start()) + 1)
    lines = defaultdict(list)
    line, depth, table = 1, 0, ""
    for match in _STRUCTURE.finditer(bare):
        if match[0] == "\n":
            line += 1
        elif match[1]:
            lines[match[1]].append(line)
        elif match[2]:
            table = table if depth else match[2]
        else:
            if match[0] == "{" and depth == 1:
                lines[table].append(line)
            depth += 1 if match[0] in "[{" else -1
            if depth > MAX_NESTING:
                raise _too_deep(path, line)
    return lines


def _too_deep(path: File, line: int) -> InputError:
    return InputError(
        f"{path}, line {line}: nesting is over the limit of {MAX_NESTING} levels. "
        "Check the brackets and dots there."
    )
