import dataclasses
from pathlib import Path

import pytest
from pyomo.core import TransformationFactory

import gmd_gdp as gmd
from gmd_gdp.study.study_file import read_study

BASE = 'case = "b4gic"\nradius = 10\n'


@pytest.fixture
def read(tmp_path):
    def write_and_read(text):
        (tmp_path / "study.toml").write_text(text)
        return read_study(tmp_path / "study.toml")

    return write_and_read


def test_the_papers_study_has_four_supports_of_fifty_storms():
    storms = [i.job.storm for i in read_study(Path(__file__).parents[2] / "studies/paper.toml")]
    assert len(storms) == 200 and len({(s.radius, s.mean) for s in storms}) == 50
    assert (
        gmd.Storm(15, (3, 6), "outer:6") in storms
        and gmd.Storm(7.5, (-1.5, 4.5), "inner:5") in storms
    )


@pytest.mark.parametrize(
    ("line", "values"),
    [
        ("switchable_branches = [1, 2]", [(1, 2)]),
        ("switchable_branches = []", [()]),
        ('switchable_branches = [[], [2], "default"]', [(), (2,), None]),
        ('max_switches = [0, 1, 1, "default"]', [0, 1, None]),
        ('solver_options = [{ "limits/nodes" = 5 }, {}]', [{"limits/nodes": 5}, {}]),
        ("threads = 2", [2]),
        ('threads = "default"', [1]),
        ("mean = [1, 2]", [(1, 2)]),
        ('mean = [[1, 2], "default"]', [(1, 2), None]),
        ("support = [[-1, 0], [1, 0], [0, 1]]", [((-1, 0), (1, 0), (0, 1))]),
        ('support = ["disc", [[-1, 0], [1, 0], [0, 1]]]', ["disc", ((-1, 0), (1, 0), (0, 1))]),
    ],
)
def test_a_list_multiplies_unless_it_is_one_value(read, line, values):
    jobs = [instance.job for instance in read(BASE + line)]
    assert [(vars(job.options) | vars(job.storm))[line.split()[0]] for job in jobs] == values


def test_a_case_keeps_its_own_files(read, data):
    raw, gic = data / "psse/bus4.raw", data / "psse/bus4.gic"
    instances = read(f"radius = 5\ncase = ['b4gic', {{ case = '{raw}', gic = '{gic}' }}]")
    assert [i.case.grid for i in instances] == [gmd.load("b4gic"), gmd.load(raw, gic=gic)]


def test_the_key_follows_every_argument_and_nothing_else(read, tmp_path):
    grid = gmd.load("b4gic")
    gmd.save_case(grid, tmp_path / "same.toml")
    gmd.save_case(dataclasses.replace(grid, base_mva=101), tmp_path / "other.toml")
    gmd.solve(grid, gmd.Storm(20, (4, 8), "outer:3")).save(tmp_path / "plan.json")
    changes = ["", "gap = 1e-3", "recover = true", "mean = [0, 1]", 'support = "inner:4"']
    changes += ["time_limit = 9", "switchable_branches = []", 'start = "plan.json"']
    keys = [read(BASE + change)[0].key for change in changes]
    keys += [read('case = "other.toml"\nradius = 10')[0].key]
    assert len(set(keys)) == len(keys)
    assert read('radius = 10.0\ngap = 1e-4\ncase = "same.toml"')[0].key == keys[0]


def test_each_command_takes_the_keys_that_are_its_own(read):
    lines = 'command = ["mitigate", "compare"]\nformulation = "hull"\nsolver = ["auto", "scip"]\n'
    jobs = [instance.job for instance in read(BASE + lines + "seed = [0, 1]")]
    assert [(job.command, job.options.driver, job.options.solver) for job in jobs] == [
        *[("mitigate", "auto", "auto")] * 2,
        *[("solve", "ccg", "auto"), ("solve", "search", "auto")] * 2,
        *[("solve", "ccg", "scip")] * 2,
    ]


def test_a_method_keeps_its_keys_together_and_all_share_a_root_bound(read):
    methods = 'method = [{ driver = "monolithic" }, { driver = "ccg", accelerate = false }]'
    instances = read(f'{BASE}support = "inner:3"\nseed = [1, 2]\n{methods}')
    assert [i.job.options.accelerate for i in instances] == [True, False] * 2
    assert len({i.root.key for i in instances}) == len({i.problem_key for i in instances}) == 1
    assert read(BASE + 'formulation = "bigm"')[0].root.key != read(BASE)[0].root.key


CELL = """
from pyomo.core import Transformation, TransformationFactory
M = 100
def big_m():
    return M + 1

@TransformationFactory.register("gmd.mine")
class Mine(Transformation):
    def _apply_to(self, model, targets=None):
        TransformationFactory("gdp.bigm").apply_to(model, targets=targets, bigM=big_m())
"""


def test_the_key_follows_the_code_of_a_notebooks_formulation(read):
    def key(cell):
        exec(cell, {"__name__": "notebook"})
        return read(BASE + 'formulation = "mine"')[0].key

    try:
        edits = [("", ""), ("100", "200"), ("M + 1", "M - 1"), ("gdp.bigm", "gdp.hull")]
        keys = [key(CELL.replace(*edit)) for edit in edits]
        assert len(set(keys)) == 4 and key(f"\n# Run again.\n{CELL}") == keys[0]
        with pytest.raises(gmd.InputError, match="mine cannot be sent to a worker"):
            key(CELL.replace("100", "__import__('threading').Lock()"))
    finally:
        TransformationFactory.unregister("gmd.mine")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE + 'command = "stress"', "Unknown command 'stress'"),
        (BASE + 'command = "mitigate"\ndriver = "ccg"', "mitigate takes no driver"),
        (BASE + 'method = "ccg"', "method is 'ccg'"),
        (BASE + "method = { radius = 3 }", "unknown key 'radius'"),
        (BASE + "seed = [1, -1]", "seed is -1"),
        (BASE + "seed = 3_000_000_000", "at most"),
        (BASE + "root_bound = 1", "root_bound is 1"),
        (BASE + "max_swiches = 1", "unknown key 'max_swiches'. Did you mean max_switches"),
        (BASE + "mean = [[1, 2], [9, 9]]", r"the instance with mean = \[9, 9\]: The mean lies"),
        (BASE + 'driver = ["ccg", "monolithic"]', "driver = monolithic: .* needs a polygon"),
        (BASE + 'formulation = "hul"', "Unknown formulation 'hul'"),
        (BASE + "switchable_branches = [7]", "no branch in service with id 7"),
        (BASE + "mean = [1, 2]\nrelative_mean = [0, 0.5]", "both mean and relative_mean"),
        (BASE + "gap = []", "gap is an empty list"),
        (BASE + 'recover = "no"', "recover is 'no'"),
        (BASE + "support = 3", "support is 3"),
        (BASE + "gic = 3", "gic is 3"),
        (BASE + 'start = "absent.json"', "absent.json"),
        (BASE + "solver_options = { seed = 2020-01-01 }", "solver option seed"),
        (BASE + "format = 2", "format is 2"),
        (BASE + "gap =", "not valid TOML"),
        ('case = "b4gic"', "no radius"),
        ("radius = 1", "no case"),
        ('case = "absent.m"\nradius = 1', "absent.m"),
    ],
)
def test_a_faulty_study_is_refused_before_anything_is_made(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(gmd.InputError, match=rf"study\.toml.*{message}"):
        gmd.sweep(tmp_path / "study.toml", tmp_path / "out")
    assert not (tmp_path / "out").exists()
