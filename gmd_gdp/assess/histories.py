"""One topology's currents and hot spots through a record, and the table of their peaks."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.grid.grid import Grid
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.physics.gic import transformer_units
from gmd_gdp.physics.heat import Heating
from gmd_gdp.records.record import Record

if TYPE_CHECKING:
    from gmd_gdp.physics.line_voltage import Coupling

_VALUES_AT_ONCE = 2**16
"""Transformers are taken a few at a time, so that their histories fit the processor's cache."""
_SOLVES_AT_ONCE = 256
_NOISE_AMPS = 1e-9

Row = dict[str, Any]


class Histories:
    """One topology through the record. Signed currents are its response times the field."""

    def __init__(self, flow: DcFlow, record: Record, coupling: "Coupling | None") -> None:
        self.cores = flow.network.cores
        if coupling is None:
            self._response, self._field = flow.effective_amps, record.field.T.copy()
        else:
            starts = range(0, coupling.volts.shape[1], _SOLVES_AT_ONCE)
            blocks = (coupling.volts[:, at : at + _SOLVES_AT_ONCE].toarray() for at in starts)
            empty = np.empty((len(self.cores), 0))
            self._response = np.hstack([empty, *map(flow.effective_under, blocks)])
            self._field = record.field[:, coupling.points].reshape(record.samples, -1).T

    def amps(self, cores: Sequence[int]) -> Array:
        return np.abs(self._response[cores] @ self._field)

    def in_batches(self) -> Iterator[tuple[list[int], Array]]:
        """The cores that carry any current, and their effective amps."""
        live = np.flatnonzero((np.abs(self._response) > _NOISE_AMPS).any(axis=1)).tolist()
        inputs, samples = self._field.shape
        size = max(_VALUES_AT_ONCE // samples, min(inputs // 2, 64), 1)
        for at in range(0, len(live), size):
            yield live[at : at + size], self.amps(live[at : at + size])


_INTACT = {"intact_peak_amps": "peak_amps", "intact_peak_hot_spot_c": "peak_hot_spot_c"}


def _at_rest(unit: int, heatings: Sequence[Heating]) -> Row:
    oil = heatings[0].oil_c
    return {
        "id": unit,
        "peak_amps": 0.0,
        "peak_time": None,
        "peak_hot_spot_c": oil,
        "hot_spot_time": None,
        "thermal_model": None,
        "over_limit": False,
        "minutes_over_limit": 0.0,
    } | {_column(heat): oil for heat in heatings}


def column_names(heatings: Sequence[Heating]) -> list[str]:
    return [*_at_rest(0, heatings), *_INTACT]


def _column(heat: Heating) -> str:
    return f"model_{heat.model.name.lower()}_c"


def find_peaks(
    histories: Histories, record: Record, heatings: Sequence[Heating]
) -> tuple[dict[int, Row], int]:
    """The rows of the transformers that carry current, and the sample of the largest loss."""
    rows, loss_mvar = {}, np.zeros(record.samples)
    minutes = np.diff(record.seconds, prepend=record.seconds[0]) / 60
    for batch, amps in histories.in_batches():
        cores = [histories.cores[at] for at in batch]
        loss_mvar += [core.mvar_per_amp for core in cores] @ amps
        hot_spots = [heat(amps) for heat in heatings]
        for at, core in enumerate(cores):
            curves = {heat: hot[at] for heat, hot in zip(heatings, hot_spots, strict=True)}
            rows[core.branch] = _row(core.branch, amps[at], curves, record, minutes)
    return rows, int(loss_mvar.argmax())


def _row(
    unit: int, amps: Array, curves: dict[Heating, Array], record: Record, minutes: Array
) -> Row:
    peaks = {heat: float(curve.max()) for heat, curve in curves.items()}
    hottest, strongest = max(peaks, key=peaks.__getitem__), int(amps.argmax())
    over = [curves[h] > h.model.limit_c for h, peak in peaks.items() if peak > h.model.limit_c]
    return {
        "id": unit,
        "peak_amps": float(amps[strongest]),
        "peak_time": record.time(strongest),
        "peak_hot_spot_c": peaks[hottest],
        "hot_spot_time": record.time(int(curves[hottest].argmax())),
        "thermal_model": hottest.model.name,
        "over_limit": bool(over),
        "minutes_over_limit": float(minutes @ np.any(over, axis=0)) if over else 0.0,
    } | {_column(heat): peak for heat, peak in peaks.items()}


def table_rows(
    grid: Grid, after: dict[int, Row], before: dict[int, Row], heatings: Sequence[Heating]
) -> list[Row]:
    rows = []
    for unit in transformer_units(grid):
        idle = _at_rest(unit.id, heatings)
        intact = before.get(unit.id, idle)
        rows.append(after.get(unit.id, idle) | {new: intact[old] for new, old in _INTACT.items()})
    return sorted(rows, key=lambda row: (-row["peak_hot_spot_c"], -row["peak_amps"]))
