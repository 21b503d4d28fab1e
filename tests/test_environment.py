"""The conda environment is installed with `--no-deps`, so it must list every dependency itself."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_conda_environment_has_every_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    required = {line.split(";")[0] for line in project["dependencies"]}
    listed = set(re.findall(r"^ +- (\S+)$", (ROOT / "environment.yml").read_text("utf-8"), re.M))
    assert required <= listed
