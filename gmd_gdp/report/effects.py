"""What a plan's switches mean on the ground: the equipment, the islands and the largest GIC."""

from typing import NamedTuple

from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.names import terminals
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.results.plan import Plan


class Action(NamedTuple):
    action: str
    id: int
    name: str
    buses: tuple[int, ...]
    circuit: str = ""


class Peak(NamedTuple):
    amps: float
    transformer: int


def describe(grid: Grid, switch: Switch) -> Action:
    if switch.kind == "generator":
        unit = grid.generator(switch.id)
        return Action("stop generator", unit.id, unit.name or grid.bus(unit.bus).name, (unit.bus,))
    if switch.kind == "blocker":
        site = next(site for site in grid.substations if site.id == switch.id)
        buses = tuple(bus.id for bus in grid.buses if bus.substation == site.id)
        return Action("block substation", site.id, site.name, buses)
    branch = grid.branch(switch.id)
    buses = terminals(grid)[branch.switch] or (branch.from_bus, branch.to_bus)
    ends = dict.fromkeys(
        name for bus in buses if (name := grid.bus(bus).name) not in ("", str(bus))
    )
    verb = f"open {branch.kind.replace('_', ' ')}"
    return Action(verb, branch.id, branch.name or " - ".join(ends), buses, branch.circuit)


def switches_in_order(plan: Plan) -> list[Switch]:
    """In the order to take them where the plan has one; else branches, generators, blockers."""
    kinds = ("branch", "generator", "blocker")
    ordered = [step.switch for step in plan.steps]
    rest = plan.topology.actions.difference(ordered)
    return ordered + sorted(rest, key=lambda switch: (kinds.index(switch.kind), switch.id))


def largest_gic(plan: Plan) -> tuple[Peak, Peak] | None:
    """The largest effective GIC of any transformer over the support, before and after the plan."""
    support = plan.storm.ambiguity.support
    if support.is_calm or not (network := support.network_of(plan.grid)).cores:
        return None

    def peak(topology: Topology) -> Peak:
        amps = support.reach(DcFlow(network, topology).effective_amps)
        return Peak(float(amps.max()), network.cores[amps.argmax()].branch)

    return peak(Topology()), peak(plan.topology)
