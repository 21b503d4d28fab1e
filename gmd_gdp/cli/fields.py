"""The commands that take a topology as given: gic, stress, outages and screen."""

from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import gmd_gdp
from gmd_gdp.cli.commands import About
from gmd_gdp.cli.options import Case, FreeShunts, Nlp, Reading, Scheduler, ShedCost, branches, ids
from gmd_gdp.cli.output import Files, Plot, Voice
from gmd_gdp.cli.progress import shown_status
from gmd_gdp.errors import InputError
from gmd_gdp.grid.topology import Topology
from gmd_gdp.results.options import Options
from gmd_gdp.solvers.interrupt import deferred_interrupt

if TYPE_CHECKING:
    from gmd_gdp.grid.grid import Grid
    from gmd_gdp.results.plan import Plan

Field = Annotated[tuple[float, float], About("Field", "E N", "East and north, in V/km.")]


class Switching(NamedTuple):
    plan: Annotated[
        str | None, About("Switching", "FILE.json", "Switch first as this saved plan does.")
    ] = None
    open: Annotated[
        list[str] | None,
        About("Switching", "IDS", "Open these branches, as 1,4-7,FROM-TO:CIRCUIT."),
    ] = None
    block: Annotated[
        list[str] | None, About("Switching", "IDS", "Block these substations' neutrals.")
    ] = None

    def read(self, grid: "Grid") -> tuple["Plan | None", Topology]:
        """The plan, and its switches together with those that are named."""
        from gmd_gdp.results.fit import topology_with

        plan = None if self.plan is None else gmd_gdp.load_plan(self.plan)
        opened = [id_ for text in self.open or () for id_ in branches("--open", text)]
        blocked = [id_ for text in self.block or () for id_ in ids("--block", text)]
        return plan, topology_with(grid, plan, opened, blocked)


def as_keywords(topology: Topology) -> dict[str, Any]:
    """The switches, as the library's functions take them."""
    return {name: getattr(topology, name) for name in ("open_branches", "blocked_substations")}


class Operating(NamedTuple):
    """The terms of an optimal power flow."""

    shed_cost: Annotated[float | None, ShedCost] = None
    free_shunts: FreeShunts = False
    nlp: Annotated[str | None, Nlp] = None

    def options(self, plan: "Plan | None") -> dict[str, Any]:
        """Those that the result's file records. What is not given is the plan's."""
        usual = plan.options if plan else Options()
        price = usual.shed_cost if self.shed_cost is None else self.shed_cost
        return {"shed_cost": price, "free_shunts": self.free_shunts or usual.free_shunts}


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
    from gmd_gdp.results.document import document

    tables = "transformers", "lines", "substations", "buses"
    outputs = files.checked(tables, [*reading.files(case), switching.plan], plot)
    grid = reading.load(case)
    _, topology = switching.read(grid)
    flows = gmd_gdp.gic(grid, field, **as_keywords(topology))
    outputs.deliver(
        voice,
        gic_report(grid, flows),
        lambda: document("gic", flows.to_dict(), grid, {"field": flows.field}, {}),
        lambda: {name: getattr(flows, name) for name in tables},
        flows,
    )


def stress(
    *,
    case: Case,
    reading: Reading,
    field: Field,
    switching: Switching,
    operating: Operating,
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
    from gmd_gdp.results.writing import ac_to_dict, switched_to_dict

    tables = "buses", "generators", "branches"
    outputs = files.checked(tables, [*reading.files(case), switching.plan])
    with shown_status(voice) as status:
        grid = reading.load(case)
        plan, topology = switching.read(grid)
        options = operating.options(plan)
        status.text = "solving"
        ac = gmd_gdp.stress(
            grid, field, plan, nlp=operating.nlp, **options, **as_keywords(topology)
        )
    answer = {"ac": ac_to_dict(ac), "caveats": ac.caveats}
    outputs.for_run(ac.point is not None).deliver(
        voice,
        stress_report(grid, field, topology, ac, options["free_shunts"]),
        lambda: switched_to_dict("stress", grid, topology, answer, options, field=field),
        lambda: {name: getattr(ac, name) for name in tables},
    )
    return int(ac.point is None)


def outages(
    *,
    case: Case,
    reading: Reading,
    field: Annotated[
        tuple[float, float] | None,
        About("Field", "E N", "East and north, in V/km. By default, calm."),
    ] = None,
    switching: Switching,
    operating: Operating,
    screen: Annotated[
        bool, About("Method", None, "Solve only what a power flow cannot clear, as on large grids.")
    ] = False,
    no_screen: Annotated[bool, About("Method", None, "Solve every outage in full.")] = False,
    jobs: Annotated[
        int | None, About("Cluster", "N", "Local processes. On large grids, one for each core.")
    ] = None,
    scheduler: Scheduler = None,
    files: Files,
    voice: Voice,
) -> int:
    """Lose each branch and generator in turn, with a plan and without.

    The GIC is solved again for each, and the generators are dispatched anew.

    \b
    Examples:
      gmd-gdp outages epri21
      gmd-gdp outages epri21 --open 8,28,29 --field 5 4 --csv outages.csv
      gmd-gdp outages grid.raw --gic grid.gic --plan plan.json --jobs 8
    """
    from gmd_gdp.report.outages import outages_report
    from gmd_gdp.results.writing import rows_of, switched_to_dict

    if screen and no_screen:
        raise InputError("Give --screen or --no-screen, not both.")
    field = field or (0.0, 0.0)
    outputs = files.checked(["outages"], [*reading.files(case), switching.plan])

    def on_progress(done: int, total: int) -> None:
        status.share, status.text = done / max(total, 1), f"{done:,} of {total:,} outages"

    with shown_status(voice) as status:
        grid = reading.load(case)
        plan, topology = switching.read(grid)
        options = operating.options(plan)
        table = gmd_gdp.outages(
            grid,
            plan,
            field,
            **options,
            **as_keywords(topology),
            nlp=operating.nlp,
            screen=screen if screen or no_screen else None,
            jobs=jobs,
            scheduler=scheduler,
            on_progress=on_progress,
        )
    found = table.empty or bool(table["shed_mw"].notna().any())
    answer = {name: table.attrs[name] for name in ("before", "nlp", "caveats")} | {
        "outages": rows_of(table)
    }
    with deferred_interrupt():
        outputs.for_run(found).deliver(
            voice,
            outages_report(grid, field, topology, table),
            lambda: switched_to_dict("outages", grid, topology, answer, options, field=field),
            lambda: {"outages": table},
        )
    return int(not found)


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

    outputs = files.checked(["transformers"], [*reading.files(case), switching.plan])
    grid = reading.load(case)
    _, topology = switching.read(grid)
    options = scaling._replace(beta=scaling.beta or None)._asdict() | as_keywords(topology)
    table = gmd_gdp.screen(grid, **options)
    outputs.deliver(
        voice,
        screen_report(grid, topology, table),
        lambda: table_to_dict("screen", table, grid, None, options),
        lambda: {"transformers": table},
    )
