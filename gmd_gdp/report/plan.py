"""The reports of `solve` and `mitigate`: the answer first, then what to do, then the evidence."""

from typing import Any

import numpy as np

from gmd_gdp.grid.faults import some_of
from gmd_gdp.report.blocks import Block, Column, Facts, Notes, Report, Table, id_column
from gmd_gdp.report.case import caveat_notes, switched
from gmd_gdp.report.effects import describe, largest_gic, switches_in_order
from gmd_gdp.report.figures import counted, money, percent
from gmd_gdp.report.operation import (
    cost_split,
    device_table,
    dispatch_table,
    point_facts,
    shed_text,
)
from gmd_gdp.report.outages import outage_fact, plan_outage_table
from gmd_gdp.results.alerts import VISIBLE_MVA, new_islands
from gmd_gdp.results.plan import Plan
from gmd_gdp.uncertainty.scenario import folded

_ENDINGS = {
    "time_limit": "stopped at the time limit",
    "interrupted": "stopped by Ctrl-C",
    "feasible": "the search ended",
}
_GAVE_UP = "the search ended without one"
_FIELD_COLUMNS = Column("east", "V/km", ".2f"), Column("north", "V/km", ".2f")


def plan_report(plan: Plan) -> Report:
    title = f"{plan.grid.name}: {plan.storm}"
    notes = Notes("Notes", plan.notes), caveat_notes(plan.grid, plan.options.free_shunts)
    if plan.objective is None:
        return _no_plan(plan, title, notes)
    exact = plan.command == "mitigate"
    blocks: list[Block] = [
        Facts(title, _outcome(plan, plan.objective)),
        _action_table(plan) if plan.topology.actions else _no_action(plan),
        _island_table(plan),
    ]
    if plan.point is not None:
        heading = "Dispatch" if exact else "Dispatch in the relaxed model"
        heading += ", in calm weather" * bool(plan.fields)
        blocks.append(dispatch_table(plan.grid, plan.topology, plan.point, heading))
        blocks.append(device_table(plan.point, plan.options.free_shunts))
    columns = *_FIELD_COLUMNS, Column("probability", spec=".4f")
    blocks.append(Table("Worst-case fields", columns, plan.worst_case))
    blocks += [_stress_table(plan) if exact or (plan.fields and plan.stress) else _recovery(plan)]
    blocks += [plan_outage_table(plan), *notes]
    return Report(_summary(plan, plan.objective), blocks)


def _no_action(plan: Plan) -> str:
    if plan.status == "optimal":
        return "Nothing needs to be switched."
    worth = "how much it could save is not known"
    if plan.objective is not None and plan.lower_bound is not None:
        worth = f"it may still save up to {money(plan.objective - plan.lower_bound)}"
    return f"No useful switching was found before the run ended; {worth}."


def _no_plan(plan: Plan, title: str, notes: tuple[Notes, ...]) -> Report:
    why = {
        "infeasible": "it is proven that none exists",
        "time_limit": "the time ran out before one was found, so raise --time-limit",
        "interrupted": "Ctrl-C came before one was found",
    }.get(plan.status, _GAVE_UP)
    if plan.status == "time_limit" and plan.options.time_limit is None:  # as older files say it
        why = _GAVE_UP
    facts = {
        "Status": f"{plan.status}: no plan; {why}",
        "Record": plan.heat.record if plan.heat else None,
        "Lower bound": None if plan.lower_bound is None else money(plan.lower_bound),
    }
    return Report(" ".join([f"{facts['Status']}.", *plan.notes]), [Facts(title, facts), *notes])


def _summary(plan: Plan, objective: float) -> str:
    parts = [f"{plan.status}: {money(objective)}"]
    if plan.fault:
        parts.append("the bound was refuted")
    if plan.gap is not None:
        parts.append(f"gap {percent(plan.gap)}")
    if plan.command == "solve" and not plan.fields and plan.ac and plan.ac.cost is not None:
        parts.append(f"AC cost {money(plan.ac.cost)}")
    return "; ".join([*parts, switched(plan.topology), *plan.alerts])


