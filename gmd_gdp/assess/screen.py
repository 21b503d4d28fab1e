"""Each transformer's worst field direction, against the events of NERC TPL-007."""

import logging
import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, cast

import pandas as pd

from gmd_gdp.assess import tpl007
from gmd_gdp.errors import InputError
from gmd_gdp.grid.dc import dc_network
from gmd_gdp.grid.equipment import Branch
from gmd_gdp.grid.faults import some_of
from gmd_gdp.grid.grid import Grid, require_grid
from gmd_gdp.grid.names import labelled
from gmd_gdp.physics.caveats import caveats
from gmd_gdp.physics.gic import checked_topology, transformer_units, unit_field_flow

log = logging.getLogger(__name__)

_SCALINGS = {
    "alpha": (1.0, "It is a factor; give a latitude in degrees as geomagnetic_latitude."),
    "beta": (10.0, "It is a factor, not a percentage; the standard's are from 0.2 to 1.2."),
}
"""The most that each may be, and the likely mistake."""
_NOISE_DECIMALS = 9
"""A current that is only rounding noise has no worst direction."""
_UNIT_COLUMNS = ["id", "from_bus", "to_bus", "circuit", "high_kv", "covered"]


def screen(
    grid: Grid,
    *,
    alpha: float | None = None,
    beta: float | Sequence[float] | None = None,
    geomagnetic_latitude: float | None = None,
    earth_model: str | None = None,
    open_branches: Iterable[int | str] = (),
    blocked_substations: Iterable[int] = (),
) -> pd.DataFrame:
    """Each transformer's effective GIC in its worst direction, against the events of TPL-007.

    α is `alpha`, or follows from `geomagnetic_latitude` in degrees, or else from the substation
    nearest to a geomagnetic pole. β is `beta` (one number, or the benchmark and the supplemental
    event's), or that of `earth_model`, or else the largest among the substations' earth models.
    `open_branches` and `blocked_substations` are switched first.

    Returns a row for each transformer, the largest current first, in A per phase. The table's
    `attrs` hold `alpha`, `beta` for each event, and `notes` on what was assumed.

    >>> table = gmd.screen(grid, geomagnetic_latitude=55, earth_model="PT1")
    """
    require_grid(grid)
    alpha, alpha_note = _alpha(grid, alpha, geomagnetic_latitude)
    betas, beta_note = _betas(grid, beta, earth_model)
    table = _worst_directions(grid, open_branches, blocked_substations)
    for event, event_beta in zip(tpl007.EVENTS, betas, strict=True):
        peak = event.reference_v_per_km * alpha * event_beta
        amps = peak * table["amps_per_v_per_km"]
        table[f"{event.name}_v_per_km"] = peak
        table[f"{event.name}_amps"] = amps
        table[f"{event.name}_assessment"] = table["covered"] & (amps >= event.threshold_amps)
    table = labelled(table, grid, "branch")
    table.attrs = {
        "alpha": alpha,
        "beta": {event.name: value for event, value in zip(tpl007.EVENTS, betas, strict=True)},
        "notes": [alpha_note, beta_note],
        "caveats": list(caveats(grid)),
    }
    log.info("%s %s", alpha_note, beta_note)
    return table


def _worst_directions(
    grid: Grid, open_branches: Iterable[int | str], blocked_substations: Iterable[int]
) -> pd.DataFrame:
    """Effective GIC is |response · field|, so it peaks along the response, at its length."""
    topology = checked_topology(grid, open_branches, blocked_substations)
    network = dc_network(grid)
    amps = unit_field_flow(grid, network, topology).effective_amps.round(_NOISE_DECIMALS) + 0.0
    response = dict(zip((core.branch for core in network.cores), amps.tolist(), strict=True))
    rows = []
    for unit in transformer_units(grid):
        east, north = response.get(unit.id, (0.0, 0.0))
        bearing = math.degrees(math.atan2(east, north)) % 180
        rows.append((*_describe(grid, unit), bearing, math.hypot(east, north)))
    rows.sort(key=lambda row: -row[-1])
    return pd.DataFrame(rows, columns=[*_UNIT_COLUMNS, "worst_direction_deg", "amps_per_v_per_km"])


