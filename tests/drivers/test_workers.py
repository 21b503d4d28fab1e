"""`mitigate` on workers gives the plan that it gives alone."""

import gc
import math
import time
import uuid

import pytest
from clusters import real_cluster
from random_grids import FEW_SWITCHES, random_grid

from gmd_gdp import InputError, Storm, mitigate
from gmd_gdp.cluster.tasks import connected, run_tasks
from gmd_gdp.cluster.workers import Workers
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.recourse.choice import recourse_of
from gmd_gdp.results.options import Options

STORM = Storm(16, (3, 4), "inner:3")
TERMS = {"recourse": "ac", "gap": 0.01, **FEW_SWITCHES}


@pytest.fixture(scope="module")
def alone():
    return mitigate(random_grid(0), STORM, **TERMS)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with real_cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.mark.parametrize("recourse", ["allowance", "ac"])
def test_candidates_are_solved_on_the_workers(cluster, monkeypatch, recourse):
    problem = Problem(random_grid(0), STORM, Options(recourse=recourse))
    topologies, here = [Topology.of([1]), Topology.of([4])], recourse_of(problem).pricing()
    costs = [here.solve(topology, cutoff=0).cost for topology in topologies]
    with connected(0, cluster[0]) as client:
        solver = recourse_of(problem).pricing(client)
        solver.prefetch(topologies, solver.solve(Topology()).point, math.inf)
        monkeypatch.setattr(
            "gmd_gdp.recourse.exact.local_ac.LocalAc.solve", lambda *_: pytest.fail("here")
        )
        found = [solver.solve(topology, cutoff=0) for topology in topologies]
    assert [ac.cost for ac in found] == pytest.approx(costs, rel=1e-5)
    assert all(ac.point.grid is problem.grid for ac in found)
    assert solver.sensitivities().points[0].bus_prices.real.max() > 0


def test_a_worker_builds_once_though_dask_drops_its_copy_of_the_job(cluster):
    built, tasks = set(), [()] * 8
    with connected(0, cluster[0]) as client:
        workers = Workers(client, uuid.uuid4)  # a "solver" that tells each build from the others
        for _ in range(3):
            client.run(gc.collect)
            # Workers cannot import a test's own function, and slice hands its argument back.
            workers.run(slice, tasks, lambda _, made: built.add(made.start))
            client.amm.run_once()
    assert 1 <= len(built) <= 2


def test_a_deadline_drops_the_tasks_that_have_not_ended(cluster):
    ended = []
    with connected(0, cluster[0]) as client:
        deadline = time.monotonic() - 1
        run_tasks(
            client, [0.5], lambda s: (time.sleep, s), lambda *end: ended.append(end), deadline
        )
    assert ended == []


def test_a_worker_that_dies_loses_nothing(cluster, alone):
    address, victim = cluster
    plan = mitigate(
        random_grid(0), STORM, scheduler=address, on_plan=lambda _: victim.kill(), **TERMS
    )
    assert victim.wait(10) != 0
    assert (plan.status, plan.topology) == ("optimal", alone.topology)
    assert plan.objective == pytest.approx(alone.objective, rel=1e-4)


def test_the_local_search_runs_on_local_processes(monkeypatch, alone):
    monkeypatch.setattr("gmd_gdp.drivers.mitigation.mitigate.is_exhaustible", lambda _: False)
    monkeypatch.setattr("gmd_gdp.drivers.search.shortlist.PATIENCE", 6)
    plan = mitigate(random_grid(0), STORM, jobs=2, **TERMS)
    assert plan.objective == pytest.approx(alone.objective, rel=0.01)


@pytest.mark.parametrize(
    ("given", "said"), [({"jobs": 0}, "jobs is 0"), ({"jobs": 2, "scheduler": "x"}, "not both")]
)
def test_bad_input(given, said):
    with pytest.raises(InputError, match=said):
        mitigate(random_grid(0), STORM, **given)
