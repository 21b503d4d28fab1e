"""The commands that take a topology as given: gic, stress and screen."""

from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import gmd_gdp
from gmd_gdp.cli.commands import About
from gmd_gdp.cli.options import Case, FreeShunts, Nlp, Reading, ShedCost, branches, ids
from gmd_gdp.cli.output import Files, Plot, Voice
from gmd_gdp.cli.progress import shown_status
from gmd_gdp.grid.topology import Topology
from gmd_gdp.results.options import Options

if TYPE_CHECKING:
    from gmd_gdp.grid.grid import Grid

Field = Annotated[tuple[float, float], About("Field", "E N", "East and north, in V/km.")]
PlanFile = Annotated[
    str | None, About("Switching", "FILE.json", "Switch first as this saved plan does.")
]


class Switching(NamedTuple):
    plan: PlanFile = None
    open: Annotated[
        list[str] | None,
        About("Switching", "IDS", "Open these branches, as 1,4-7,FROM-TO:CIRCUIT."),
    ] = None
    block: Annotated[
        list[str] | None, About("Switching", "IDS", "Block these substations' neutrals.")
    ] = None

    def topology(self, grid: "Grid") -> Topology:
        from gmd_gdp.physics.gic import checked_topology
        from gmd_gdp.results.fit import topology_for

        planned = Topology()
        if self.plan is not None:
            planned = topology_for(grid, gmd_gdp.load_plan(self.plan))
        opened = [id_ for text in self.open or () for id_ in branches("--open", text)]
        blocked = [id_ for text in self.block or () for id_ in ids("--block", text)]
        return Topology(planned.actions | checked_topology(grid, opened, blocked).actions)


def gic(
    *,
    case: Case,
    reading: Reading,
    field: Field,
    switching: Switching,
    files: Files,
    plot: Plot = None,
    voice: Voice,
) -> None:
    """Compute the currents and reactive losses under one field.

    \b
    Examples:
      gmd-gdp gic horton21 --field 1 0
      gmd-gdp gic epri21 --field -3 4 --open 8,12 --plot currents.png
      gmd-gdp gic grid.raw --gic grid.gic --field 1 0 --csv currents.csv
    """
    from gmd_gdp.report.currents import gic_report
    from gmd_gdp.results.writing import gic_to_dict

    voice.begin()
    tables = "transformers", "lines", "substations", "buses"
    outputs = files.checked(tables, [*reading.files(case), switching.plan], plot)
    grid = reading.load(case)
    topology = switching.topology(grid)
    flows = gmd_gdp.gic(grid, field, topology.open_branches, topology.blocked_substations)
    written = outputs.write(
        lambda: gic_to_dict(grid, flows), lambda: {n: getattr(flows, n) for n in tables}, flows
    )
    voice.show(gic_report(grid, flows))
    voice.saved(written)


def stress(
    *,
    case: Case,
    reading: Reading,
    field: Field,
    switching: Switching,
    shed_cost: Annotated[float | None, ShedCost] = None,
    free_shunts: FreeShunts = False,
    nlp: Annotated[str | None, Nlp] = None,
    files: Files,
    voice: Voice,
) -> int:
    """Run an AC optimal power flow under one actual field.

    Generators are dispatched anew for that field's losses. Shedding costs what it did in the
    plan, or what it does in solve. Shunts are free if they were in the plan.

    \b
    Examples:
      gmd-gdp stress epri21 --field 5 4
      gmd-gdp stress epri21 --field 0 0 --plan plan.json
      gmd-gdp stress epri21 --field 5 4 --open 4-5:2
    """
    from gmd_gdp.report.operation import stress_report
    from gmd_gdp.results.writing import stress_to_dict

    voice.begin()
    tables = "buses", "generators", "branches"
    outputs = files.checked(tables, [*reading.files(case), switching.plan])
    with shown_status(voice) as status:
        grid = reading.load(case)
        saved = None if switching.plan is None else gmd_gdp.load_plan(switching.plan)
        topology = switching.topology(grid)
        free_shunts |= saved is not None and saved.options.free_shunts
        status.text = "solving"
        ac = gmd_gdp.stress(
            grid,
            field,
            saved,
            shed_cost=shed_cost,
            free_shunts=free_shunts,
            nlp=nlp,
            open_branches=topology.open_branches,
            blocked_substations=topology.blocked_substations,
        )
    price = shed_cost or (saved.options if saved else Options).shed_cost
    options = {"shed_cost": price, "free_shunts": free_shunts}
    if ac.point is None:
        outputs = outputs.after_failure()
    written = outputs.write(
        lambda: stress_to_dict(grid, field, topology, options, ac),
        lambda: {name: getattr(ac, name) for name in tables},
    )
    voice.show(stress_report(grid, field, topology, ac, free_shunts))
    voice.saved(written)
    return int(ac.point is None)


class Scaling(NamedTuple):
    alpha: Annotated[float | None, About("Scaling", "A", "The latitude's factor.")] = None
    geomagnetic_latitude: Annotated[
        float | None, About("Scaling", "DEGREES", "Look alpha up for this latitude.")
    ] = None
    beta: Annotated[
        list[float] | None,
        About("Scaling", "B", "The earth's factor. Repeat it for the supplemental event."),
    ] = None
    earth_model: Annotated[
        str | None, About("Scaling", "NAME", "Look beta up for this model, such as PT1.")
    ] = None


def screen(
    *,
    case: Case,
    reading: Reading,
    scaling: Scaling,
    switching: Switching,
    files: Files,
    voice: Voice,
) -> None:
    """Find each transformer's worst field, against NERC TPL-007.

    Factors that are not given follow from the case, and the output says how.

    \b
    Examples:
      gmd-gdp screen epri21
      gmd-gdp screen epri21 --geomagnetic-latitude 55 --earth-model PT1
      gmd-gdp screen epri21 --alpha 1 --beta 1 --plan plan.json --csv screen.csv
    """
    from gmd_gdp.report.currents import screen_report
    from gmd_gdp.results.writing import table_to_dict

    voice.begin()
    outputs = files.checked(["transformers"], [*reading.files(case), switching.plan])
    grid = reading.load(case)
    topology = switching.topology(grid)
    options: dict[str, Any] = scaling._asdict() | {
        "beta": scaling.beta or None,
        "open_branches": topology.open_branches,
        "blocked_substations": topology.blocked_substations,
    }
    table = gmd_gdp.screen(grid, **options)
    written = outputs.write(
        lambda: table_to_dict("screen", table, grid, None, options), lambda: {"transformers": table}
    )
    voice.show(screen_report(grid, topology, table))
    voice.saved(written)