def _outcome(plan: Plan, objective: float) -> dict[str, str | None]:
    exact = plan.command == "mitigate"
    model = "under exact AC physics" if exact else f"in the {plan.options.relaxation} relaxation"
    bound = "refuted: see the notes" if plan.fault else "none proven"
    if plan.lower_bound is not None and plan.gap is not None:
        bound = f"{money(plan.lower_bound)}, proven; gap {percent(plan.gap)}"
    facts = {
        "Status": _status(plan),
        "Warning": f"the plan {' and '.join(alerts)}" if (alerts := plan.alerts) else None,
        "Cost": f"{money(objective)} {model}"
        + ", dispatched anew in each field" * bool(plan.fields),
        "Made up of": cost_split(plan.costs, with_damage=not plan.fields) if plan.costs else None,
        "Lower bound": bound,
        "Saving": _saving(plan, objective),
        "Largest GIC": _largest_gic(plan),
        "Outages": outage_fact(plan),
        "Record": plan.heat.record if plan.heat else None,
        "Hottest": str(plan.heat) if plan.heat else None,
    }
    if plan.fields:
        calm = point_facts(plan.ac) if exact and plan.ac else {}
        facts |= {"Redispatch": _largest_redispatch(plan), "Dark buses": calm.get("Dark buses")}
        facts["Verified"] = "every limit holds, and power balances, in each field" if calm else None
    elif exact and plan.ac:
        facts |= point_facts(plan.ac)
    elif plan.point:
        facts["Shed"] = shed_text(plan.point)
    return facts | {"Run": _effort(plan)}


def _status(plan: Plan) -> str:
    asked = f"the gap of {100 * plan.options.gap:g}%"
    if plan.status == "optimal":
        return f"optimal: {asked} is proven"
    return f"{plan.status}: {_ENDINGS.get(plan.status)}, and {asked} is not proven"


def _saving(plan: Plan, objective: float) -> str | None:
    if plan.intact_cost is None or not plan.topology.actions:
        return None
    saving = plan.intact_cost - objective
    share = percent(saving / max(abs(plan.intact_cost), 1.0))
    return f"{money(saving)} ({share}) against {money(plan.intact_cost)} for doing nothing"


def _largest_gic(plan: Plan) -> str | None:
    if (peaks := largest_gic(plan)) is None:
        return None
    before, after = (
        f"{peak.amps:,.0f} A" + f" (transformer {peak.transformer})" * (peak.amps >= 0.5)
        for peak in peaks
    )
    change = f"{before} before, {after} after" if plan.topology.actions else before
    return f"{change}; effective, per phase, at the worst field"


def _effort(plan: Plan) -> str:
    effort = plan.effort
    parts = [f"{plan.seconds.get('total', 0.0):.1f} s"]
    parts += [", ".join(filter(None, [effort.driver, plan.options.formulation, effort.solver]))]
    parts += [f"Ipopt from {effort.nlp}"] * bool(effort.nlp)
    if effort.ac_solves:
        failed = f", {effort.ac_failures:,} failed" if effort.ac_failures else ""
        noun = "AC pricing" if plan.fields else "AC solve"  # each takes several power flows
        parts.append(counted(effort.ac_solves, noun) + failed)
    return "; ".join(parts)


def _action_table(plan: Plan) -> Table:
    columns = [id_column("step"), Column("action"), id_column(), Column("buses"), Column("circuit")]
    columns += [Column("AC cost after", "$/h", ",.0f"), Column("name")]
    costs = {step.switch: step.cost for step in plan.steps}
    rows = []
    for number, switch in enumerate(switches_in_order(plan), 1):
        verb, id_, name, buses, circuit = describe(plan.grid, switch)
        place = _few(buses) if switch.kind == "blocker" else " - ".join(map(str, buses))
        step = number if switch in costs else None
        rows.append((step, verb, id_, place, circuit, costs.get(switch), name))
    title = "What to switch, in order of worth" if plan.steps else "What to switch"
    footnote = "No AC point is known after a step with no cost: do not stop there."
    return Table(title, columns, rows, footnote * (None in costs.values())).without_blank_columns()


