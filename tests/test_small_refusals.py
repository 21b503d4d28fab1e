"""Values that are easily mistaken get the right answer, or the right complaint."""

import json
from pathlib import Path

import pytest

import gmd_gdp as gmd
from gmd_gdp.study.study_file import read_study


@pytest.mark.parametrize(("name", "value"), [("alpha", 55), ("alpha", 1.01), ("beta", 81)])
def test_a_latitude_or_a_percentage_is_no_scaling_factor(name, value):
    with pytest.raises(gmd.InputError, match=f"{name} is {value}.*It is a factor"):
        gmd.screen(gmd.load("b4gic"), **{name: value})


@pytest.mark.parametrize("digits", ["1000000000", "0000000001001"])
def test_too_many_vertices_are_counted_right(digits):
    with pytest.raises(gmd.InputError, match=f"has {int(digits)} vertices"):
        gmd.Storm(5, None, f"inner:{digits}")


def test_a_study_takes_its_words_in_any_case(tmp_path):
    def keys(words):
        (tmp_path / "study.toml").write_text(f'case = "b4gic"\nradius = 5\n{words}')
        return [instance.key for instance in read_study(tmp_path / "study.toml")]

    words = 'formulation = "{}"\ndriver = "{}"\nrelaxation = "{}"'
    assert keys(words.format("HULL", "CCG", "Tight")) == keys(words.format("hull", "ccg", "tight"))


@pytest.mark.parametrize(
    "place", [("inputs", "grid"), ("inputs", "grid", "buses", 0), ("options",), ("effort",)]
)
def test_an_unknown_key_in_a_result_is_not_called_damage(place, tmp_path):
    data = part = json.loads((Path(__file__).parent / "stored" / "solve.json").read_text())
    for key in place:
        part = part[key]
    part["novelty"] = 1
    (tmp_path / "plan.json").write_text(json.dumps(data))
    with pytest.raises(gmd.InputError, match=r"newer one.*novelty.*Upgrade") as refusal:
        gmd.load_plan(tmp_path / "plan.json")
    assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize(
    "call",
    [
        lambda name: gmd.gic(name, (1, 0)),
        lambda name: gmd.screen(name),
        lambda name: gmd.stress(name, (1, 0)),
        lambda name: gmd.outages(name),
    ],
)
def test_a_cases_name_is_no_grid(call):
    with pytest.raises(gmd.InputError, match="'b4gic' is no Grid"):
        call("b4gic")
