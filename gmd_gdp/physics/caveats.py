"""What was ignored or assumed of a case and can change an answer. Every result carries these."""

from collections.abc import Iterator

from gmd_gdp.grid.grid import Grid
from gmd_gdp.physics.stored_state import imbalance_cause, looks_solved, stored_mismatch


def caveats(grid: Grid, free_shunts: bool | None = None) -> tuple[str, ...]:
    """`free_shunts` is None for a result that dispatches nothing, such as the currents alone."""
    said = [*grid.caveats, *_imbalance(grid)]
    if free_shunts is not None:
        said += [*_schedules(grid), *_shunts(grid, free_shunts), *_default_costs(grid)]
    return tuple(dict.fromkeys(said))


def _imbalance(grid: Grid) -> Iterator[str]:
    if looks_solved(grid) and not (worst := stored_mismatch(grid)).balances:
        yield (
            f"The state stored in the case does not balance, by up to {worst.mw:,.1f} MW (bus "
            f"{worst.mw_bus}) and {worst.mvar:,.1f} Mvar (bus {worst.mvar_bus}). "
            f"{imbalance_cause(grid)}"
        )


def _schedules(grid: Grid) -> Iterator[str]:
    if schedules := [device.p_mw for device in grid.live_devices if device.kind == "converter"]:
        taken, given = (sum(max(sign * mw, 0.0) for mw in schedules) for sign in (-1, 1))
        yield (
            f"Dc lines are held at their schedules: they take {taken:,.1f} MW and deliver "
            f"{given:,.1f} MW."
        )


def _shunts(grid: Grid, free: bool) -> Iterator[str]:
    room = [
        [limit - bus.shunt_mvar for limit in bus.shunt_range_mvar or ()]
        for bus in grid.live_buses
        if bus.has_switched_shunt
    ]
    if not room:
        if free:
            yield "The case has no switched shunt that can move, so freeing them changes nothing."
        return
    down, up = (abs(sum(side)) for side in zip(*room, strict=True))
    moves = f"move by {up:,.1f} Mvar up or {down:,.1f} Mvar down"
    if free:
        yield f"Switched shunts may {moves}, to any value and not only in their steps."
    else:
        yield f"Switched shunts are held as stored. With --free-shunts they could {moves}."


def _default_costs(grid: Grid) -> Iterator[str]:
    """A converted case keeps the reader's notes, so the generators say whether one still holds."""
    if not any(note.startswith("Generators with no cost") for note in grid.notes):
        return
    from gmd_gdp.io.costs import DEFAULT_COST as cost

    if count := sum(unit.cost == cost for unit in grid.generators):
        yield (
            f"A default cost of {cost.per_mw2:g} P² + {cost.per_mw:g} P $/h (P in MW) is assumed "
            f"for {count:,} generator{'s' * (count != 1)}. Give the real costs with --costs FILE."
        )
