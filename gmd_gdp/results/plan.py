"""The plan that `solve` and `mitigate` return."""

import html
from dataclasses import dataclass, field
from os import PathLike
from typing import Literal, NamedTuple

from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.physics.caveats import caveats
from gmd_gdp.physics.heat import WORST
from gmd_gdp.results.alerts import alerts
from gmd_gdp.results.document import Document, document, write_document
from gmd_gdp.results.options import Options
from gmd_gdp.results.outages import Outage
from gmd_gdp.results.point import AcSolution, Costs, FieldCost, OperatingPoint, PointTables
from gmd_gdp.results.writing import ac_to_dict, actions_to_dict, solution_to_dict, storm_to_dict
from gmd_gdp.uncertainty.scenario import Scenario
from gmd_gdp.uncertainty.storm import Storm

Status = Literal["optimal", "time_limit", "feasible", "interrupted", "infeasible", "unsolved"]


EDITS_DROPPED = (
    "The edits to the model hold in its relaxation alone. The exact AC point keeps the plan's "
    "switches and none of the edits, so it may break them."
)


class Progress(NamedTuple):
    """The state of a solve. A value is None until there is one."""

    seconds: float
    phase: str
    objective: float | None
    lower_bound: float | None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.lower_bound)


class Step(NamedTuple):
    """An action, and the AC cost once it and all before it are taken; None if none was found."""

    switch: Switch
    cost: float | None


class StressRow(NamedTuple):
    """A plan under one actual field. The figures are None where no AC point was found."""

    name: str
    east: float
    north: float
    cost: float | None
    shed_mw: float | None
    shed_mvar: float | None
    """The sum of magnitudes: demand not served, and surplus."""
    lowest_vm: float | None


class Heat(NamedTuple):
    """The terms on which a plan was replayed through its record, and its hottest unit, in °C."""

    record: str
    thermal_model: str
    oil: float
    max_hot_spot: float | None
    peak_hot_spot_c: float | None = None
    transformer: int | None = None

    def __str__(self) -> str:
        limit = "" if self.max_hot_spot is None else f", for a limit of {self.max_hot_spot:g} °C"
        hottest = "no hot spot"
        if self.peak_hot_spot_c is not None:
            hottest = f"{self.peak_hot_spot_c:.1f} °C in transformer {self.transformer}"
        model = "the worst model" if self.thermal_model == WORST else f"model {self.thermal_model}"
        return f"{hottest}{limit} ({model}, oil at {self.oil:g} °C)"


