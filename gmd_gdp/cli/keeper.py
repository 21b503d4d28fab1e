"""The file of --out during a solve: always the best plan so far, and never worse than it was."""

import dataclasses
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from gmd_gdp.cli.output import tell
from gmd_gdp.errors import InputError
from gmd_gdp.io.files import write_atomically
from gmd_gdp.results.options import ModelArguments

if TYPE_CHECKING:
    from gmd_gdp.results.plan import Plan


class Keeper:
    """`resumed` is the plan of --start, if it was read from the very file that is to be written."""

    def __init__(self, path: str | None, resumed: "Plan | None") -> None:
        self._path, self._resumed = path, resumed
        self._earlier: bytes | None = None
        self._replaced = False
        self._best: Plan | None = None
        if path is not None:
            with suppress(OSError):
                self._earlier = Path(path).read_bytes()

    def offer(self, plan: "Plan") -> None:
        """Save a plan as it is found. A full disk is no reason to stop looking."""
        self._best = plan
        if self._path is not None and self.may_write(plan):
            self._replaced = True
            with suppress(InputError):
                plan.save(self._path)

    def may_write(self, plan: "Plan") -> bool:
        if plan.objective is None:
            return self._earlier is None
        return self._resumed is None or not _is_setback(plan, self._resumed)

    def interrupted(self) -> "Plan | None":
        return self._best and dataclasses.replace(self._best, status="interrupted")

    def restore(self) -> None:
        """After a failure, put back the file that was there, and keep any progress beside it."""
        if self._path is None or self._earlier is None or not self._replaced:
            return
        with suppress(InputError):
            write_atomically(self._path, self._earlier)
            if self._best and self._best.topology.actions:
                self._best.save(beside := Path(self._path).with_suffix(".unfinished.json"))
                tell(f"The best plan before the failure is in {beside}.")


def _is_setback(plan: "Plan", earlier: "Plan") -> bool:
    """Whether an unproven plan is dearer than an earlier one for the same problem and rules."""
    if plan.status == "optimal" or plan.objective is None or earlier.objective is None:
        return False
    if plan.objective <= earlier.objective + plan.options.gap * abs(earlier.objective):
        return False

    def problem(of: "Plan") -> list[object]:
        terms = (getattr(of.options, name) for name in ModelArguments.__annotations__)
        limit = (of.record, of.heat[1:4]) if of.heat and of.heat.max_hot_spot else None
        return [of.command, of.storm, *terms, of.secure_mw, limit, of.is_edited, of.grid]

    return problem(plan) == problem(earlier)
