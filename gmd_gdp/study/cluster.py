"""Running a study's instances on workers."""

from collections.abc import Callable, Sequence
from typing import Any

from gmd_gdp.cluster.tasks import connected, cores, run_tasks, shared
from gmd_gdp.errors import reason_of
from gmd_gdp.grid.grid import Grid
from gmd_gdp.study.instance import Instance, Job

Outcome = dict[str, Any] | str
"""The content of a result file, or the reason why there is none."""
Report = Callable[[Instance, Outcome], None]


def run_instances(
    instances: Sequence[Instance], report: Report, *, jobs: int | None, scheduler: Any
) -> None:
    """Report each instance once, as soon as it ends."""
    threads = max(instance.job.options.threads or 1 for instance in instances)
    with connected(min(jobs or max(cores() // threads, 1), len(instances)), scheduler) as client:
        grids = {case: shared(client, case.grid) for case in {i.case for i in instances}}
        run_tasks(client, instances, lambda i: (_attempt, i.job, grids[i.case]), report)


def _attempt(job: Job, grid: Grid) -> Outcome:
    try:
        result = job.run(grid)
    except Exception as error:  # a formulation is anyone's code
        return reason_of(error)
    return "Its worker was interrupted." if result.get("status") == "interrupted" else result
