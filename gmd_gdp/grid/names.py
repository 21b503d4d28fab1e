"""Equipment as its owner knows it: by bus numbers, names, circuits and machine ids."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal

from gmd_gdp.errors import InputError
from gmd_gdp.grid.faults import some_of

if TYPE_CHECKING:
    import pandas as pd

    from gmd_gdp.grid.grid import Grid

log = logging.getLogger(__name__)

Kind = Literal["bus", "branch", "generator", "substation"]
_BRANCH_NAME = re.compile(r"(\d{1,18}(?:-\d{1,18}){1,2})(?::(.+))?", re.ASCII)
"""FROM-TO or FROM-TO:CIRCUIT, with a third bus for a three-winding unit."""

LABELS = {
    "bus": ("name",),
    "branch": ("from_bus", "to_bus", "circuit", "from_name", "to_name", "name"),
    "generator": ("bus", "machine", "bus_name"),
    "substation": ("name",),
}


class RangeOrName(str):
    """`4-7` on the command line: the ids 4 to 7 if the case has them, and else FROM-TO."""


def labelled(frame: "pd.DataFrame", grid: "Grid", kind: Kind, by: str = "id") -> "pd.DataFrame":
    """The table with the labels of the equipment in column `by`, after its own columns."""
    known = labels(grid, kind)
    absent = [name for name in LABELS[kind] if name not in frame]
    return frame.assign(**{name: [known[id_][name] for id_ in frame[by]] for name in absent})


def switches_labelled(frame: "pd.DataFrame", grid: "Grid", kinds: Iterable[str]) -> "pd.DataFrame":
    """`labelled`, for a table that mixes kinds. A label that a row's kind lacks is missing."""
    import pandas as pd

    known: dict[str, Any] = {kind: labels(grid, kind) for kind in ("branch", "generator")}
    pairs = zip(kinds, frame["id"], strict=True)
    rows: list[dict[str, Any]] = [known[kind][id_] if kind in known else {} for kind, id_ in pairs]
    absent = [name for name in LABELS["branch"] + LABELS["generator"] if name not in frame]
    added = pd.DataFrame(rows, frame.index, absent, dtype=object)
    whole = {name: "Int64" for name in ("from_bus", "to_bus", "bus") if name in added}
    return frame.assign(**dict(added.astype(whole)))


def labels(grid: "Grid", kind: Kind) -> dict[int, dict[str, Any]]:
    """For each id, what joins it to a row of the user's own tables."""
    name = {bus.id: bus.name for bus in grid.buses}
    rows: dict[int, tuple[Any, ...]]
    if kind == "branch":
        rows = {
            b.id: (b.from_bus, b.to_bus, b.circuit, name[b.from_bus], name[b.to_bus], b.name)
            for b in grid.branches
        }
    elif kind == "generator":
        rows, at_bus = {}, Counter[int]()
        for unit in grid.generators:
            at_bus[unit.bus] += 1
            rows[unit.id] = unit.bus, unit.name or str(at_bus[unit.bus]), name[unit.bus]
    else:
        rows = {
            item.id: (item.name,) for item in (grid.buses if kind == "bus" else grid.substations)
        }
    return {id_: dict(zip(LABELS[kind], row, strict=True)) for id_, row in rows.items()}


def terminals(grid: "Grid") -> dict[int, tuple[int, ...]]:
    """The buses that each switch of a branch joins: two, or three for a three-winding unit."""
    return {
        id_: tuple(bus for bus, legs in met.items() if legs == 1)
        for id_, met in _legs_at(grid).items()
    }


def star_points(grid: "Grid") -> set[int]:
    """The buses between the legs of one switch, which are no place in the grid."""
    return {bus for met in _legs_at(grid).values() for bus, legs in met.items() if legs > 1}


def _legs_at(grid: "Grid") -> dict[int, Counter[int]]:
    met: dict[int, Counter[int]] = defaultdict(Counter)
    for branch in grid.branches:
        met[branch.switch].update((branch.from_bus, branch.to_bus))
    return met


