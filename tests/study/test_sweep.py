import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress

import pandas as pd
import psutil
import pytest
from clusters import real_cluster, wait_for
from pyomo.core import Transformation, TransformationFactory

import gmd_gdp as gmd
from gmd_gdp.results.file import load_plan

RADII = list(range(7, 19))


def write_study(folder, lines="", case="b4gic", radii=RADII):
    path = folder / "study.toml"
    path.write_text(f'case = "{case}"\nradius = {radii}\nmean = [3, 4]\n{lines}')
    return path


def stored(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.json")}


def resumed(study, monkeypatch):
    monkeypatch.setattr(
        "gmd_gdp.study.sweep.run_instances", lambda *_, **__: pytest.fail("It solved again.")
    )
    return gmd.sweep(study, study.parent)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with real_cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


def test_every_result_arrives_once_though_a_worker_dies_and_the_case_file_is_gone(
    cluster, tmp_path
):
    address, victim = cluster
    gmd.save_case(gmd.load("b4gic"), tmp_path / "case.toml")
    progress = []

    def on_progress(done, total, failed):
        progress.append((done, total, failed))
        (tmp_path / "case.toml").unlink(missing_ok=True)
        if done == 3:
            victim.kill()

    study = write_study(tmp_path, case="case.toml")
    table = gmd.sweep(study, tmp_path / "out", scheduler=address, on_progress=on_progress)
    assert victim.wait(10) != 0
    assert progress == [(done, 12, 0) for done in range(13)]
    assert list(table.radius) == RADII and set(table.status) == {"optimal"}
    assert [load_plan(tmp_path / "out" / name).storm.radius for name in table.file] == RADII
    assert len(stored(tmp_path / "out")) == 12


def test_the_table_holds_the_reference_figures(cluster, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(
        'case = "b4gic"\nradius = 15\nrelative_mean = [0.2, 0.4]\nsupport = "inner:3"\n'
        "recover = true\n"
    )
    table = gmd.sweep(study, tmp_path, scheduler=cluster[0])
    (row,) = pd.read_csv(tmp_path / "results.csv").itertuples()
    assert (row.mean_east, row.mean_north, row.formulation, row.actions) == (3, 6, "hull", 0)
    assert row.objective == pytest.approx(table.objective[0]) == pytest.approx(261_984, rel=1.5e-4)
    assert (row.shed_mw, row.shed_mvar) == pytest.approx((150, 202), abs=1)
    assert row.ac_cost > row.objective and row.allowance_mvar > 0
    assert load_plan(tmp_path / row.file).options.threads == 1


def test_only_an_unchanged_instance_is_served_from_the_store(cluster, tmp_path):
    def run(lines=""):
        served = []
        study = write_study(tmp_path, lines, case="case.toml", radii=[15])
        table = gmd.sweep(
            study, tmp_path, scheduler=cluster[0], on_progress=lambda done, *_: served.append(done)
        )
        return served[0], table.objective[0], tmp_path / table.file[0]

    case = tmp_path / "case.toml"
    gmd.save_case(gmd.load("b4gic"), case)
    _, cost, file = run()
    assert run() == (1, cost, file)
    file.write_text(file.read_text()[:100])
    assert run() == (0, pytest.approx(cost), file)
    assert run("shed_cost = 20000")[1] < 0.99 * cost
    case.write_text(case.read_text().replace("load_mw = 1000", "load_mw = 1100"))
    assert run()[1] > 1.01 * cost


def test_a_failed_instance_stops_no_other_and_is_not_stored(cluster, tmp_path):
    lines = 'solver = "scip"\nsupport = "inner:3"\nsolver_options = [{ "no/such" = 1 }, {}]'
    table = gmd.sweep(write_study(tmp_path, lines, radii=[10]), tmp_path, scheduler=cluster[0])
    assert list(table.status) == ["failed", "optimal"]
    assert "no/such" in table.reason[0] and list(stored(tmp_path)) == [table.file[1]]


def test_a_formulation_of_the_callers_own_is_compared_on_the_workers(
    cluster, tmp_path, monkeypatch
):
    @TransformationFactory.register("gmd.dearer")
    class Dearer(Transformation):
        """Wrong on purpose: it adds 50 k$/h to the cost."""

        def _apply_to(self, model, targets=None):
            TransformationFactory("gmd.hull").apply_to(model, targets=targets)
            model.cost.expr += 50

    lines = 'command = "compare"\nformulation = ["hull", "dearer"]\ndriver = "search"\n'
    study = write_study(tmp_path, lines + 'support = "inner:3"', radii=[10])
    try:
        table = gmd.sweep(study, tmp_path, scheduler=cluster[0])
        again = resumed(study, monkeypatch)
    finally:
        TransformationFactory.unregister("gmd.dearer")
    alone = gmd.compare(
        gmd.load("b4gic"), gmd.Storm(10, (3, 4), "inner:3"), formulations="hull", drivers="search"
    )
    for column in "root_bound", "root_gap", "variables", "constraints":
        assert table[column][0] == pytest.approx(alone[column][0], rel=1e-4)
    assert table.root_bound[1] - table.root_bound[0] == pytest.approx(50_000, rel=1e-3)
    assert (
        list(table.disagrees) == [False, True] and (table.nodes > 0).all() and again.equals(table)
    )


def test_mitigate_is_repeated_for_each_seed(cluster, tmp_path, monkeypatch):
    lines = 'command = "mitigate"\nseed = [1, 2]\nsupport = "inner:3"'
    table = gmd.sweep(write_study(tmp_path, lines, radii=[7]), tmp_path, scheduler=cluster[0])
    assert [load_plan(tmp_path / name).command for name in stored(tmp_path)] == ["mitigate"] * 2
    assert list(table.objective) == pytest.approx(list(table.ac_cost))
    assert resumed(tmp_path / "study.toml", monkeypatch).equals(table)


def test_ac_recourse_is_tabled_by_its_expected_cost_and_the_requested_gap(cluster, tmp_path):
    lines = """command = ["solve", "mitigate"]\nrecourse = "ac"\nrecover = true\ngap = 0.01
        support = "inner:3"\nmax_blockers = [0, 1]\nblocker_cost = 700"""
    table = gmd.sweep(write_study(tmp_path, lines, radii=[15]), tmp_path, scheduler=cluster[0])
    assert len(table) == 4 and set(table.actions) == {0, 1}
    for row in table.itertuples():
        assert row.ac_cost == pytest.approx(gmd.recover(load_plan(tmp_path / row.file)).cost)
    settings = table.loc[:, :"status"]
    assert "gap" not in settings and set(settings.requested_gap) == {0.01}


def test_ctrl_c_keeps_what_has_finished(cluster, tmp_path):
    def press(done, total, failed):
        if done == 2:
            raise KeyboardInterrupt

    gmd.sweep(write_study(tmp_path), tmp_path, scheduler=cluster[0], on_progress=press)
    statuses = pd.read_csv(tmp_path / "results.csv").status.value_counts().to_dict()
    assert statuses == {"optimal": 2, "interrupted": 10} and len(stored(tmp_path)) == 2


CLIENT = """
import time
import gmd_gdp as gmd

def stall(done, total, failed):
    if done == 3:
        print("stalled", flush=True)
        time.sleep(120)

gmd.sweep("study.toml", "out", jobs=2, on_progress=stall)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_client_loses_nothing_and_recomputes_nothing(cluster, tmp_path):
    study, out = write_study(tmp_path), tmp_path / "out"
    (tmp_path / "client.py").write_text(CLIENT)  # as users write it, with no __main__ guard
    with psutil.Popen(
        [sys.executable, "client.py"], cwd=tmp_path, stdout=subprocess.PIPE
    ) as client:
        try:
            assert client.stdout.readline() == b"stalled\n"
            family = [client, *client.children(recursive=True)]
            sockets = [s for process in family for s in process.net_connections()]
        finally:
            client.send_signal(signal.SIGKILL)
    assert {s.laddr.ip for s in sockets} == {"127.0.0.1"}
    wait_for(lambda: not any(map(is_alive, family)))

    before, progress = stored(out), []
    gmd.sweep(study, out, scheduler=cluster[0], on_progress=lambda done, *_: progress.append(done))
    assert len(before) == 3 and progress == list(range(3, 13))
    assert before.items() <= stored(out).items() and len(stored(out)) == 12


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_an_instance_that_crashes_its_worker_stops_no_other(tmp_path):
    (tmp_path / "crash.py").write_text("import os\nos._exit(1)\n")
    (info := tmp_path / "crash-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: crash\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[gmd_gdp.formulations]\ncrash = crash:Crash\n")
    write_study(tmp_path, 'formulation = ["crash", "hull"]', radii=[10])
    script = "import gmd_gdp; gmd_gdp.sweep('study.toml', '.', jobs=1)"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, timeout=300)
    table = pd.read_csv(tmp_path / "results.csv")
    assert list(table.status) == ["failed", "optimal"] and "worker died" in table.reason[0]


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("gmd_gdp.cluster.tasks._CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(gmd.InputError, match=f"No Dask scheduler answers at '{address}'"):
            gmd.sweep(write_study(tmp_path), tmp_path, scheduler=address)


def test_a_bad_folder_or_worker_count_is_refused(tmp_path):
    study = write_study(tmp_path)
    (tmp_path / "store.toml").write_text("format = 2")
    for out, arguments, message in [
        (tmp_path, {}, "the store has format 2"),
        (study, {}, "cannot make this folder"),
        (tmp_path, {"jobs": 0}, "jobs is 0"),
        (tmp_path, {"jobs": 1, "scheduler": "unused"}, "not both"),
    ]:
        with pytest.raises(gmd.InputError, match=message):
            gmd.sweep(study, out, **arguments)
