"""The options that commands share, and how each group becomes arguments of the library."""

import re
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import gmd_gdp
from gmd_gdp.cli.commands import ARGUMENTS, About, flag_of
from gmd_gdp.errors import InputError
from gmd_gdp.grid.names import RangeOrName, is_branch_name
from gmd_gdp.results.options import CHOICES, Options

if TYPE_CHECKING:
    from gmd_gdp.grid.grid import Grid
    from gmd_gdp.uncertainty.storm import Storm

CASE_HELP = "A built-in case (b4gic, epri21, horton21), or a .toml, .m or .raw file."
_MAX_IDS = 1_000_000
_ID_RANGE = re.compile(r"(\d{1,18})(?:-(\d{1,18}))?", re.ASCII)


def one_of(name: str) -> str:
    *others, last = CHOICES[name]
    return f"{', '.join(others)} or {last}"


def ids(flag: str, text: str) -> list[int]:
    """A list such as 1,4-7, or none."""
    if text.strip().lower() == "none":
        return []
    found: list[int] = []
    for part in re.split(r"[,\s]+", text.strip(", ")):
        match = _ID_RANGE.fullmatch(part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not 0 < len(span) <= _MAX_IDS - len(found):
            raise InputError(f"{flag} is {text!r}. Give ids such as 1,4-7, or none.")
        found += span
    return found


def branches(flag: str, text: str) -> list[int | str]:
    """A list such as 1,4-7,1001-1064:2, or none. The case decides what 4-7 is."""
    if text.strip().lower() == "none":
        return []
    parts = re.split(r"[,\s]+", text.strip(", "))
    if not all(_ID_RANGE.fullmatch(part) or is_branch_name(part) for part in parts):
        raise InputError(
            f"{flag} is {text!r}. Give ids such as 1,4-7, or FROM-TO:CIRCUIT, or none."
        )
    return [RangeOrName(part) if is_branch_name(part) else int(part) for part in parts]


class Reading(NamedTuple):
    gic: Annotated[str | None, About("Case", "FILE", "PSS/E .gic data for a .raw or .m case.")] = (
        None
    )
    costs: Annotated[
        str | None, About("Case", "FILE", "Generator costs, from a MATPOWER case or a CSV file.")
    ] = None
    ynyn_as_auto: Annotated[bool, About("Case", None, "Read YNyn units as autotransformers.")] = (
        False
    )

    def load(self, case: str) -> "Grid":
        return gmd_gdp.load(case, **self._asdict())

    def files(self, case: str) -> list[str]:
        return list(filter(None, [case, self.gic, self.costs]))


class StormOptions(NamedTuple):
    radius: Annotated[
        float | None, About("Storm", "R", "The strongest field that can occur, in V/km.")
    ] = None
    mean: Annotated[
        tuple[float, float] | None,
        About("Storm", "E N", "The mean field in V/km. Without it, plan for the worst field."),
    ] = None
    support: Annotated[
        str, About("Storm", "SHAPE", "disc, inner:N, outer:N, inner:best, or '10,0;0,10;-10,0'.")
    ] = "disc"

    def storm(self) -> "Storm":
        if self.radius is None and "," not in self.support:
            raise InputError("Give the strongest field that can occur, in V/km, as --radius 15.")
        return gmd_gdp.Storm(self.radius, self.mean, self.support)


ShedCost = About("Costs", "PRICE", "$/h for each p.u. of real or reactive power shed.")
Nlp = About("Method", "NAME", f"Whose Ipopt: {one_of('nlp')}.")
FreeShunts = Annotated[bool, About("Limits", None, "Let switched shunts move within their range.")]


class Terms(NamedTuple):
    """What every command that plans takes: prices, limits and effort."""

    recourse: Annotated[
        str,
        About("Storm", "NAME", "Once the field is known: the paper's allowance, or ac power flow."),
    ] = Options.recourse
    shed_cost: Annotated[float, ShedCost] = Options.shed_cost
    damage_cost: Annotated[
        float, About("Costs", "PRICE", "$/h for each p.u. of GIC loss beyond the allowance.")
    ] = Options.damage_cost
    action_cost: Annotated[
        float, About("Costs", "PRICE", "$/h for each branch opened or generator stopped.")
    ] = Options.action_cost
    blocker_cost: Annotated[float, About("Costs", "PRICE", "$/h for each blocking device.")] = (
        Options.blocker_cost
    )
    max_switches: Annotated[int | None, About("Limits", "N", "Open at most N branches.")] = None
    max_blockers: Annotated[int, About("Limits", "N", "Place at most N blocking devices.")] = (
        Options.max_blockers
    )
    blocker_sites: Annotated[
        str | None, About("Limits", "IDS", "Substations that may take a device, as 1,4-7.")
    ] = None
    switchable_branches: Annotated[
        str | None,
        About("Limits", "IDS", "Branches that may open, as 1,4-7,FROM-TO:CIRCUIT or none."),
    ] = None
    switchable_generators: Annotated[
        str | None, About("Limits", "IDS", "Generators that may stop, as 1,4-7 or none.")
    ] = None
    keep_connected: Annotated[bool, About("Limits", None, "Never split the grid.")] = False
    max_gic: Annotated[
        float | None, About("Limits", "AMPS", "Cap each transformer's effective GIC per phase.")
    ] = None
    free_shunts: FreeShunts = False
    gap: Annotated[
        float, About("Effort", "SHARE", "Stop once this relative gap is proven; 0.01 is 1%.")
    ] = Options.gap
    time_limit: Annotated[
        float | None, About("Effort", "SECONDS", "Stop then, with the best plan so far.")
    ] = None
    threads: Annotated[int | None, About("Effort", "N", "Use at most N threads.")] = None
    seed: Annotated[
        int | None, About("Effort", "N", "Of a solver's or a local search's choices.")
    ] = None
    nlp: Annotated[str, Nlp] = Options.nlp

    def arguments(self) -> dict[str, Any]:
        given = self._asdict()
        for name in ("blocker_sites", "switchable_branches", "switchable_generators"):
            if given[name] is not None:
                read = branches if name == "switchable_branches" else ids
                given[name] = read(flag_of(name), given[name])
        return given


DcVoltageLimit = Annotated[
    float, About("Method", "VOLTS", "The paper relaxation's bound on a branch's dc drop.")
]


class Method(NamedTuple):
    """What `solve` and `compare` take beyond the formulation, driver and relaxation."""

    solver: Annotated[
        str,
        About("Method", "NAME", f"{one_of('solver')}, or any of Pyomo's. It rules out the search."),
    ] = Options.solver
    solver_option: Annotated[
        list[str] | None, About("Method", "NAME=VALUE", "Pass this to the solver. May repeat.")
    ] = None

    plain_ccg: Annotated[
        bool, About("Method", None, "Run ccg as the paper's plain Algorithm 1.")
    ] = False
    subproblem: Annotated[
        str, About("Method", "NAME", f"How ccg finds the worst field: {one_of('subproblem')}.")
    ] = Options.subproblem
    dc_voltage_limit: DcVoltageLimit = Options.dc_voltage_limit

    def arguments(self) -> dict[str, Any]:
        return {
            "solver": self.solver,
            "solver_options": dict(map(_setting, self.solver_option or ())),
            "accelerate": not self.plain_ccg,
            "subproblem": self.subproblem,
            "dc_voltage_limit": self.dc_voltage_limit,
        }


def _setting(text: str) -> tuple[str, bool | float | str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise InputError(f"--solver-option is {text!r}. Give NAME=VALUE, as limits/nodes=1000.")
    for number in (int, float):
        with suppress(ValueError):
            return name, number(value)
    return name, {"true": True, "false": False}.get(value.lower(), value)


Scheduler = Annotated[str | None, About("Cluster", "ADDRESS", "Use this Dask cluster instead.")]
Case = Annotated[str, About(ARGUMENTS, "CASE", CASE_HELP)]