@dataclass(frozen=True, kw_only=True)
class Effort:
    """Which algorithm ran, on how large a program, and for how many steps."""

    driver: str = ""
    solver: str = ""
    variables: int = 0
    constraints: int = 0
    nodes: int = 0
    iterations: int = 0
    """Master problems of `ccg`; cone programs of `search`."""
    ac_solves: int = 0
    ac_failures: int = 0
    nlp: str = ""
    """Whose Ipopt ran, if any did."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan(PointTables):
    """What to switch and how to dispatch, with its cost in $/h and a proven bound on the best.

    It comes from `solve`, `mitigate` or `load_plan`. `status` says how the run ended. `objective`
    is None where no plan was found, and `lower_bound` where none was proven. `open_branches`,
    `off_generators` and `blocked_substations` are lists of ids, and `buses` and `generators` are
    DataFrames in p.u., MW and Mvar. Read `alerts`, `notes` and `caveats` before you act on it.

    >>> cost, to_open = plan.objective, plan.open_branches
    """

    command: Literal["solve", "mitigate"]
    grid: Grid
    storm: Storm
    options: Options
    status: Status
    objective: float | None = None
    lower_bound: float | None = None
    fault: str | None = None
    """How the run's own numbers contradict each other, if they do. It then has no bound."""
    topology: Topology = field(default_factory=Topology)
    point: OperatingPoint | None = None
    costs: Costs | None = None
    worst_case: tuple[Scenario, ...] = ()
    ac: AcSolution | None = None
    variables: dict[str, float] = field(default_factory=dict)
    """The values of those that the user added to the model, by name."""
    is_edited: bool = False
    """It is the answer to a model that the user changed, in more than fixed switches."""
    intact_cost: float | None = None
    """The objective with nothing switched, where that is allowed and was solved."""
    steps: tuple[Step, ...] = ()
    stress: tuple[StressRow, ...] = ()
    fields: tuple[FieldCost, ...] = ()
    """Under AC recourse, each field that the objective rests on. `point` and `ac` are calm's."""
    intact_fields: tuple[FieldCost, ...] = ()
    intact_stress: tuple[StressRow, ...] = ()
    """The rows of `stress` with nothing switched."""
    record: Document | None = None
    """What tells the record that the plan was made for from any other."""
    heat: Heat | None = None
    secure_mw: float | None = None
    """The margin that the plan had to keep in every branch outage."""
    outages: tuple[Outage, ...] = ()
    """In calm weather, worst first. Empty if they were not checked."""
    seconds: dict[str, float] = field(default_factory=dict)
    """By phase, and in "total"."""
    effort: Effort = Effort()
    history: tuple[Progress, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.lower_bound)

    @property
    def caveats(self) -> tuple[str, ...]:
        """What was ignored or assumed of the case and can change this answer."""
        return caveats(self.grid, self.options.free_shunts)

    @property
    def open_branches(self) -> list[int]:
        return self.topology.open_branches

    @property
    def off_generators(self) -> list[int]:
        return self.topology.off_generators

    @property
    def blocked_substations(self) -> list[int]:
        return self.topology.blocked_substations

    @property
    def alerts(self) -> list[str]:
        """The shedding and the islands that the plan causes, in words."""
        solutions = filter(None, [self.ac, *(row.ac for row in self.fields)])
        return alerts(
            self.grid,
            self.topology,
            [self.point, *(ac.point for ac in solutions)],
            "up to " * bool(self.fields),
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write the plan as JSON, which `load_plan` reads without the case file."""
        write_document(plan_to_dict(self), path)

    def _facts(self) -> dict[str, str]:
        money = {
            "objective": self.objective,
            "lower bound": self.lower_bound,
            "AC cost" + " in calm weather" * bool(self.fields): self.ac.cost if self.ac else None,
        }
        actions = {
            "open branches": self.open_branches,
            "generators off": self.off_generators,
            "blocked substations": self.blocked_substations,
        }
        return (
            {"status": str(self.status)}
            | {name: f"{value:,.0f} $/h" for name, value in money.items() if value is not None}
            | {name: str(ids) for name, ids in actions.items() if ids}
            | ({"record": self.heat.record, "hottest": str(self.heat)} if self.heat else {})
            | ({"warning": f"it {' and '.join(found)}"} if (found := self.alerts) else {})
            | ({"fault": "its bound was refuted"} if self.fault else {})
        )

    def __repr__(self) -> str:
        return f"<Plan: {', '.join(f'{name} {text}' for name, text in self._facts().items())}>"

    def _repr_html_(self) -> str:
        facts = {"grid": self.grid.name, "storm": str(self.storm)} | self._facts()
        rows = "".join(
            f"<tr><th>{name}</th><td style='text-align:left'>{html.escape(text)}</td></tr>"
            for name, text in [
                *facts.items(),
                *(("note", note) for note in self.notes + self.caveats),
            ]
        )
        return f"<table class='tex2jax_ignore mathjax_ignore'>{rows}</table>"


def plan_to_dict(plan: Plan) -> Document:
    answer = {
        "status": plan.status,
        "objective": plan.objective,
        "lower_bound": plan.lower_bound,
        "gap": plan.gap,
        **({"variables": plan.variables} if plan.variables else {}),
        **({"fault": plan.fault} if plan.fault else {}),
        **({"is_edited": True} if plan.is_edited else {}),
        **actions_to_dict(plan.topology),
        "intact_cost": plan.intact_cost,
        "notes": plan.notes,
        **({"record": plan.record, "heat": plan.heat._asdict()} if plan.heat else {}),
        **({} if plan.secure_mw is None else {"secure_mw": plan.secure_mw}),
        **solution_to_dict(plan),
        "ac": plan.ac and ac_to_dict(plan.ac),
        "steps": [step.switch._asdict() | {"cost": step.cost} for step in plan.steps],
        "stress": [row._asdict() for row in plan.stress],
        **(_by_field(plan) if plan.fields else {}),
        **({"outages": [row._asdict() for row in plan.outages]} if plan.outages else {}),
        "seconds": plan.seconds,
        "effort": vars(plan.effort),
        "history": [moment._asdict() for moment in plan.history],
    }
    return document(plan.command, answer, plan.grid, storm_to_dict(plan.storm), vars(plan.options))


def _by_field(plan: Plan) -> Document:
    def rows(fields: tuple[FieldCost, ...]) -> list[Document]:
        return [row._asdict() | {"ac": row.ac and ac_to_dict(row.ac)} for row in fields]

    return {
        "fields": rows(plan.fields),
        "intact_fields": rows(plan.intact_fields),
        "intact_stress": [row._asdict() for row in plan.intact_stress],
    }


def relative_gap(objective: float | None, lower_bound: float | None) -> float | None:
    """Relative to the objective, or to 1 $/h if that is more."""
    if objective is None or lower_bound is None:
        return None
    return max(objective - lower_bound, 0.0) / max(abs(objective), 1.0)
