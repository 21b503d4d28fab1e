"""How two grids differ as networks, in words."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import is_dataclass
from typing import Any

from gmd_gdp.grid.grid import Grid

_NOT_THE_NETWORK = frozenset(
    [
        *("name", "cost", "reactive_cost", "switchable", "blocker_candidate", "earth_model"),
        *("vm_pu", "va_deg", "reference", "reported_loss_bus", "shunt_range_mvar", "capability"),
    ]
)
_STORED_OUTPUT = frozenset(["p_mw", "q_mvar"])
_DC_DATA = frozenset(
    ["substation", "dc_ohms", "east_km", "north_km", "windings", "loss_factor_pu", "kind"]
)


def differences(grid: Grid, other: Grid, there: str) -> list[str]:
    """Each piece of equipment that is not as in `other`, which `there` names: "in the plan".

    Names, costs and the stored state may differ, and so may dc data if either grid has none.
    """
    with_dc = bool(grid.substations and other.substations)
    skipped = _NOT_THE_NETWORK | (frozenset() if with_dc else _DC_DATA)
    found = []
    if grid.base_mva != other.base_mva:
        found.append(f"the base is {grid.base_mva:g} MVA, and {other.base_mva:g} {there}")
    for noun, table in (("branch", "branches"), ("generator", "generators"), ("bus", "buses")):
        found += _by_id(noun, getattr(grid, table), getattr(other, table), skipped, there)
    if with_dc:
        found += _by_id("substation", grid.substations, other.substations, skipped, there)
        found += _by_bus("paths to earth", grid.ground_paths, other.ground_paths, there)
    return [*found, *_by_bus("converters or FACTS devices", grid.devices, other.devices, there)]


def described(noun: str, item: Any) -> str:
    if noun == "branch":
        return f"branch {item.id} ({item.from_bus}-{item.to_bus}:{item.circuit})"
    if noun == "generator":
        return f"generator {item.id} (at bus {item.bus})"
    return f"{noun} {item.id}" + f" ({item.name})" * bool(item.name)


def _by_id(noun: str, ours: Any, theirs: Any, skipped: frozenset[str], there: str) -> Iterator[str]:
    others = {item.id: item for item in theirs}
    for item in ours:
        if (other := others.pop(item.id, None)) is None:
            yield f"{described(noun, item)} is not {there}"
        elif item != other and (changes := list(_changes(item, other, skipped | _STORED_OUTPUT))):
            if _place(item) != _place(other):
                yield f"{described(noun, item)} is {described(noun, other)} {there}"
            else:
                yield f"{described(noun, item)} has {', '.join(changes[:3])} {there}"
    yield from (f"{described(noun, item)} is only {there}" for item in others.values())


def _place(item: Any) -> list[object]:
    return [getattr(item, name, None) for name in ("bus", "from_bus", "to_bus", "circuit")]


def _changes(item: Any, other: Any, skipped: frozenset[str]) -> Iterator[str]:
    for name, value in vars(item).items():
        if name not in skipped and not _same(value, theirs := getattr(other, name)):
            is_list = isinstance(value, tuple)
            yield f"other {name} than" if is_list else f"{name} {value} against {theirs}"


def _by_bus(what: str, ours: Any, theirs: Any, there: str) -> Iterator[str]:
    def counted(items: Any) -> Counter[tuple[Any, ...]]:
        numbers = ((i.bus, *(v for v in vars(i).values() if type(v) is float)) for i in items)
        return Counter((bus, *(f"{n:z.9g}" for n in rest)) for bus, *rest in numbers)

    here, other = counted(ours), counted(theirs)
    for bus in sorted({key[0] for key in (here - other) + (other - here)}):
        yield f"bus {bus} has other {what} than {there}"


def _same(one: Any, other: Any) -> bool:
    """To rounding, which may differ between the machines that read two copies of a file."""
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    if is_dataclass(one) and is_dataclass(other):
        return _same(tuple(vars(one).values()), tuple(vars(other).values()))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-12)
    return bool(one == other)
