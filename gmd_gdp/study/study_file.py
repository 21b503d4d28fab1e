"""A study file, expanded to its instances. Every fault is found here, before any solve."""

import difflib
import itertools
import json
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from gmd_gdp.drivers.solve import require_applicable, require_installed
from gmd_gdp.drivers.start import require_usable_start
from gmd_gdp.errors import InputError
from gmd_gdp.grid.names import is_branch_name
from gmd_gdp.io.load import BUILT_IN_CASES, load
from gmd_gdp.io.toml_syntax import parse_toml
from gmd_gdp.model.formulation import as_installed, formulations
from gmd_gdp.model.problem import Problem
from gmd_gdp.results.file import load_plan
from gmd_gdp.results.options import METHOD_KEYS, MitigateArguments, Options, require_choice
from gmd_gdp.results.plan import Plan
from gmd_gdp.study.compare import applicable_drivers
from gmd_gdp.study.instance import Case, Instance, Job
from gmd_gdp.study.own_formulations import own_formulations
from gmd_gdp.uncertainty.polygons import as_field
from gmd_gdp.uncertainty.storm import Storm

FORMAT = 1
MAX_INSTANCES = 100_000
LEFT_OUT = "default"
"""TOML has no null, so this word stands for a key that is not given."""

_CASE_KEYS = ("case", "gic", "costs", "ynyn_as_auto")
_OPTION_KEYS = tuple(vars(Options()))
_KEYS = (
    *_CASE_KEYS,
    *("radius", "mean", "relative_mean", "support", "recover", "start"),
    *("command", "method", "root_bound"),
    *_OPTION_KEYS,
)
_TABLE_KEYS = {"case": _CASE_KEYS, "method": METHOD_KEYS}
_COMMANDS = "solve", "mitigate", "compare"
_NOT_FOR_MITIGATE = {*_OPTION_KEYS, "recover"} - {*MitigateArguments.__annotations__}
_NUMBER_LISTS = (*("mean", "relative_mean"), *("blocker_sites", "switchable_generators"))

Settings = Mapping[str, Any]


