"""The options of a solve, checked once."""

import dataclasses
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, Self, TypedDict

from gmd_gdp.errors import InputError
from gmd_gdp.grid.names import is_branch_name

CHOICES = {
    "recourse": ("allowance", "ac"),
    "relaxation": ("paper", "tight"),
    "driver": ("auto", "monolithic", "ccg", "search"),
    "solver": ("auto", "scip", "gurobi", "mindtpy"),
    "subproblem": ("direct", "kkt"),
    "nlp": ("auto", "cyipopt", "casadi"),
}
METHOD_KEYS = (
    *("formulation", "driver", "solver", "solver_options"),
    *("accelerate", "subproblem", "threads", "start"),
)
"""The settings that change how an optimum is found, and not the optimum."""
_LARGEST_SEED = 2_000_000_000


class ProblemArguments(TypedDict, total=False):
    """The keywords that define the problem. `Options` explains each."""

    recourse: str
    shed_cost: float
    damage_cost: float
    dc_voltage_limit: float
    max_switches: int | None
    max_blockers: int
    blocker_cost: float
    blocker_sites: Collection[int] | None
    switchable_branches: Collection[int | str] | None
    switchable_generators: Collection[int] | None
    action_cost: float
    keep_connected: bool
    max_gic: float | None
    free_shunts: bool


class ModelArguments(ProblemArguments, total=False):
    relaxation: str


class MitigateArguments(ProblemArguments, total=False):
    formulation: str
    gap: float
    time_limit: float | None
    threads: int | None
    seed: int | None
    nlp: str


class SolveArguments(ModelArguments, MitigateArguments, total=False):
    driver: str
    solver: Any
    solver_options: Mapping[str, Any]
    accelerate: bool
    subproblem: str


class _SolverObject(str):
    """The name of a solver that Pyomo has made, which is all that a file or a copy keeps of it."""

    instance: Any

    def __new__(cls, solver: Any) -> Self:
        if not callable(getattr(solver, "solve", None)):
            raise InputError(f"solver is {solver!r}. Give a name, or one from SolverFactory.")
        name = super().__new__(cls, getattr(solver, "name", None) or type(solver).__name__)
        name.instance = solver
        return name

    def __reduce_ex__(self, _: object) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


@dataclass(frozen=True, kw_only=True)
class Options:
    """What to solve, and how."""

    recourse: str = "allowance"
    """Once the field is known: the paper's bill for loss beyond an allowance, or a power flow."""
    shed_cost: float = 50_000.0
    """κˡ, in $/h per p.u. of real or reactive imbalance."""
    damage_cost: float = 100_000.0
    """κˢ, in $/h per p.u. of reactive loss beyond the allowance."""
    dc_voltage_limit: float = 10_000.0
    """v̄ᵈ in volts. Only the `paper` relaxation has it."""
    max_switches: int | None = None
    """The most branches that a plan may open."""
    max_blockers: int = 0
    blocker_cost: float = 0.0
    """$/h for each blocking device."""
    blocker_sites: tuple[int, ...] | None = None
    """Substations that may take a device. None: the case's candidates, or every grounded one."""
    switchable_branches: tuple[int | str, ...] | None = None
    """None: all that the case lets switch. A `Problem` turns FROM-TO:CIRCUIT into ids."""
    switchable_generators: tuple[int, ...] | None = None
    action_cost: float = 0.0
    """$/h for each branch opened or generator stopped."""
    keep_connected: bool = False
    max_gic: float | None = None
    """A cap on every transformer's effective GIC over the whole support, in A per phase."""
    free_shunts: bool = False
    """Switched shunts may take any setting within their range, not only the stored one."""
    relaxation: str = "paper"
    formulation: str = "hull"
    driver: str = "auto"
    solver: str = "auto"
    gap: float = 1e-4
    """Stop once (objective − lower bound) / |objective| is proven to be no more."""
    time_limit: float | None = None
    threads: int | None = None
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    accelerate: bool = True
    """False makes `ccg` the paper's plain Algorithm 1."""
    subproblem: str = "direct"
    """How `ccg` finds the worst field: directly, or by Proposition 2's KKT program."""
    seed: int | None = None
    """Of the random choices of a general solver, or of a local search."""
    nlp: str = "auto"
    """Whose Ipopt makes the exact solves. `auto` takes cyipopt's where it is installed."""

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        known = [option.name for option in dataclasses.fields(cls)]
        for name in arguments:
            require_choice("option", name, known)
        return cls(**arguments)

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if isinstance(word := getattr(self, name), str) and word.strip().lower() in choices:
                object.__setattr__(self, name, word.strip().lower())
            if name != "solver":
                require_choice(name, getattr(self, name), choices)
        if not isinstance(self.solver, str):
            object.__setattr__(self, "solver", _SolverObject(self.solver))
        for name in ("gap", "blocker_cost", "action_cost", "damage_cost"):
            self._number(name)
        for name in ("shed_cost", "dc_voltage_limit"):
            self._number(name, positive=True)
        self._number("max_gic", optional=True)
        self._number("time_limit", optional=True, positive=True)
        self._number("max_blockers", whole=True)
        self._number("max_switches", optional=True, whole=True)
        self._number("seed", optional=True, whole=True)
        self._number("threads", optional=True, whole=True, positive=True)
        for name in ("blocker_sites", "switchable_branches", "switchable_generators"):
            self._ids(name)
        for name in ("keep_connected", "free_shunts", "accelerate"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} is {getattr(self, name)!r}. Give true or false.")
        if (self.seed or 0) > _LARGEST_SEED:
            raise InputError(f"seed is {self.seed}. Give at most {_LARGEST_SEED:,}.")
        if self.gap >= 1:
            raise InputError(f"gap is {self.gap:g}. Give a share below 1, such as 0.01 for 1%.")
        if not isinstance(self.solver_options, Mapping):
            raise InputError(f"solver_options is {self.solver_options!r}. Give names with values.")
        object.__setattr__(self, "solver_options", dict(self.solver_options))

    def _number(
        self, name: str, *, optional: bool = False, positive: bool = False, whole: bool = False
    ) -> None:
        value: Any = getattr(self, name)
        if value is None and optional:
            return
        numeric = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
        if not (numeric and 0 <= value < math.inf) or (positive and value == 0):
            kind = "a whole number" if whole else "a finite number"
            least = " above 0" if positive else ", 0 or more"
            raise InputError(f"{name} is {value!r}. Give {kind}{least}.")
        object.__setattr__(self, name, int(value) if whole else float(value))

    def _ids(self, name: str) -> None:
        value = getattr(self, name)
        if value is None:
            return
        given = list(value) if isinstance(value, Iterable) else [None]
        names = [i for i in given if name == "switchable_branches" and is_branch_name(i)]
        ids = [i for i in given if i not in names] if names else given
        if not all(isinstance(i, Integral) for i in ids):
            raise InputError(f"{name} is {value!r}. Give a list of ids.")
        object.__setattr__(self, name, (*sorted({int(str(i)) for i in ids}), *names))


def require_choice(what: str, value: object, choices: Iterable[str]) -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"Unknown {what} {value!r}. Choose from {', '.join(choices)}.")
