"""A study's folder: one result file for each finished instance, named by its key."""

import logging
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from gmd_gdp.errors import InputError
from gmd_gdp.io.files import require_writable, write_atomically
from gmd_gdp.io.toml_syntax import parse_toml
from gmd_gdp.results.document import read_document, write_document
from gmd_gdp.results.file import load_plan
from gmd_gdp.results.plan import Plan
from gmd_gdp.study.instance import ROOT, Instance
from gmd_gdp.study.verdicts import Root

log = logging.getLogger(__name__)

FORMAT = 1
"""Of the folder's layout and of the keys."""


class Store:
    def __init__(self, folder: str | PathLike[str]) -> None:
        self._folder = Path(folder)
        self.table_path = self._folder / "results.csv"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{folder}: cannot make this folder ({error.strerror}). Choose another."
            ) from None
        self._require_format()
        require_writable(self.table_path)

    def path(self, instance: Instance) -> Path:
        folder = self._folder / "roots" if instance.job.command == ROOT else self._folder
        return folder / f"{instance.key}.json"

    def get(self, instance: Instance) -> Plan | None:
        """The instance's plan, if a sound one is stored."""
        path = self.path(instance)
        if not path.exists():
            return None
        try:
            plan = load_plan(path)
        except InputError as error:
            log.warning("A stored result cannot be read, and is solved again. %s", error)
            return None
        return plan if instance.matches(plan) else None

    def get_root(self, instance: Instance) -> Root | None:
        """One that cannot be read is computed again."""
        if (path := self.path(instance)).exists():
            with suppress(InputError):
                match read_document(path):
                    case {"bound": float() | None as bound, "why_none": str(why_none)}:
                        return Root(bound, why_none)
        return None

    def put(self, instance: Instance, result: dict[str, Any]) -> None:
        with suppress(OSError):  # writing then names the cause
            self.path(instance).parent.mkdir(exist_ok=True)
        write_document(result, self.path(instance))

    def _require_format(self) -> None:
        marker = self._folder / "store.toml"
        if not marker.exists():
            write_atomically(marker, f"# The results of `gmd-gdp sweep`.\nformat = {FORMAT}\n")
        elif (version := parse_toml(marker)[0].get("format")) != FORMAT:
            raise InputError(
                f"{marker}: the store has format {version!r}, and this version reads format "
                f"{FORMAT}. Upgrade gmd-gdp, or choose another folder."
            )
