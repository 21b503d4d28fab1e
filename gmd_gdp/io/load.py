"""From a case's name or file to a `Grid`. Each reader is imported only when it is needed."""

from importlib import resources
from os import PathLike
from pathlib import Path

from gmd_gdp.errors import InputError
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.inventory import CaseFiles
from gmd_gdp.io.text import File

BUILT_IN_CASES = ("b4gic", "epri21", "horton21")


def load(
    case: File, *, gic: File | None = None, costs: File | None = None, ynyn_as_auto: bool = False
) -> Grid:
    """Read a built-in case by its name, or a `.toml`, MATPOWER `.m` or PSS/E `.raw` file.

    The built-in cases are "b4gic", "epri21" and "horton21". `gic` is a PSS/E `.gic` file with the
    dc data of a RAW or MATPOWER case, in which `ynyn_as_auto` reads `YNyn` units as
    autotransformers. `costs` is a MATPOWER case or a CSV file, in $/h, $/MWh and $/MW²h.

    Returns a `Grid`, whose `notes` say what was assumed and ignored. A file that cannot be used
    raises `InputError`.

    >>> grid = gmd.load("epri21")
    """
    if not isinstance(case, str | PathLike):
        raise InputError(f"A case is a name or a path, not {type(case).__name__}.")
    if ynyn_as_auto and gic is None:
        raise InputError("Reading YNyn units as autotransformers needs a .gic file. Add --gic.")
    grid, priced = _read(case, gic, ynyn_as_auto)
    if not priced or costs is not None:
        from gmd_gdp.io.costs import with_costs

        grid = with_costs(grid, costs, priced=priced)
    if Path(case).suffix:
        dc, prices = (None if file is None else str(Path(file).absolute()) for file in (gic, costs))
        # Nobody else has this grid yet, and `replace` would validate it once more.
        object.__setattr__(
            grid, "files", CaseFiles(str(Path(case).absolute()), dc, prices, ynyn_as_auto)
        )
    return grid


def _read(case: File, gic: File | None, ynyn_as_auto: bool) -> tuple[Grid, bool]:
    """The grid, and whether its file gives costs."""
    suffix = Path(case).suffix.lower()
    if suffix == ".raw":
        from gmd_gdp.io.psse.raw import read_raw

        return read_raw(case, gic=gic, ynyn_as_auto=ynyn_as_auto), False
    if suffix == ".m":
        return _read_matpower(case, gic, ynyn_as_auto)
    if suffix != ".toml" and str(case).lower() not in BUILT_IN_CASES:
        raise _unknown_case(case)
    if gic is not None:
        raise InputError(f"{case} holds its own dc data. Use --gic with a .raw or .m case only.")
    return _read_own_format(case), True


def _read_own_format(case: File) -> Grid:
    from gmd_gdp.io.toml_case import read_toml

    if Path(case).suffix:
        return read_toml(case)
    with resources.as_file(resources.files("gmd_gdp_cases") / f"{case}.toml".lower()) as path:
        return read_toml(path)


def _read_matpower(path: File, gic: File | None, ynyn_as_auto: bool) -> tuple[Grid, bool]:
    from gmd_gdp.io.matpower.case import read_matpower
    from gmd_gdp.io.matpower.syntax import parse

    case = parse(path)
    grid = read_matpower(case, with_gmd_tables=gic is None)
    if gic is not None:
        from gmd_gdp.io.psse.gic import attach_gic

        grid = attach_gic(grid, gic, ynyn_as_auto=ynyn_as_auto)
    return grid, "gencost" in case


def _unknown_case(case: File) -> InputError:
    if Path(case).suffix.lower() == ".gic":
        return InputError(f"{case} holds dc data only. Name its .raw or .m case, and add --gic.")
    return InputError(
        f"{str(case)!r} is not a case. Name a built-in one ({', '.join(BUILT_IN_CASES)}), "
        "or a file that ends in .toml, .m or .raw."
    )
