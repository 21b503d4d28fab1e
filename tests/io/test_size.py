"""A case over the limits is refused before any record is parsed: each here has a broken one."""

import pytest

from gmd_gdp.errors import InputError
from gmd_gdp.io.load import load

MANY = 300
FILES = {
    "v33.raw": "0, 100, 33\n1 title\n\n" + "1,'open\n" * MANY + "0 / end\n0\n0\n0\n0\n0\nQ\n",
    "v35.raw": "@!\n0, 100, 35\n\n\nGENERAL\n0 / end\n@! I\n" + "1,'open\n" * MANY + " 0\nQ\n",
    "cut.raw": "0, 100, 33\n\n\n" + "1,'open\n" * MANY,
    "lines.m": "code(1);\nmpc.bus = [\n" + "1 2 3\n" * MANY + "];\n",
    "one_line.m": "code(1);\nbus = [" + "1 2 3;" * MANY + "];\n",
    "entries.toml": "= broken\n[[substations]]\n" + "[[buses]]\nid = 1\n" * MANY,
    "inline.toml": "= broken\nbuses = [\n" + "{ id = 1 },\n" * MANY + "]\nbranches = [{}]\n",
}


@pytest.fixture(autouse=True)
def low_limits(monkeypatch):
    monkeypatch.setattr("gmd_gdp.grid.validation.MAX_BUSES", 100)
    monkeypatch.setattr("gmd_gdp.io.size.MAX_ROWS", 200)


@pytest.mark.parametrize("name", FILES)
def test_too_many_buses(tmp_path, name):
    (tmp_path / name).write_text(FILES[name])
    with pytest.raises(InputError, match=f"{name}: 300 buses are over the limit of 100"):
        load(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.raw", "0, 100, 33\n\n\n1\n0\n" + "1,'open\n" * MANY + "0\nQ\n"),
        ("a.m", FILES["lines.m"].replace("bus", "branch")),
        ("a.toml", FILES["entries.toml"].replace("buses", "branches")),
    ],
)
def test_too_many_rows_of_another_table(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=rf"{name}: 300 rows of .* over the limit of 200"):
        load(tmp_path / name)
