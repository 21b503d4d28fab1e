"""Every switch is a disjunction between its normal state and its operated one."""

from collections.abc import Iterable

from pyomo.core import Any, Block, Constraint
from pyomo.gdp import Disjunction

from gmd_gdp.clock import checkpoint
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.model.disjunct import TimedDisjunct
from gmd_gdp.model.equations import DOLLARS, Term

STATES = {
    "branch": ("closed", "open"),
    "generator": ("running", "stopped"),
    "blocker": ("grounded", "blocked"),
}


def add_switches(model: Term) -> None:
    """(2q): `closed[e]` or `open[e]`, `running[k]` or `stopped[k]`, `grounded[s]` or `blocked[s]`.

    The disjuncts start empty; the rest of the model fills them.
    """
    for kind, names in STATES.items():
        add_disjunctions(model, f"{kind}_switch", names, model.problem.ids(kind))
    model.fixed_state = Block(list(STATES), Any)


def add_disjunctions(block: Term, name: str, states: tuple[str, str], index: list[Term]) -> None:
    sides = TimedDisjunct(index), TimedDisjunct(index)
    for state, side in zip(states, sides, strict=True):
        block.add_component(state, side)
    block.add_component(name, Disjunction(index, rule=lambda _, *i: [side[i] for side in sides]))


def normal_state(model: Term, switch: Switch) -> Term:
    """The block for what holds while the switch is not operated: always, if it may not be."""
    if model.problem.may_operate(switch):
        return model.component(STATES[switch.kind][0])[switch.id]
    return model.fixed_state[switch]


def operated_state(model: Term, switch: Switch) -> Term:
    return model.component(STATES[switch.kind][1])[switch.id]


def require(block: Term, name: str, relation: Term) -> Term:
    """Add a relation to the block's constraint of that name, and return its row."""
    checkpoint()
    constraint = block.component(name)
    if constraint is None:
        block.add_component(name, constraint := Constraint(Any))
    return constraint.add(len(constraint), relation)


def zero_when_operated(operated: Term, name: str, variables: Iterable[Term]) -> None:
    """The hull plugin finds these rows, and makes no copies of their variables."""
    for variable in variables:
        require(operated, name, variable == 0)


def indicators(model: Term) -> list[Term]:
    """One binary for each of `problem.switches`, which is 1 where it is operated."""
    return [operated_state(model, s).binary_indicator_var for s in model.problem.switches]


def has_switches(block: Term) -> bool:
    return block.component("fixed_state") is not None


def set_topology(model: Term, topology: Topology) -> None:
    for switch in model.problem.switches:
        operated = switch in topology.actions
        holders = [model, *filter(has_switches, model.scenario.values())]
        states = [(normal_state(m, switch), operated_state(m, switch)) for m in holders]
        states += [
            (block.dc.conducting[switch], block.dc.interrupted[switch])
            for block in model.scenario.values()
            if switch in block.dc.conducting
        ]
        for normal, other in states:
            normal.binary_indicator_var.set_value(int(not operated))
            other.binary_indicator_var.set_value(int(operated))


def cost_of_actions(model: Term) -> Term:
    options = model.problem.options
    price = {
        "branch": options.action_cost,
        "generator": options.action_cost,
        "blocker": options.blocker_cost,
    }
    return sum(
        price[switch.kind] / DOLLARS * operated_state(model, switch).binary_indicator_var
        for switch in model.problem.switches
        if price[switch.kind]
    )