def _island_table(plan: Plan) -> Table | str:
    grid, stopped = plan.grid, set(plan.off_generators)
    islands = new_islands(grid, plan.topology)
    if not islands:
        return "The plan creates no island." if plan.open_branches else ""
    rows = []
    for island in islands:
        buses = set(island)
        units = [u.id for u in grid.live_generators if u.bus in buses and u.id not in stopped]
        load_mw = sum(grid.bus(bus).load_mw + grid.bus(bus).current_load_mw for bus in island)
        rows.append((_few(island, 10), load_mw, _few(units) or "none"))
    columns = Column("buses"), Column("load", "MW", ",.1f"), Column("running generators")
    return Table("Islands that the plan creates", columns, rows)


def _few(ids: tuple[int, ...] | list[int], most: int = 4) -> str:
    return some_of(ids[:most]) + f" and {len(ids) - most} more" * (len(ids) > most)


def _recovery(plan: Plan) -> Facts | str:
    title = "The same switches under exact AC physics"
    if plan.ac is None:
        return "This plan was not checked under exact AC physics, where it may cost far more."
    if plan.ac.costs is None:
        return Facts(title, {"AC cost": "unknown: no AC operating point was found"})
    cost = f"{money(plan.ac.costs.total)}, a local optimum"
    if plan.objective is not None and plan.objective > 0:
        cost += f"; {plan.ac.costs.total / plan.objective:.3f} times the relaxed cost"
    facts = {"AC cost": cost, "Made up of": cost_split(plan.ac.costs)}
    return Facts(title, {**facts, **point_facts(plan.ac)})


def _stress_table(plan: Plan) -> Table:
    """The plan under actual fields, beside the grid with nothing switched."""
    columns = [Column("field"), *_FIELD_COLUMNS, Column("switched"), Column("cost", "$/h", ",.0f")]
    columns += [Column("shed", "MW", ",.1f"), Column("shed", "Mvar", ",.1f")]
    columns += [Column("lowest", "p.u.", ".3f")]
    intact = {row[1:3]: row for row in plan.intact_stress if plan.topology.actions}
    rows: list[tuple[Any, ...]] = []
    for row in plan.stress:
        rows.append((*row[:3], "the plan" if intact else None, *row[3:]))
        if before := intact.get(row[1:3]):
            rows.append(("", "", "", "nothing", *before[3:]))
    footnote = "Each row dispatches anew for that field's actual losses."
    if any(row[4] is None for row in rows):
        footnote += " No AC point was found for a row without figures."
    table = Table("The plan under actual fields", columns, rows, footnote)
    return table.without_blank_columns()


def _largest_redispatch(plan: Plan) -> str | None:
    """The furthest that a generator moves from its calm dispatch, in any field with a point."""
    if plan.ac is None or (calm := plan.ac.point) is None or not calm.generator_ids:
        return None
    moves = [
        (row.ac.point.p_mw - calm.p_mw, row)
        for row in plan.fields
        if row.ac and row.ac.point and any(folded(row[:2]))
    ]
    if not moves:
        return None
    change, row = max(moves, key=lambda move: np.abs(move[0]).max())
    unit = int(np.abs(change).argmax())
    if abs(change[unit]) < VISIBLE_MVA:
        return "none: every generator keeps its calm MW"
    return (
        f"{change[unit]:+,.1f} MW from calm at most: generator {calm.generator_ids[unit]}, "
        f"at ({row.east:z.3g}, {row.north:z.3g}) V/km"
    )