def branch_names(grid: "Grid", ids: Iterable[int]) -> list[str]:
    """As FROM-TO:CIRCUIT, which `branch_ids` reads."""
    ends, branches = terminals(grid), map(grid.branch, ids)
    return [
        f"{'-'.join(map(str, ends[b.switch] or (b.from_bus, b.to_bus)))}:{b.circuit}"
        for b in branches
    ]


def generator_names(grid: "Grid", ids: Iterable[int]) -> list[str]:
    """As BUS:MACHINE."""
    known = labels(grid, "generator")
    return ["{bus}:{machine}".format(**known[id_]) for id_ in ids]


def branch_ids(grid: "Grid", named: Iterable[int | str]) -> list[int]:
    """The branches that a user names by id, as FROM-TO or as FROM-TO:CIRCUIT."""
    if not isinstance(named, Iterable):
        raise InputError(f"Give a list of branch ids, not {named!r}.")
    named = [named] if isinstance(named, str) else list(named)
    known = {branch.id for branch in grid.branches}
    names = [n for n in named if not (isinstance(n, Integral) and n in known)]
    if unknown := [name for name in names if not is_branch_name(name)]:
        raise InputError(f"There is no branch {some_of(map(repr, unknown))}. {_valid_ids(grid)}")
    between = _by_buses(grid) if names else {}
    return [
        i for n in named for i in (_meant(grid, between, n) if isinstance(n, str) else [int(n)])
    ]


def is_branch_name(name: object) -> bool:
    return isinstance(name, str) and _BRANCH_NAME.fullmatch(name.strip()) is not None


def _valid_ids(grid: "Grid") -> str:
    if not grid.branches:
        return "The case has none."
    last = grid.branches[-1].id
    return f"The valid ids are 1 to {last}{', with gaps' * (last > len(grid.branches))}."


def _by_buses(grid: "Grid") -> dict[frozenset[int], list[int]]:
    """A switch of several legs goes by its terminals, and by each leg as the tables show it."""
    between: dict[frozenset[int], list[int]] = defaultdict(list)
    for branch in grid.branches:
        between[frozenset((branch.from_bus, branch.to_bus))].append(branch.switch)
    for id_, buses in terminals(grid).items():
        if id_ not in between[frozenset(buses)]:
            between[frozenset(buses)].append(id_)
    return between


def _meant(grid: "Grid", between: dict[frozenset[int], list[int]], name: str) -> Iterable[int]:
    ends, _, circuit = name.strip().partition(":")
    buses = [int(bus) for bus in ends.split("-")]
    joining = between.get(frozenset(buses), [])
    may_be_range = isinstance(name, RangeOrName) and len(buses) == 2 and not circuit
    last = grid.branches[-1].id if grid.branches else 0
    if may_be_range and 1 <= buses[0] <= buses[1] <= last:
        if joining:
            log.warning(
                "%s is read as the branch ids %d to %d. For the branch between those buses, "
                "write %s.",
                *(name, *buses, " or ".join(branch_names(grid, joining))),
            )
        return [branch.id for branch in grid.branches if buses[0] <= branch.id <= buses[1]]
    if not joining:
        near = sorted({i for pair, ids in between.items() if buses[0] in pair for i in ids})
        advice = f"At bus {buses[0]} are {some_of(branch_names(grid, near))}."
        raise InputError(
            f"There is no branch {name}. {advice if near else f'None ends at bus {buses[0]}.'}"
            + f" {_valid_ids(grid)}" * may_be_range
        )
    wanted = circuit.strip(" '\"").upper()
    found = [i for i in joining if wanted in ("", grid.branch(i).circuit.strip().upper())]
    if len(found) != 1:
        pairs = zip(branch_names(grid, joining), joining, strict=True)
        choices = some_of(f"{label} (id {id_})" for label, id_ in pairs)
        fault = f"{len(found)} branches are {name}" if found else f"There is no branch {name}"
        raise InputError(f"{fault}. Choose from {choices}.")
    return found
