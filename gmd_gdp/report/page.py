"""A plan as a page to send on: its report, its plots, its AC state and all that was assumed."""

from dataclasses import replace
from os import PathLike

from gmd_gdp.grid.faults import some_of
from gmd_gdp.io.files import write_atomically
from gmd_gdp.report.blocks import Block, Facts, Notes, Table
from gmd_gdp.report.case import caveat_notes, size_text
from gmd_gdp.report.html import Gallery, Picture, html_page
from gmd_gdp.report.operation import branch_table, bus_table
from gmd_gdp.report.plan import plan_report
from gmd_gdp.report.plots.draw import drawings
from gmd_gdp.results.document import versions
from gmd_gdp.results.options import Options
from gmd_gdp.results.plan import Plan

_PRICES = {
    "shed_cost": ("Shedding", "$/h for each p.u. of real or reactive power"),
    "damage_cost": ("Damage", "$/h for each p.u. of GIC loss beyond the allowance"),
    "action_cost": ("Switching", "$/h for each branch opened or generator stopped"),
    "blocker_cost": ("Blocking", "$/h for each device"),
}
_PICTURES = {
    "grid": "The grid, with what the plan switches",
    "storm": "The fields that the plan guards against",
    "intact_cost": "The cost in each field with nothing switched",
    "cost": "The cost in each field with the plan",
    "bounds": "The best plan and the proven bound over time",
}


def save_page(plan: Plan, path: str | PathLike[str]) -> None:
    report = plan_report(plan)
    parts: list[Block | Gallery] = [
        replace(block, title="Result") if place == 0 and isinstance(block, Facts) else block
        for place, block in enumerate(report.blocks)
    ]
    pictures = [Picture(_PICTURES.get(kind, kind), svg) for kind, svg in drawings(plan).items()]
    parts.insert(_after_actions(parts), Gallery("Map and fields", pictures))
    if plan.ac and (point := plan.ac.point):
        when = ", in calm weather" * bool(plan.fields)
        tables = branch_table(point), bus_table(plan.grid, point, "held for GIC")
        parts += [replace(table, title=f"{table.title} under AC physics{when}") for table in tables]
    parts += [_assumptions(plan), _reading_notes(plan)]
    title = f"Storm plan for {plan.grid.name or 'the grid'}"
    footer = f"A result of gmd-gdp {plan.command}. This page is by version {versions()['gmd-gdp']}."
    write_atomically(path, html_page(title, report.summary, parts, footer))


def _after_actions(parts: list[Block | Gallery]) -> int:
    """The pictures follow the outcome, the actions and their islands, and precede the dispatch."""
    titles = (part.title if isinstance(part, Table) else "" for part in parts)
    return next((n for n, title in enumerate(titles) if title.startswith("Dispatch")), len(parts))


def _assumptions(plan: Plan) -> Facts:
    grid, options, defaults = plan.grid, vars(plan.options), vars(Options())
    facts: dict[str, str | None] = {
        "Case": f"{size_text(grid)}; 1 p.u. is {grid.base_mva:g} MVA",
        "Source": grid.source or None,
        "Storm": str(plan.storm),
    }
    facts |= {label: f"{options[key]:,.10g} {unit}" for key, (label, unit) in _PRICES.items()}
    if plan.fields:
        facts["Damage"] = None
    for name, value in options.items():
        if name not in _PRICES and value != defaults[name]:
            is_set_by_command = plan.command == "mitigate" and name == "relaxation"
            facts[f"--{name.replace('_', '-')}"] = None if is_set_by_command else _setting(value)
    return Facts("What was assumed", facts)


def _reading_notes(plan: Plan) -> Notes:
    said = caveat_notes(plan.grid, plan.options.free_shunts).notes
    return Notes("Assumed in reading the case", [n for n in plan.grid.notes if n not in said])


def _setting(value: object) -> str:
    if isinstance(value, tuple):
        return some_of(value) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,.10g}" if isinstance(value, float) else str(value)
