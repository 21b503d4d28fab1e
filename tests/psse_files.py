"""Small RAW and .gic files: two 345 kV buses joined by a line, each with a 20 kV bus below it."""

import re

from gmd_gdp.io.psse.raw import read_raw
from gmd_gdp.physics.gic import gic

RAW = {
    "bus": [
        "1,'West',345,1,1,1,1,1.02,0",
        "2,'East',345,1,1,1,1,1.01,-2",
        "3,'Plant',20,3,1,1,1,1.04,1",
        "4,'Town',20,1,1,1,1,0.98,-4",
    ],
    "load": ["4,'1',1,1,1,100,20"],
    "fixed_shunt": [],
    "generator": ["3,'1',100,30,90,-90,1.04,0,200,0,1,0,0,1,1,100,180,10"],
    "branch": ["1,2,'1',0.002,0.03,0.1,500"],
    "switching_device": [],
    "transformer": [
        "1,3,0,'1'\n0.0004,0.02\n1.0,0,0,300\n1.0",
        "2,4,0,'1'\n0.0004,0.02\n1.0,0,0,300\n1.0",
    ],
    "area": [],
    "two_terminal": [],
    "vsc": [],
    "correction": [],
    "multi_terminal": [],
    "multi_section": [],
    "zone": [],
    "transfer": [],
    "owner": [],
    "facts": [],
    "switched_shunt": [],
    "gne": [],
}
GIC = {
    "substation": ["1,'West',0,0,10,0.2", "2,'East',0,0,11,0.3"],
    "bus": ["1,1", "2,2", "3,1", "4,2"],
    "transformer": ["1,3,0,'1',0.4,0,0,0,0,0,'YNd1',0,1.2", "2,4,0,'1',0.5,0,0,0,0,0,'YNd1',0,1.2"],
    "fixed_shunt": [],
    "branch": ["1,2,'1',3.0, , "],
    "earth_model": [],
    "switched_shunt": [],
}
LINE_KM = 111.5065 - 0.1872  # one degree along the equator
LOOP_OHMS = 3.0 + 0.4 + 0.5 + 3 * (0.2 + 0.3)


def _sections(sections):
    return (
        "".join(f"{line}\n" for lines in sections.values() for line in [*lines, "0 / end"]) + "Q\n"
    )


def _in_layout(version):
    changes = {}
    if version < 31:
        changes["bus"] = [re.sub(r"(,\d+,\d),1,1,1,", r"\1,0,0,1,1,", line) for line in RAW["bus"]]
    if version >= 34:
        changes["branch"] = [line.replace(",500", ",'',500") for line in RAW["branch"]]
    if version >= 35:
        changes["generator"] = [line.replace(",200", ",0,200") for line in RAW["generator"]]
    return changes


def raw_text(version=33, **changes):
    """Equipment that is not changed is written in the version's own layout."""
    sections = RAW | _in_layout(version) | changes
    if version < 34:
        del sections["switching_device"]
    order = list(sections)
    if version < 31:
        order = [name for name in order if name not in ("fixed_shunt", "switched_shunt", "gne")]
        order.insert(order.index("correction"), "switched_shunt")
    if version >= 36:
        order.insert(order.index("generator"), "droop")
        order.insert(order.index("branch"), "rating_set")
    sections = {name: sections.get(name, []) for name in order}
    return f"0, 100.0, {version}\nA title\n\n{_sections(sections)}"


def gic_text(version=3, **changes):
    return f"GICFILEVRSN={version}\n{_sections(GIC | changes)}"


def save(folder, raw=None, dc=None):
    """The paths of a RAW file and, if its text is given, a .gic file."""
    (folder / "case.raw").write_text(raw_text() if raw is None else raw, encoding="utf-8")
    if dc is not None:
        (folder / "case.gic").write_text(dc, encoding="utf-8")
    return folder / "case.raw", None if dc is None else folder / "case.gic"


def read(folder, raw=None, dc=None, **options):
    raw_path, gic_path = save(folder, raw, dc)
    return read_raw(raw_path, gic=gic_path, **options)


def pair(data, name, **options):
    return read_raw(data / "psse" / f"{name}.raw", gic=data / "psse" / f"{name}.gic", **options)


def eastward(grid):
    """The tables of the GIC solve at 1 V/km east."""
    return gic(grid, (1, 0)).to_dict()


def noted(grid, words):
    return any(words in note for note in grid.notes)
