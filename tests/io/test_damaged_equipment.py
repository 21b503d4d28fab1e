"""Any one field spoilt, in a file with every kind of equipment: it is read, or clearly refused."""

import random
import re

import pytest
from psse_files import RAW, gic_text, raw_text, read
from small_matpower import SmallCase

from gmd_gdp.errors import InputError
from gmd_gdp.physics.caveats import caveats

ROUNDS = 400
VALUES = (
    "0",
    "-1",
    "2",
    "77",
    "1e-12",
    "1e14",
    "-1e14",
    "1e300",
    "Inf",
    "NaN",
    "x",
    "''",
    "",
    "1/.",
)
BRIDGE = "2,40,5,0.1,3,345,0.5,1,1.5,0.5,0.01"
EVERYTHING = raw_text(
    generator=[RAW["generator"][0] + ",1,1,0,1,0,1,0,1,2,0.9"],
    two_terminal=["'L',1,10,410,400,0,5", f"1,{BRIDGE},0,0,0,'1',1", f"2,{BRIDGE}"],
    vsc=["'V',1,2", "1,2,2,195,-0.8,1000,2,0", "2,1,1,200,1,500,0,1500,250,900,1,99,-60"],
    multi_terminal=[
        "'M',2,3,1,1,2",
        *(f"{bus},{BRIDGE},400,1,0,1" for bus in (1, 2)),
        *("1,1,1,1,'a',3", "2,2", "3,0,1,1,'c',0,0.5", "1,2,'1',1,10"),
    ],
    multi_section=["3,2,'&1',1,1"],
    facts=[f"'F',1,2,{mode},80,10,1,50,0,0.9,1.1,1,0,0.05,100,1,0,-0.01" for mode in (1, 3)],
    switched_shunt=["4,1,0,1,1.05,0.95,0,100,'',10,2,-4,3,10"],
    induction=["4,'1',1,1,0,1,1,1,1,2,10,21,1,5,1,1,1,1,1,0.02,0.1,3,0.01,0.08,0.05,0.05,0.01"],
)


def spoilt(text, start):
    rng = random.Random(0)
    numbers = list(re.compile(r"(?<![\w.'])-?\d[\d.]*").finditer(text, text.index(start)))
    for _ in range(ROUNDS):
        number = rng.choice(numbers)
        yield text[: number.start()] + rng.choice(VALUES) + text[number.end() :]


def outcomes(load, texts):
    seen = set()
    for text in texts:
        try:
            seen.add("nan" in " ".join(caveats(load(text))))
        except InputError as error:
            seen.add("refused" if re.search(r"\.(raw|gic|m)\b", str(error)) else str(error))
    return seen


@pytest.mark.filterwarnings("error")
def test_raw(tmp_path):
    assert len(read(tmp_path, EVERYTHING, gic_text()).live_devices) == 10
    texts = spoilt(EVERYTHING, "3,'1',100")
    assert outcomes(lambda text: read(tmp_path, text, gic_text()), texts) == {False, "refused"}


@pytest.mark.filterwarnings("error")
def test_matpower(tmp_path):
    case = SmallCase(tmp_path).set("branch", 2, status=0)
    case.put("dcline", "1 4 1 100 0 5 6 1 1 0 200 -50 50 -40 40 2 0.01")
    case.put(
        "gen", "6 0 0 80 -80 1 9 1 99 0 0 99 -80 80 -9 9", "5 0 0 0 -25 1 9 1 0 -50 0 0 0 0 0 0"
    )
    assert outcomes(case.load, spoilt(case.text(), "mpc.gen")) == {False, "refused"}
