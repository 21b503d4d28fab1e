"""Many instances from a study file: in parallel, stored as they end, and resumable."""

import logging
from collections.abc import Callable
from contextlib import suppress
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from gmd_gdp.cluster.tasks import connected, cores, require_one_cluster, run_tasks, shared
from gmd_gdp.grid.names import branch_names, generator_names
from gmd_gdp.io.csv_table import write_csv
from gmd_gdp.physics.caveats import caveats
from gmd_gdp.results.file import plan_from_dict
from gmd_gdp.results.plan import Plan
from gmd_gdp.study.instance import ROOT, Instance, Job, Outcome
from gmd_gdp.study.store import Store
from gmd_gdp.study.study_file import LEFT_OUT, as_text, read_study
from gmd_gdp.study.verdicts import EFFORT, Root, Row, add_root, judge, run_row

if TYPE_CHECKING:
    from distributed.deploy.cluster import Cluster

log = logging.getLogger(__name__)

OnProgress = Callable[[int, int, int], None]

_FIGURES = (
    *("objective", "lower_bound", "gap", "seconds", "actions"),
    *("allowance_mvar", "shed_mw", "shed_mvar", "ac_cost"),
)
_STRENGTH = ("root_bound", "root_gap", *EFFORT)
_ACTIONS = ("open_branches", "off_generators", "blocked_substations")
_TEXTS = (*_ACTIONS, "reason", "file", "open_branch_names", "off_generator_names")
_UNFINISHED = {"status": "interrupted", "reason": "Not finished. Run the study again to resume."}


def sweep(
    study_path: str | PathLike[str],
    out: str | PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: "str | Cluster | None" = None,
    on_progress: OnProgress | None = None,
) -> pd.DataFrame:
    """Solve each instance of a TOML study file that the folder `out` does not hold yet.

    They run in `jobs` local processes (default: one for each core), or on the Dask cluster at the
    address `scheduler`, which may also be the cluster object. `on_progress(done, total, failed)` is
    called at the start and after each instance; `done` counts stored and failed ones too. Returns
    one row for each instance, as in `results.csv`, with costs in $/h. A failure is a row with its
    `reason`, and Ctrl-C returns the table so far.

    >>> table = gmd.sweep("study.toml", "results", jobs=2)  # doctest: +SKIP
    """
    require_one_cluster(jobs, scheduler)
    instances = read_study(study_path)
    store = Store(out)
    tally = _Tally(instances, store, on_progress)
    with suppress(KeyboardInterrupt):
        if pending := tally.pending():
            run_instances(pending, tally.add, jobs, scheduler)
    table = _table(instances, tally)
    cases = {(i.case, i.job.options.free_shunts): i.settings["case"] for i in instances}
    said = (
        f"{name}: {c}" for (case, free), name in cases.items() for c in caveats(case.grid, free)
    )
    table.attrs["caveats"] = list(dict.fromkeys(said))
    write_csv(table, store.table_path)
    return table


