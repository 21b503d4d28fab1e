"""The reports of `gic` and `screen`."""

from typing import TYPE_CHECKING, Any

from gmd_gdp.assess.tpl007 import COVERED_ABOVE_KV, EVENTS
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Topology
from gmd_gdp.physics.gic import GicFlows
from gmd_gdp.report.blocks import Column, Facts, Notes, Report, Table, id_column
from gmd_gdp.report.case import caveat_notes, switched
from gmd_gdp.report.figures import counted, field_text

if TYPE_CHECKING:
    import pandas as pd

_BRANCH = {
    "id": id_column(),
    "from_bus": id_column("from"),
    "to_bus": id_column("to"),
    "circuit": Column("circuit"),
}


def gic_report(grid: Grid, flows: GicFlows) -> Report:
    data = flows.to_dict()
    units = data["transformers"]
    worst = max(units, key=lambda unit: unit["effective_amps"], default=None)
    largest = "none"
    if worst and worst["effective_amps"]:
        largest = f"{worst['effective_amps']:,.2f} A per phase, in transformer {worst['id']}"
    loss = f"{sum(unit['loss_mvar'] for unit in units):,.2f} Mvar"
    facts: dict[str, str | None] = {
        "Switched": switched(Topology.of(flows.open_branches, (), flows.blocked_substations)),
        "Largest effective GIC": largest,
        "Reactive losses": f"{loss} at the case's stored voltages",
    }
    effective = {
        "effective_amps": Column("effective GIC", "A/phase", ",.2f"),
        "loss_mvar": Column("loss", "Mvar", ",.2f"),
    }
    line = {
        "induced_volts": Column("induced", "V", ",.2f"),
        "amps": Column("GIC", "A/phase", ",.2f"),
    }
    site = {
        "id": id_column(),
        "neutral_volts": Column("neutral", "V", ",.2f"),
        "ground_amps": Column("into the earth", "A, three phases", ",.2f"),
        "name": Column("name"),
    }
    sites = [
        r | {"name": s.name} for r, s in zip(data["substations"], grid.substations, strict=True)
    ]
    blocks = (
        Facts(f"{grid.name} under {field_text(flows.field)}", facts),
        _by_current("Transformers", units, _BRANCH | effective, "effective_amps"),
        _by_current(
            "Lines, positive from the first bus to the second",
            data["lines"],
            _BRANCH | line,
            "amps",
        ),
        _by_current("Substations", sites, site, "ground_amps"),
        caveat_notes(grid),
    )
    return Report(f"Largest effective GIC: {largest}; losses: {loss}", blocks)


def screen_report(grid: Grid, topology: Topology, table: "pd.DataFrame") -> Report:
    records: list[Any] = table.to_dict("records")
    facts: dict[str, str | None] = {"Switched": switched(topology)}
    columns = _BRANCH | {
        "worst_direction_deg": Column("bearing", "deg", ".0f"),
        "amps_per_v_per_km": Column("1 V/km", "A", ",.1f"),
    }
    counts = []
    for event in EVENTS if records else ():
        flagged = counted(int(table[f"{event.name}_assessment"].sum()), "transformer")
        counts.append(f"{event.name}: {flagged}")
        facts[f"{event.name.capitalize()} event"] = (
            f"{records[0][f'{event.name}_v_per_km']:.2f} V/km; {flagged} to assess, "
            f"at {event.threshold_amps:g} A or more"
        )
        columns[f"{event.name}_amps"] = Column(event.name, "A", ",.1f")
    for record in records:
        events = [event.name[0].upper() for event in EVENTS if record[f"{event.name}_assessment"]]
        record["assess"] = " ".join(events) if record["covered"] else "exempt"
    footnote = (
        "The bearing is the worst direction of the field, clockwise from north. A thermal "
        "assessment is due under B, the benchmark event, or S, the supplemental one. Units with "
        f"no grounded-wye high side above {COVERED_ABOVE_KV:g} kV are exempt."
    )
    title = "Effective GIC per phase, in each transformer's worst direction"
    columns["assess"] = Column("assess")
    blocks = (
        Facts(f"{grid.name} against NERC TPL-007", facts),
        _by_current(title, records, columns, "amps_per_v_per_km", footnote),
        "" if records else "The case has no transformer.",
        Notes("Notes", table.attrs["notes"]),
        caveat_notes(grid),
    )
    return Report(f"To assess: {'; '.join(counts) or 'nothing'}", blocks)


def _by_current(
    title: str, records: list[Any], columns: dict[str, Column], current: str, footnote: str = ""
) -> Table:
    place = list(columns).index(current)
    table = Table.of(title, columns, records, footnote)
    return table.cut(lambda row: abs(row[place]), "with the most current").without_blank_columns()
