"""The command as a real process: its imports, pipes, terminal and signals."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

import gmd_gdp as gmd
from gmd_gdp.cli import progress
from gmd_gdp.cli.output import Voice
from gmd_gdp.results.plan import Progress

COMMAND = [sys.executable, "-m", "gmd_gdp"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")


def imported(line):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *line.split()]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {entry.split("|")[-1].strip().split(".")[0] for entry in log.splitlines()}


@pytest.mark.parametrize(
    ("line", "needed", "spared"),
    [
        ("--help", "click", "numpy pyomo numba"),
        ("gic horton21 --field 1 0", "numpy", "pyomo numba"),
        ("solve b4gic --radius 15 --max-blockers 1 --no-recover", "clarabel", "casadi pyscipopt"),
    ],
)
def test_a_command_loads_only_what_it_needs(line, needed, spared):
    modules = imported(line)
    assert needed in modules
    assert not modules & {*spared.split(), "pandas", "matplotlib", "networkx", "dask", "rich"}


@posix_only
def test_a_broken_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    line = [*COMMAND, "gic", "b4gic", "--field", "1", "0"]
    done = subprocess.run(line, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_the_file_behind_standard_output_is_not_replaced(tmp_path):
    line = [*COMMAND, "gic", "b4gic", "--field", "1", "0", "--out", "g.json"]
    with (tmp_path / "g.json").open("w") as file:
        done = subprocess.run(line, stdout=file, stderr=subprocess.PIPE, cwd=tmp_path)
    assert done.returncode == 2 and b"writes that file too" in done.stderr


def test_an_ascii_console_gets_the_report():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run([*COMMAND, "screen", "b4gic"], capture_output=True, env=environment)
    assert done.returncode == 0 and b"Benchmark event" in done.stdout


@posix_only
def test_ctrl_c_keeps_the_best_plan(tmp_path):
    line = "solve epri21 --radius 40 --mean 5 4 --gap 0 --driver ccg --solver scip --out p.json"
    with subprocess.Popen(
        [*COMMAND, *line.split()],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        try:
            while child.poll() is None and not (tmp_path / "p.json").exists():
                time.sleep(0.05)
            child.send_signal(signal.SIGINT)
            out, err = child.communicate(timeout=120)
        finally:
            child.kill()
    plan = gmd.load_plan(tmp_path / "p.json")
    assert (child.returncode, plan.status) == (0, "interrupted") and "Traceback" not in err
    assert f"{plan.objective:,.0f} $/h" in out


@posix_only
def test_a_terminal_gets_a_live_line_and_styled_tables():
    import pty

    screen, terminal = pty.openpty()
    line = [*COMMAND, "solve", "b4gic", "--radius", "15", "--no-recover"]
    environment = {"TERM": "xterm", "PYTHONUTF8": "1", "PATH": os.environ["PATH"]}
    with subprocess.Popen(line, stdout=terminal, stderr=terminal, env=environment):
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how Linux says that the child has gone
            while piece := os.read(screen, 4096):
                shown += piece
    os.close(screen)
    assert b"loading the solvers" in shown and b"\x1b[1mWorst-case fields" in shown


def test_a_pipe_gets_plain_lines_of_progress(monkeypatch, capsys):
    monkeypatch.setattr(progress, "FIRST_LINE_SECONDS", 0.2)
    lines = []
    monkeypatch.setattr(progress, "tell", lines.append)
    with progress.shown_status(Voice()) as status:
        status.follow(Progress(1.0, "search", 2000.0, 1900.0))
        while not any("search" in line for line in lines):
            time.sleep(0.01)
    assert lines[-1].endswith("search  best 2,000 $/h  bound 1,900 $/h  gap 5.00%")
