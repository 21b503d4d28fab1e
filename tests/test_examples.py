"""Every Python and shell example in the manual runs, page by page, in an empty folder."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from psse_files import gic_text, raw_text

import gmd_gdp as gmd

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
FENCED = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
BENCHMARK = re.compile(r"^python benchmarks/(.*\\\n)*.*$", re.MULTILINE)
SHELLS = ("sh", "bash")

# One process for a page, so that its Python blocks share a namespace and pages share nothing.
RUNNER = """
import ast, subprocess, sys

page, blocks = ast.literal_eval(sys.stdin.read())
namespace = {"__name__": "__main__"}
for language, line, code in blocks:
    print(f"{page}:{line}", file=sys.stderr, flush=True)
    if language == "python":
        exec(compile("\\n" * line + code, page, "exec"), namespace)
    else:
        subprocess.run(["bash", "-e", "-o", "pipefail", "-c", code], check=True)
"""


class Block(NamedTuple):
    language: str
    line: int
    code: str


def blocks_in(text):
    for match in FENCED.finditer(text):
        indent, language, code = match.groups()
        code = re.sub(f"^{indent}", "", code, flags=re.MULTILINE)
        if language in SHELLS:
            code = BENCHMARK.sub("", code)
        if language in ("python", *SHELLS) and code.strip():
            yield Block(language, text.count("\n", 0, match.start()) + 1, code)


def examples(page):
    blocks = list(blocks_in(page.read_text(encoding="utf-8")))
    if page == README:  # .ci/run takes its commands, which install the package and run these tests
        blocks.remove(next(block for block in blocks if block.language in SHELLS))
    return blocks


def run(name, blocks, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        [sys.executable, "-c", RUNNER],
        input=ascii((name, [tuple(block) for block in blocks])),
        cwd=folder,
        env=os.environ | {"PATH": path, "MPLBACKEND": "agg"},
        capture_output=True,
        encoding="utf-8",
        timeout=900,
    )


PAGES = [page for page in [README, *sorted(ROOT.glob("docs/**/*.md"))] if examples(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_examples_of_a_page_run(page, tmp_path):
    # The reader's own files, as the manual calls them.
    (tmp_path / "grid.raw").write_text(raw_text())
    (tmp_path / "grid.gic").write_text(gic_text())
    done = run(str(page), examples(page), tmp_path)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("language", "code"), [("python", "assert x == 2"), ("sh", "gmd-gdp check nowhere\ntrue")]
)
def test_a_broken_example_fails_with_its_line(language, code, tmp_path):
    text = f"```python\nx = 1\n```\n```text\nnot run\n```\n```{language}\n{code}\n```\n"
    done = run("page.md", blocks_in(text), tmp_path)
    assert done.returncode != 0
    assert "page.md:7" in done.stderr


@pytest.mark.parametrize("name", sorted(set(gmd.__all__) - {"InputError", "SolverError"}))
def test_each_public_docstring_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid, storm = gmd.load("b4gic"), gmd.Storm(5, (1, 2), "inner:3")
    names = {"gmd": gmd, "grid": grid, "storm": storm, "plan": gmd.solve(grid, storm)}
    test = doctest.DocTestParser().get_doctest(getattr(gmd, name).__doc__, names, name, None, 0)
    assert test.examples and not doctest.DocTestRunner().run(test).failed
