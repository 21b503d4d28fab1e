"""A plan's tables as DataFrames, under the names that `--csv` gives their files."""

from typing import TYPE_CHECKING

from gmd_gdp.grid.names import labelled, switches_labelled
from gmd_gdp.report.effects import Action, describe, switches_in_order
from gmd_gdp.results.alerts import new_islands
from gmd_gdp.results.outages import outage_frame
from gmd_gdp.results.plan import Plan, StressRow
from gmd_gdp.results.point import AcSolution, FieldCost
from gmd_gdp.uncertainty.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd


def plan_frames(plan: Plan) -> dict[str, "pd.DataFrame"]:
    import pandas as pd

    costs = {step.switch: step.cost for step in plan.steps}
    actions = pd.DataFrame(
        [(*describe(plan.grid, switch), costs.get(switch)) for switch in switches_in_order(plan)],
        columns=[*Action._fields, "ac_cost_after"],
    )
    actions["buses"] = [" ".join(map(str, buses)) for buses in actions["buses"]]
    kinds = [switch.kind for switch in switches_in_order(plan)]
    islands = enumerate(new_islands(plan.grid, plan.topology), 1)
    split_off = [(number, bus) for number, buses in islands for bus in buses]
    ac = plan.ac or AcSolution(status="failed")
    return {
        "actions": switches_labelled(actions, plan.grid, kinds),
        "islands": labelled(
            pd.DataFrame(split_off, columns=["island", "bus"]), plan.grid, "bus", by="bus"
        ),
        "buses": plan.buses,
        "generators": plan.generators,
        "worst_case": pd.DataFrame(plan.worst_case, columns=list(Scenario._fields)),
        "ac_buses": ac.buses,
        "ac_generators": ac.generators,
        "ac_branches": ac.branches,
        "branches": ac.branches,
        "fields": pd.DataFrame([row[:4] for row in plan.fields], columns=FieldCost._fields[:4]),
        "intact_stress": pd.DataFrame(plan.intact_stress, columns=list(StressRow._fields)),
        "outages": outage_frame(plan.grid, plan.outages),
        "stress": pd.DataFrame(plan.stress, columns=list(StressRow._fields)),
    }