def _describe(grid: Grid, unit: Branch) -> tuple[Any, ...]:
    buses = {unit.from_bus, unit.to_bus, *(winding.bus for winding in unit.windings)}
    high_kv = max(grid.bus(bus).base_kv for bus in buses)
    covered = high_kv > tpl007.COVERED_ABOVE_KV and any(
        winding.connection in ("gwye", "series") and grid.bus(winding.bus).base_kv == high_kv
        for winding in unit.windings
    )
    return unit.id, unit.from_bus, unit.to_bus, unit.circuit, high_kv, covered


def _alpha(grid: Grid, alpha: float | None, latitude: float | None) -> tuple[float, str]:
    if alpha is not None and latitude is not None:
        raise InputError("Give alpha or the geomagnetic latitude, not both.")
    if alpha is not None:
        return _scaling("alpha", alpha), f"α = {float(alpha):g}, as given."
    if latitude is not None:
        if not isinstance(latitude, Real) or not abs(float(latitude)) <= 90:
            raise InputError(f"The geomagnetic latitude is {latitude!r}. Give -90 to 90 degrees.")
        alpha = tpl007.alpha_at(latitude)
        return alpha, f"α = {alpha:.3g}, for the given geomagnetic latitude of {latitude:g}°."
    latitudes = {
        site.id: tpl007.dipole_latitude(site.latitude, site.longitude)
        for site in grid.substations
        if site.latitude is not None and site.longitude is not None
    }
    if not latitudes:
        return 1.0, "α = 1 is assumed, its largest value, as no substation has coordinates."
    site, latitude = max(latitudes.items(), key=lambda item: abs(item[1]))
    alpha = tpl007.alpha_at(latitude)
    return alpha, (
        f"α = {alpha:.3g} is assumed, for the highest geomagnetic latitude in the grid, "
        f"about {latitude:.1f}° at substation {site}."
    )


def _betas(
    grid: Grid, beta: float | Sequence[float] | None, earth_model: str | None
) -> tuple[tuple[float, ...], str]:
    if beta is not None and earth_model is not None:
        raise InputError("Give beta or the earth model, not both.")
    if beta is not None:
        betas, reason = _given_betas(beta), "as given"
    elif earth_model is not None:
        if (name := _model_name(earth_model)) not in tpl007.BETA:
            models = ", ".join(tpl007.BETA)
            raise InputError(f"There is no earth model {earth_model!r}. Use one of {models}.")
        betas, reason = tpl007.BETA[name], f"for earth model {name}"
    else:
        betas, reason = _betas_of_case(grid)
    return betas, f"β = {betas[0]:g} (benchmark) and {betas[1]:g} (supplemental), {reason}."


def _given_betas(beta: float | Sequence[float]) -> tuple[float, ...]:
    is_list = isinstance(beta, Iterable) and not isinstance(beta, str)
    values: list[Any] = list(cast(Sequence[float], beta)) if is_list else [beta]
    if len(values) not in (1, 2):
        raise InputError(f"beta is {beta!r}. Give one number, or one for each of the two events.")
    return _scaling("beta", values[0]), _scaling("beta", values[-1])


def _betas_of_case(grid: Grid) -> tuple[tuple[float, ...], str]:
    names = {_model_name(site.earth_model) for site in grid.substations}
    known = sorted(names & tpl007.BETA.keys())
    if not known:
        reason = "assumed, as the case names no earth model of the standard"
        return tpl007.REFERENCE_BETA, reason
    pairs = [tpl007.BETA.get(name, tpl007.REFERENCE_BETA) for name in names]
    reason = f"assumed as the largest for the case's earth models ({some_of(known)})"
    if len(known) < len(names):
        reason += ", with 1 for the substations that name none of the standard's"
    return tuple(map(max, zip(*pairs, strict=True))), reason


def _model_name(text: str) -> str:
    return "".join(filter(str.isalnum, str(text))).upper()


def _scaling(name: str, value: Any) -> float:
    most, hint = _SCALINGS[name]
    if not isinstance(value, Real) or not 0 < float(value) <= most:
        raise InputError(f"{name} is {value!r}. Give a positive number, at most {most:g}. {hint}")
    return float(value)
