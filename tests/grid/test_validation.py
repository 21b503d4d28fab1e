import math
import pickle
from dataclasses import replace

import pytest

from gmd_gdp.grid import validation
from gmd_gdp.grid.equipment import Cost, Device, GroundPath, Winding
from gmd_gdp.grid.faults import GridError
from gmd_gdp.grid.islands import islands
from gmd_gdp.grid.topology import Topology
from gmd_gdp.io.load import load


def windings(*connections, ohms=0.1):
    return tuple(Winding(bus=bus, connection=kind, ohms=ohms) for bus, kind in connections)


@pytest.mark.parametrize(
    ("table", "change", "cause"),
    [
        ("substations", {"latitude": -90.5}, "latitude -90.5"),
        ("substations", {"longitude": None}, "both latitude and longitude"),
        ("substations", {"grounding_ohms": 0}, "0 ohm"),
        ("buses", {"substation": 9}, "substation 9 does not exist"),
        ("buses", {"base_kv": -1}, "base voltage"),
        ("buses", {"v_min_pu": 1.2}, "voltage limits are 1.2 to 1.15"),
        ("buses", {"load_mvar": math.inf}, "load_mvar is inf"),
        ("branches", {"id": 0}, "must be above 0"),
        ("branches", {"to_bus": 1}, "both ends"),
        ("branches", {"x_pu": math.nan}, "x_pu is nan"),
        ("branches", {"tap": 0}, "tap"),
        ("branches", {"rating_mva": math.nan}, "rating"),
        ("branches", {"angle_max_deg": math.nan}, "angle limits"),
        ("branches", {"part_of": 1}, "part_of"),
        ("branches", {"reported_loss_bus": 9}, "bus 9 does not exist"),
        ("branches", {"kind": "line"}, "has windings"),
        ("branches", {"windings": windings((1, "gwye"), ohms=-1)}, "-1 ohm"),
        ("branches", {"windings": windings((1, "gwye"), (1, "gwye"))}, "at one bus"),
        ("branches", {"windings": windings((1, "series"))}, "one series and one common"),
        ("branches", {"windings": windings((3, "series"), (1, "common"))}, "higher voltage"),
        ("generators", {"q_min_mvar": math.inf, "q_max_mvar": math.inf}, "Mvar limits"),
        ("generators", {"cost": Cost(per_mw2=-1)}, "not convex"),
        ("generators", {"cost": Cost(points=((0, 0), (0, 1)))}, "rising MW"),
        ("generators", {"cost": Cost(points=((0, 0), (1, 5), (2, 6)))}, "not convex"),
        ("generators", {"reactive_cost": Cost(per_mw2=-1)}, "for Mvar, the cost is not convex"),
        ("generators", {"capability": ((0, 1), (1, 2))}, "tuple of points"),
        ("generators", {"capability": ((5, 0, 1), (5, 0, 2))}, "at different MW"),
        ("generators", {"capability": ((0, 9e3, 9e3), (1, 9e3, 9e3))}, "leaves no output"),
        ("buses", {"shunt_range_mvar": (5, 10)}, "hold shunt_mvar, 0"),
    ],
)
def test_a_fault_is_found_and_placed(table, change, cause):
    grid = load("b4gic")
    first, *rest = getattr(grid, table)
    with pytest.raises(GridError, match=cause) as caught:
        replace(grid, **{table: [replace(first, **change), *rest]})
    assert [(fault.table, fault.index) for fault in caught.value.faults] == [(table, 0)]


@pytest.mark.parametrize(
    ("device", "cause"),
    [
        ({"bus": 9}, "bus 9 does not exist"),
        ({"q_min_mvar": 1}, "Mvar limits are 1 to 0"),
        ({"p_mw": math.nan}, "p_mw is nan"),
        ({"kind": "svc"}, "converter, statcom"),
    ],
)
def test_a_faulty_device_is_refused(device, cause):
    with pytest.raises(GridError, match=f"device 1: .*{cause}"):
        replace(load("b4gic"), devices=[Device(**{"bus": 1, "kind": "statcom"} | device)])


def test_many_faults_are_listed_at_once_and_cut_short():
    with pytest.raises(GridError) as caught:
        replace(load("b4gic"), ground_paths=[GroundPath(bus=9, ohms=1)] * 50)
    lines = str(pickle.loads(pickle.dumps(caught.value))).split("\n")
    assert (lines[0], len(lines), lines[-1]) == ("50 faults:", 22, "  and 30 more.")


def test_the_number_of_buses_is_limited(monkeypatch):
    grid = load("b4gic")
    monkeypatch.setattr(validation, "MAX_BUSES", 3)
    with pytest.raises(GridError, match="4 buses are over the limit of 3"):
        replace(grid)


def test_a_grid_shows_itself_briefly_and_safely():
    grid = replace(load("b4gic"), name="<b>", notes=["<i>"])
    assert repr(grid) == "<Grid '<b>': buses 4, branches 3, generators 1, substations 2>"
    assert "&lt;b&gt;" in grid._repr_html_()
    assert "<i>" not in grid._repr_html_()


def test_islands_come_largest_first():
    grid = load("b4gic")
    assert islands(grid, Topology()) == [[1, 2, 3, 4]]
    assert islands(grid, Topology.of([1])) == [[1, 2, 4], [3]]