def run_instances(
    pending: list[Instance],
    add: Callable[[Instance, Outcome], None],
    jobs: int | None,
    scheduler: Any,
) -> None:
    """`add` gets each instance once, as soon as it ends."""
    threads = max(instance.job.options.threads or 1 for instance in pending)
    with connected(min(jobs or max(cores() // threads, 1), len(pending)), scheduler) as client:
        grids = {case: shared(client, case.grid) for case in {i.case for i in pending}}
        run_tasks(client, pending, lambda i: (Job.attempt, i.job, grids[i.case]), add)


class _Tally:
    """The rows of the instances that have ended, in this run or an earlier one."""

    def __init__(
        self, instances: list[Instance], store: Store, on_progress: OnProgress | None
    ) -> None:
        self._store, self._on_progress = store, on_progress
        self._instances, self._failed = instances, 0
        self.rows = {i: self._row(i, plan) for i in instances if (plan := store.get(i))}
        roots = {i.root.key: i.root for i in instances}
        self.roots = {key: root for key, i in roots.items() if (root := store.get_root(i))}
        self._report()

    def pending(self) -> list[Instance]:
        """Each run comes after its root bound, so a study that is cut short has both."""
        jobs: dict[str, Instance] = {}
        for instance in self._instances:
            settings, is_new = instance.settings, instance not in self.rows
            is_of_methods = "formulation" in settings or "driver" in settings
            usual = settings.get("command") == "compare" or (is_new and is_of_methods)
            if settings.get("root_bound", usual) and instance.root.key not in self.roots:
                jobs[instance.root.key] = instance.root
            if is_new:
                jobs[instance.key] = instance
        return list(jobs.values())

    def add(self, instance: Instance, outcome: Outcome) -> None:
        if instance.job.command == ROOT:
            self._add_root(instance, outcome)
            return
        if isinstance(outcome, str):
            log.info("The instance %s failed: %s", as_text(instance.settings), outcome)
            self._failed += 1
            self.rows[instance] = {"status": "failed", "reason": outcome}
        else:
            self._store.put(instance, outcome)
            self.rows[instance] = self._row(instance, plan_from_dict(outcome))
        self._report()

    def _add_root(self, instance: Instance, outcome: Outcome) -> None:
        if isinstance(outcome, str):
            self.roots[instance.key] = Root(None, outcome)
        else:
            self._store.put(instance, outcome)
            self.roots[instance.key] = Root(outcome["bound"], outcome["why_none"])

    def _row(self, instance: Instance, plan: Plan) -> Row:
        return _plan_row(plan) | {"file": self._store.path(instance).name}

    def _report(self) -> None:
        if self._on_progress:
            self._on_progress(len(self.rows), len(self._instances), self._failed)


def _plan_row(plan: Plan) -> Row:
    row = run_row(plan) | {"gap": plan.gap, "driver": plan.effort.driver or plan.options.driver}
    if (point := plan.point) is None:
        return row
    return row | {
        "actions": len(plan.topology.actions),
        "allowance_mvar": point.allowance_mvar.sum(),
        "shed_mw": abs(point.shed_mw).sum(),
        "shed_mvar": abs(point.shed_mvar).sum(),
        "ac_cost": _ac_cost(plan),
        **{name: " ".join(map(str, getattr(plan, name))) for name in _ACTIONS},
        "open_branch_names": " ".join(branch_names(plan.grid, plan.open_branches)),
        "off_generator_names": " ".join(generator_names(plan.grid, plan.off_generators)),
    }


def _ac_cost(plan: Plan) -> float | None:
    """Under AC recourse `plan.ac` is calm weather alone, so the worst fields are weighed."""
    if not plan.fields or plan.costs is None:
        return plan.ac.cost if plan.ac else None
    total = plan.costs.actions
    for row in (row for row in plan.fields if row.probability):
        if row.ac is None or row.ac.cost is None:
            return None
        total += row.probability * (row.ac.cost - plan.costs.actions)
    return total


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
    shown = [key for key in keys if key not in (*row, "mean", "root_bound")]
    # The column `gap` is the proven one, which must not tell instances apart.
    names = {"gap": "requested_gap"}
    others = {names.get(key, key): instance.settings.get(key, LEFT_OUT) for key in shown}
    return row | {k: as_text(v) if isinstance(v, list | dict) else v for k, v in others.items()}


def _table(instances: list[Instance], tally: _Tally) -> pd.DataFrame:
    keys = list(dict.fromkeys(key for instance in instances for key in instance.settings))
    blank = dict.fromkeys(("status", *_FIGURES)) | dict.fromkeys(_TEXTS, "")
    blank |= dict.fromkeys(_STRENGTH) | {"disagrees": False}
    rows = [_settings_row(i, keys) | blank | tally.rows.get(i, _UNFINISHED) for i in instances]
    rivals: dict[str, list[Row]] = {}
    for instance, row in zip(instances, rows, strict=True):
        add_root(row, tally.roots.get(instance.root.key, Root(None)))
        rivals.setdefault(instance.problem_key, []).append(row)
    for runs in rivals.values():
        judge(runs)
    numbers = "mean_east", "mean_north", *_FIGURES, *_STRENGTH
    return pd.DataFrame(rows).astype(dict.fromkeys(numbers, float))