def read_study(path: str | PathLike[str]) -> list[Instance]:
    """The distinct instances. The file's last key varies fastest."""
    data, _ = parse_toml(path)
    try:
        axes = _axes(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    files = _Files(Path(path).parent)
    instances: dict[str, Instance] = {}
    for values in itertools.product(*axes.values()):
        chosen = dict(zip(axes, values, strict=True))
        try:
            runs = [_instance(run, files) for run in _runs(_settings(chosen), axes, files)]
        except InputError as error:
            varied = [f"{k} = {as_text(v)}" for k, v in chosen.items() if len(axes[k]) > 1]
            place = f"{path}, the instance with {', '.join(varied)}" if varied else path
            raise InputError(f"{place}: {error}") from None
        for instance in runs:
            instances.setdefault(instance.key, instance)
    return list(instances.values())


def as_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def _axes(data: dict[str, Any]) -> dict[str, list[Any]]:
    """Each key with the values that it takes."""
    if (version := data.pop("format", FORMAT)) != FORMAT:
        raise InputError(f"the format is {version!r}, and this version reads format {FORMAT}.")
    _require_known(data, _KEYS)
    axes = {key: [value] if _is_one_value(key, value) else value for key, value in data.items()}
    for key, values in axes.items():
        if not values:
            raise InputError(f"{key} is an empty list, which leaves no instance. Give a value.")
    if (count := math.prod(map(len, axes.values()))) > MAX_INSTANCES:
        raise InputError(f"{count:,} instances are over the limit of {MAX_INSTANCES:,}. Split it.")
    return axes


def _require_known(table: Settings, known: tuple[str, ...]) -> None:
    for key in table:
        if key not in known:
            guess = "".join(f" Did you mean {k}?" for k in difflib.get_close_matches(key, known, 1))
            raise InputError(f"unknown key {key!r}.{guess} The keys are: {', '.join(known)}.")


def _is_one_value(key: str, value: object) -> bool:
    """A list multiplies the instances, unless it has the shape of a single value of its key."""
    if not isinstance(value, list):
        return True
    if key == "support":
        return bool(value) and all(map(_is_numbers, value))
    if key == "switchable_branches":
        return _is_numbers([item for item in value if not is_branch_name(item)])
    return key in _NUMBER_LISTS and _is_numbers(value)


def _is_numbers(value: object) -> bool:
    return isinstance(value, list) and all(type(item) in (int, float) for item in value)


def _settings(chosen: Settings) -> Settings:
    """A case or a method may be a table, to keep together the keys that belong together."""
    settings = {key: value for key, value in chosen.items() if value != LEFT_OUT}
    for name, keys in _TABLE_KEYS.items():
        if isinstance(settings.get(name), dict):
            own = settings.pop(name)
            _require_known(own, keys)
            settings = {key: value for key, value in (settings | own).items() if value != LEFT_OUT}
    if "method" in settings:
        raise InputError(
            f'method is {settings["method"]!r}. Give a table such as {{ driver = "ccg" }}.'
        )
    if "case" not in settings:
        raise InputError('no case is named. Add a line such as case = "epri21".')
    return settings


def _read_case(name: str, gic: Path | None, costs: Path | None, as_auto: bool) -> Case:
    return Case(load(name, gic=gic, costs=costs, ynyn_as_auto=as_auto))


class _Files:
    """The cases, plans and formulations that a study names, each read once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._case, self._plan = cache(_read_case), cache(load_plan)
        self.formulations = cache(own_formulations)

    def case(self, settings: Settings) -> Case:
        file, gic, costs = (self._path(settings, key) for key in ("case", "gic", "costs"))
        name = settings["case"] if settings["case"].lower() in BUILT_IN_CASES else file
        return self._case(str(name), gic, costs, _flag(settings, "ynyn_as_auto"))

    def start(self, settings: Settings) -> Plan | None:
        path = self._path(settings, "start")
        return None if path is None else self._plan(path)

    def _path(self, settings: Settings, key: str) -> Path | None:
        if key not in settings:
            return None
        if not isinstance(name := settings[key], str) or "\0" in name:
            raise InputError(f"{key} is {name!r}. Give a file's name in quotes.")
        return self._folder / name


def _runs(settings: Settings, axes: Settings, files: _Files) -> list[Settings]:
    """`compare` stands for several runs, and `mitigate` leaves to the others what it cannot use."""
    require_choice("command", command := settings.get("command", "solve"), _COMMANDS)
    _flag(settings, "root_bound")
    if command == "mitigate":
        is_alone = all(other == command for other in axes["command"])
        for key in sorted(settings.keys() & _NOT_FOR_MITIGATE) if is_alone else ():
            raise InputError(f"mitigate takes no {key}. Remove that line.")
        return [{key: value for key, value in settings.items() if key not in _NOT_FOR_MITIGATE}]
    if command == "solve":
        return [settings]
    problem = Problem(files.case(settings).grid, _storm(settings), _options(settings))
    every = itertools.product(formulations(), applicable_drivers(problem))
    return [{"formulation": name, "driver": driver, **settings} for name, driver in every]


def _instance(settings: Settings, files: _Files) -> Instance:
    options, storm, case = _options(settings), _storm(settings), files.case(settings)
    problem = Problem(case.grid, storm, options)
    require_applicable(problem)
    if (start := files.start(settings)) is not None:
        require_usable_start(problem, start)
    own = files.formulations(options.formulation)
    job = Job(storm, problem.options, _flag(settings, "recover"), start, formulations=own)
    if settings.get("command") == "mitigate":
        exact = replace(job.options, relaxation="tight", seed=None)
        job = replace(job, command="mitigate", options=exact, repeat=options.seed)
    return Instance(case, job, settings)


def _options(settings: Settings) -> Options:
    options = Options.of({"threads": 1} | {k: v for k, v in settings.items() if k in _OPTION_KEYS})
    require_installed(options)
    options = replace(options, formulation=as_installed(options.formulation))
    for name, value in options.solver_options.items():
        if not isinstance(value, str | int | float):
            raise InputError(f"The solver option {name} is {value!r}. Give a number or text.")
    return options


def _storm(settings: Settings) -> Storm:
    radius, support = settings.get("radius"), settings.get("support", "disc")
    if not isinstance(support, str | list):
        raise InputError(f'support is {support!r}. Give a name such as "inner:3", or vertices.')
    if radius is None and isinstance(support, str) and "," not in support:
        raise InputError("no radius is given. Add a line such as radius = [5, 10], in V/km.")
    if "relative_mean" not in settings:
        return Storm(radius, settings.get("mean"), support)
    if "mean" in settings:
        raise InputError("both mean and relative_mean are given. Remove one.")
    size = Storm(radius, None, support).radius
    shares = as_field(settings["relative_mean"], "relative_mean")
    # Rounded, so that 0.6 of 7.5 is the same instance as a mean of 4.5.
    return Storm(size, [float(f"{share * size:.14g}") for share in shares], support)


def _flag(settings: Settings, key: str) -> bool:
    if not isinstance(value := settings.get(key, False), bool):
        raise InputError(f"{key} is {value!r}. Give true or false.")
    return value
