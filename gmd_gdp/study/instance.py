"""One run of a study: all that defines it, its key, and how a worker runs it."""

import hashlib
import json
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from threadpoolctl import threadpool_limits

from gmd_gdp.drivers.solve import solve
from gmd_gdp.errors import reason_of
from gmd_gdp.grid.grid import Grid
from gmd_gdp.io.toml_case import grid_to_dict
from gmd_gdp.model.problem import Problem
from gmd_gdp.results.document import FORMAT
from gmd_gdp.results.options import METHOD_KEYS, MitigateArguments, Options
from gmd_gdp.results.plan import Plan, plan_to_dict
from gmd_gdp.study.own_formulations import OwnFormulation, registered
from gmd_gdp.study.verdicts import root_of
from gmd_gdp.uncertainty.storm import Storm

Outcome = dict[str, Any] | str
"""The content of a result file, or the reason why there is none."""

ROOT = "root"
_ONE_AT_A_TIME = threading.Lock()
"""Pyomo, Ipopt and the limit on BLAS threads all keep state for the whole process."""


@dataclass(frozen=True, eq=False)
class Case:
    """A grid that instances share, so that it is hashed and sent once."""

    grid: Grid

    @cached_property
    def digest(self) -> str:
        """Of all that a solve with held shunts depends on. Caveats only describe the grid."""
        data = grid_to_dict(_shunts_locked(self.grid))
        data.pop("caveats", None)
        return _digest(data)


@dataclass(frozen=True)
class Job:
    """The arguments of `solve`, `mitigate` or a root bound, but for the grid."""

    storm: Storm
    options: Options
    recover: bool = False
    start: Plan | None = None
    command: str = "solve"
    repeat: int | None = None
    """The seed of `mitigate`. Stores key it apart from the options."""
    formulations: tuple[OwnFormulation, ...] = ()

    def attempt(self, grid: Grid) -> Outcome:
        try:
            result = self.run(grid)
        except Exception as error:  # a formulation is anyone's code
            return reason_of(error)
        return "Its worker was interrupted." if result.get("status") == "interrupted" else result

    def run(self, grid: Grid) -> dict[str, Any]:
        """The content of the result file, made here so that it names this machine's versions."""
        with _ONE_AT_A_TIME, threadpool_limits(self.options.threads), registered(self.formulations):
            options = vars(self.options)
            if self.command == ROOT:
                root = root_of(Problem(grid, self.storm, self.options))
                return {"format": FORMAT, "command": ROOT, **root._asdict()}
            if self.command == "mitigate":
                from gmd_gdp.drivers.mitigation.mitigate import mitigate  # loads Ipopt and Numba

                own = {k: v for k, v in options.items() if k in MitigateArguments.__annotations__}
                own["seed"] = self.repeat
                plan = mitigate(grid, self.storm, start=self.start, jobs=1, **own)
            else:
                plan = solve(grid, self.storm, recover=self.recover, start=self.start, **options)
        return plan_to_dict(plan)


@dataclass(frozen=True, eq=False)
class Instance:
    case: Case
    job: Job
    settings: Mapping[str, Any]
    """The study file's keys, each with the one value that it has here."""

    @cached_property
    def key(self) -> str:
        """Changes with the grid's content and with every argument.

        Arguments at their defaults are left out, so that a release with a new one still finds
        old results. The store compares the options in full before it serves one.
        """
        job, defaults = self.job, vars(Options())
        ranges = [bus.shunt_range_mvar for bus in self.case.grid.buses]
        unusual = {
            "command": None if job.command == "solve" else job.command,
            "repeat": job.repeat,
            "formulations": [own.definition for own in job.formulations] or None,
        }
        return _digest(
            {
                "grid": [self.case.digest, ranges] if job.options.free_shunts else self.case.digest,
                "storm": [job.storm.radius, job.storm.mean, job.storm.support],
                "options": {k: v for k, v in vars(job.options).items() if v != defaults[k]},
                "recover": job.recover,
                "start": job.start and sorted(job.start.topology.actions),
                **{name: value for name, value in unusual.items() if value is not None},
            }
        )

    @cached_property
    def root(self) -> "Instance":
        """Its root bound, which all drivers, solvers and seeds share."""
        job = self.job
        options = self._options_with("formulation", "time_limit", "threads")
        return replace(
            self, job=Job(job.storm, options, command=ROOT, formulations=job.formulations)
        )

    @cached_property
    def problem_key(self) -> str:
        """The same for runs that must have one optimum."""
        job = Job(self.job.storm, self._options_with(), command=self.job.command)
        return replace(self, job=job).key

    def _options_with(self, *kept: str) -> Options:
        dropped = {*METHOD_KEYS, "nlp", "seed", "gap", "time_limit"} - set(kept)
        return Options.of({k: v for k, v in vars(self.job.options).items() if k not in dropped})

    def matches(self, plan: Plan) -> bool:
        """Whether a stored plan answers this instance."""
        grids = plan.grid, self.case.grid
        if not self.job.options.free_shunts and grids[0] != grids[1]:
            grids = _shunts_locked(grids[0]), _shunts_locked(grids[1])
        stored = replace(plan.options, seed=None) if plan.command == "mitigate" else plan.options
        return stored == self.job.options and grids[0] == grids[1]


def _shunts_locked(grid: Grid) -> Grid:
    """Ranges mean nothing while shunts are held, so they must not set a stored result aside."""
    if not any(bus.shunt_range_mvar for bus in grid.buses):
        return grid
    return replace(grid, buses=tuple(replace(bus, shunt_range_mvar=None) for bus in grid.buses))


def _digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:24]
