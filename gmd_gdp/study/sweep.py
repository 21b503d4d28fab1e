"""Many instances from a study file: in parallel, stored as they end, and resumable."""

import logging
from collections.abc import Callable
from contextlib import suppress
from numbers import Integral
from os import PathLike
from typing import TYPE_CHECKING, Any

from gmd_gdp.errors import InputError
from gmd_gdp.grid.names import branch_names, generator_names
from gmd_gdp.io.csv_table import write_csv
from gmd_gdp.results.file import plan_from_dict
from gmd_gdp.results.plan import Plan
from gmd_gdp.study.cluster import Outcome, run_instances
from gmd_gdp.study.instance import Instance
from gmd_gdp.study.store import Store
from gmd_gdp.study.study_file import LEFT_OUT, as_text, read_study

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

Row = dict[str, Any]
OnProgress = Callable[[int, int, int], None]

_FIGURES = (
    *("objective", "lower_bound", "gap", "seconds", "actions"),
    *("allowance_mvar", "shed_mw", "shed_mvar", "ac_cost"),
)
_ACTIONS = ("open_branches", "off_generators", "blocked_substations")
_TEXTS = (*_ACTIONS, "reason", "file", "open_branch_names", "off_generator_names")
_UNFINISHED = {"status": "interrupted", "reason": "Not finished. Run the study again to resume."}


def sweep(
    study_path: str | PathLike[str],
    out: str | PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_progress: OnProgress | None = None,
) -> "pd.DataFrame":
    """Solve each instance of a study file that the folder `out` does not hold yet.

    They run in `jobs` local processes (default: one for each core), or on the Dask cluster at the
    address `scheduler`. `on_progress(done, total, failed)` is called at the start and after each
    instance; `done` counts stored and failed ones too. Returns one row for each instance, as in
    `results.csv`. A failure is a row with its `reason`, and Ctrl-C returns the table so far.
    """
    _require_one_cluster(jobs, scheduler)
    instances = read_study(study_path)
    store = Store(out)
    tally = _Tally(instances, store, on_progress)
    with suppress(KeyboardInterrupt):
        if pending := [instance for instance in instances if instance not in tally.rows]:
            run_instances(pending, tally.add, jobs=jobs, scheduler=scheduler)
    table = _table(instances, tally.rows)
    write_csv(table, store.table_path)
    return table


def _require_one_cluster(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None and scheduler is not None:
        raise InputError("A cluster has its own workers. Give jobs or scheduler, not both.")
    if jobs is not None and not (isinstance(jobs, Integral) and jobs > 0):
        raise InputError(f"jobs is {jobs!r}. Give a whole number above 0.")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(f"scheduler is {scheduler!r}. Give an address, as tcp://127.0.0.1:8786.")


class _Tally:
    """The rows of the instances that have ended, in this run or an earlier one."""

    def __init__(
        self, instances: list[Instance], store: Store, on_progress: OnProgress | None
    ) -> None:
        self._store, self._on_progress = store, on_progress
        self._total, self._failed = len(instances), 0
        self.rows = {i: self._row(i, plan) for i in instances if (plan := store.get(i))}
        self._report()

    def add(self, instance: Instance, outcome: Outcome) -> None:
        if isinstance(outcome, str):
            log.info("The instance %s failed: %s", as_text(instance.settings), outcome)
            self._failed += 1
            self.rows[instance] = {"status": "failed", "reason": outcome}
        else:
            self._store.put(instance, outcome)
            self.rows[instance] = self._row(instance, plan_from_dict(outcome))
        self._report()

    def _row(self, instance: Instance, plan: Plan) -> Row:
        return _plan_row(plan) | {"file": self._store.path(instance).name}

    def _report(self) -> None:
        if self._on_progress:
            self._on_progress(len(self.rows), self._total, self._failed)


def _plan_row(plan: Plan) -> Row:
    row = {name: getattr(plan, name) for name in ("status", "objective", "lower_bound", "gap")}
    row["seconds"] = plan.seconds["total"]
    row["driver"] = plan.effort.driver or plan.options.driver
    if (point := plan.point) is None:
        return row | {"reason": " ".join(plan.notes)}
    return row | {
        "actions": len(plan.topology.actions),
        "allowance_mvar": point.allowance_mvar.sum(),
        "shed_mw": abs(point.shed_mw).sum(),
        "shed_mvar": abs(point.shed_mvar).sum(),
        "ac_cost": plan.ac.cost if plan.ac else None,
        **{name: " ".join(map(str, getattr(plan, name))) for name in _ACTIONS},
        "open_branch_names": " ".join(branch_names(plan.grid, plan.open_branches)),
        "off_generator_names": " ".join(generator_names(plan.grid, plan.off_generators)),
    }


def _settings_row(instance: Instance, keys: list[str]) -> Row:
    """What tells the instance from the others: the storm, the method, and the study's `keys`."""
    storm, options = instance.job.storm, instance.job.options
    east, north = storm.mean or (None, None)
    row = {
        "case": instance.settings["case"],
        "radius": storm.radius,
        "mean_east": east,
        "mean_north": north,
        "support": as_text(storm.support),
        "formulation": options.formulation,
        "driver": options.driver,
        "relaxation": options.relaxation,
    }
    others = {k: instance.settings.get(k, LEFT_OUT) for k in keys if k not in (*row, "mean")}
    return row | {k: as_text(v) if isinstance(v, list | dict) else v for k, v in others.items()}


def _table(instances: list[Instance], outcomes: dict[Instance, Row]) -> "pd.DataFrame":
    import pandas as pd

    keys = list(dict.fromkeys(key for instance in instances for key in instance.settings))
    blank = dict.fromkeys(("status", *_FIGURES)) | dict.fromkeys(_TEXTS, "")
    rows = [_settings_row(i, keys) | blank | outcomes.get(i, _UNFINISHED) for i in instances]
    return pd.DataFrame(rows).astype(dict.fromkeys(("mean_east", "mean_north", *_FIGURES), float))
