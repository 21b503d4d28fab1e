"""RAW's dc lines, FACTS devices, machines and shunts, against hand calculations."""

import math

import numpy as np
import pytest
from psse_files import GIC, LINE_KM, LOOP_OHMS, RAW, gic_text, raw_text, read

from gmd_gdp.errors import InputError
from gmd_gdp.physics.gic import gic

UNIT = RAW["generator"][0]
OWNERS = ",1,1,0,1,0,1,0,1"
BRIDGE = "{},2,{},5,0,{},345,0.5,1"
TWO_TERMINAL = ["'Link',1,10,{},400,0,{}", BRIDGE.format(1, 40, 0), BRIDGE.format(2, 40, 0)]


def powers(grid):
    return [(d.bus, pytest.approx(d.p_mw, abs=1e-6)) for d in grid.live_devices]


def said(grid, words):
    return any(words in caveat for caveat in grid.caveats)


def link(head, *bridges):
    return raw_text(two_terminal=[head, *(bridges or TWO_TERMINAL[1:])])


@pytest.mark.parametrize(
    "head",
    [
        "'Link',1,10,410,400",  # 1 kA: the rectifier's power, with the inverter's voltage
        "'Link',1,10,-400,400",  # the inverter's power
        "'Link',1,10,410,410,0,10",  # the rectifier's voltage
        "'Link',1,10,-400,405,0,5",  # the voltage half way
        "'Link',2,10,1000,400",  # the current
    ],
)
def test_every_way_to_order_one_dc_flow(tmp_path, head):
    grid = read(tmp_path, link(head))
    assert powers(grid) == [(1, -410), (2, 400)]
    # With no reactance, the power factor is the dc voltage over that at no load.
    no_load_kv = 2 * 3 * math.sqrt(2) / math.pi * 345 * 0.5 * 1.02
    assert grid.devices[0].q_mvar == pytest.approx(-math.sqrt(no_load_kv**2 - 410**2))
    assert not said(grid, "converter")


def test_a_converter_draws_the_fundamental_of_its_current(tmp_path):
    """A phase's current is built from the commutation's waveform, and its Fourier term taken."""
    grid = read(tmp_path, link("'L',2,10,1000,400", BRIDGE.format(1, 40, 15), TWO_TERMINAL[2]))
    drop, no_load_kv = 2 * 3 * 15 / math.pi, 6 * math.sqrt(2) / math.pi * 345 * 0.5 * 1.02
    start, end = (math.acos((410 + sign * drop) / no_load_kv) for sign in (1, -1))
    angle = np.linspace(0, 2 * math.pi, 200_000)

    def rise(at):
        return (math.cos(start) - np.cos(at.clip(start, end))) / (math.cos(start) - math.cos(end))

    current = rise(angle) - rise(angle - 2 * math.pi / 3)
    term = np.sum(current * np.exp(1j * (angle - math.pi / 3)))
    assert grid.devices[0].q_mvar == pytest.approx(-410 * term.imag / term.real, rel=1e-4)


def test_a_tap_that_fits_no_angle_gives_way_to_the_limit(tmp_path):
    grid = read(tmp_path, link("'L',2,10,1000,400", "1,2,20,10,0,0,345,0.2", "2,2,20,10,0,0,345,1"))
    slopes = [math.tan(math.radians(angle)) for angle in (10, 20)]
    assert [d.q_mvar for d in grid.devices] == pytest.approx([-410 * slopes[0], -400 * slopes[1]])
    assert said(grid, "does not fit its angle limits runs at the nearer (2 converters; 217.9 Mvar)")


def test_a_dc_line_that_is_blocked_or_has_a_dead_end_carries_nothing(tmp_path):
    assert not read(tmp_path, link("'L',0,10,410,400")).live_devices
    assert not read(tmp_path, link("'L',0,x", "77", "2")).devices
    dead = link("'L',1,10,410,400").replace("'East',345,1", "'East',345,4")
    assert not read(tmp_path, dead).live_devices
    with pytest.raises(InputError, match=r"line 27: bus 77 is not in the bus data"):
        read(tmp_path, link("'L',1,10,410,400", "77", "2"))


@pytest.mark.parametrize("order", [1, -1])
def test_a_vsc_line_loses_power_in_its_converters_and_cable(tmp_path, order):
    ends = ["1,2,2,195,-0.8,1000,2,0", "2,1,1,200,1,500,0,1500,250,0,1,999,-60"][::order]
    grid = read(tmp_path, raw_text(vsc=["'Cable',1,2", *ends]))
    by_power, by_voltage = grid.devices[::order]
    # 1 kA: 195 MW and 3 MW of loss leave at 198 kV, and 200 MW and 1.5 MW of loss enter.
    assert (by_power.p_mw, by_voltage.p_mw) == pytest.approx((195, -201.5))
    assert by_power.q_min_mvar == by_power.q_max_mvar == pytest.approx(-195 * 0.75)
    room = math.sqrt(250**2 - 201.5**2)
    assert (by_voltage.q_min_mvar, by_voltage.q_max_mvar) == pytest.approx((-60, room))


def three_terminals(version, mode, orders, pole=1):
    met = "1," if version >= 31 else ""
    converters = [
        f"{bus},2,40,5,0,0,345,0.5,1,1.5,0.5,0.01,{order},1,0,{pole}"
        for bus, order in zip((1, 2, 4), orders, strict=True)
    ]
    links = [f"1,2,'1',{met}10", f"2,-3,'1',{met}20"]
    return [f"1,3,3,2,{mode},2", *converters, "1,1", "2,2", "3,4", *links]


@pytest.mark.parametrize(
    ("version", "mode", "orders", "pole"),
    [(33, 1, (410, 400, -195), 1), (30, 2, (1000, 400, -500), 1), (35, 1, (410, 400, -195), -1)],
)
def test_a_multi_terminal_line_is_solved_for_its_orders(tmp_path, version, mode, orders, pole):
    text = raw_text(version, multi_terminal=three_terminals(version, mode, orders, pole))
    assert powers(read(tmp_path, text)) == [(1, -410), (2, 200), (4, 195)]


def test_a_multi_terminal_line_with_no_solution_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 29: the dc network has no solution"):
        read(tmp_path, raw_text(multi_terminal=three_terminals(33, 1, (410, 400, -5000))))


def test_facts_devices_by_their_mode(tmp_path):
    tail = ",0,0.9,1.1,1,0,0.05,100,1,0,-0.01"
    devices = [f"'F',{ends},{mode},80,10,1,50{tail}" for ends, mode in (("2,0", 1), ("2,0", 0))]
    (statcom,) = read(tmp_path, raw_text(facts=devices)).live_devices
    assert (statcom.kind, statcom.q_min_mvar, statcom.q_max_mvar) == ("statcom", -50, 50)

    def series(mode):
        return read(tmp_path, raw_text(facts=[f"'F',1,2,{mode},80,10,1,0{tail}"]))

    assert powers(series(1)) == [(1, -80), (2, 80)]
    assert series(2).branch(4).is_tie
    assert (series(3).branch(4).x_pu, series(3).branch(4).switchable) == (-0.01, False)
    assert said(series(4), "left open (1 device; 80.0 MW and 10.0 Mvar)")


@pytest.mark.parametrize("slip", [0.01, -0.008])
@pytest.mark.parametrize("code", [1, 2])
def test_an_induction_machine_draws_what_its_circuit_does(tmp_path, slip, code):
    rotor = 0.01 / slip + 0.08j
    gap = 1 / (1 / rotor + 1 / 3j)
    current = 0.98 * 20 / 21 / (0.02 + 0.1j + gap)
    mva = 10 * 0.98 * 20 / 21 * current.conjugate()
    shaft = 10 * abs(current * gap / rotor) ** 2 * 0.01 * (1 - slip) / slip
    mw = shaft if code == 1 else mva.real
    machine = f"2,'1',0\n4,'1',1,1,0,1,1,1,1,2,10,21,{code},{mw},1,1,1,1,1,0.02,0.1,3,0.01,0.08,999"
    bus = read(tmp_path, raw_text(induction=[machine])).bus(4)
    assert complex(bus.load_mw - 100, bus.load_mvar - 20) == pytest.approx(mva, rel=1e-4)


def test_an_induction_machine_with_no_circuit_says_what_is_assumed(tmp_path):
    grid = read(tmp_path, raw_text(induction=["4,'1',1,1,2,1,1,1,1,1,10,20,2,8.5"]))
    assert said(grid, "power factor 0.85 (1 machine; 8.5 MW and 5.3 Mvar)")


@pytest.mark.parametrize(
    ("mode", "at_100_mw"),
    [("1,0.8", (-90, 90)), ("2,0.8", (-75, 75)), ("3,-0.8", (-75, -75)), ("2,1", (0, 0))],
)
def test_a_wind_machine_s_reactive_mode(tmp_path, mode, at_100_mw):
    unit = read(tmp_path, raw_text(generator=[f"{UNIT}{OWNERS},{mode}"])).generator(1)
    limits = [line.intercept + 100 * line.slope for line in unit.capability_lines]
    assert (limits or [unit.q_min_mvar, unit.q_max_mvar]) == pytest.approx(at_100_mw)
    assert unit.mw_span == pytest.approx((10, 180))


@pytest.mark.parametrize(
    ("version", "shunt"),
    [
        (29, "4,1,1.05,0.95,0,'',10,2,-4,3,10"),
        (29, "4,1,1.05,0.95,0,100,'',10,2,-4,3,10"),
        (30, "4,1,1.05,0.95,0,100,,10,2,-4,3,10"),
        (31, "4,0,1.05,0.95,0,100,'',10,2,-4,3,10"),
        (33, "4,1,0,1,1.05,0.95,0,100,'',10,2,-4,3,10,0,0,5,5"),
        (35, "4,'1',1,0,1,1.05,0.95,0,0,100,'',10,1,2,-4,0,9,9,1,3,10"),
        (36, "4,'1',1,0,1,1.05,0.95,0,0,100,'',10,'Bank',1,2,-4,1,3,10"),
    ],
)
def test_a_switched_shunt_s_range_in_every_version(tmp_path, version, shunt):
    load = "4,'1',1,1,1,100,20,0,0,0,5"
    bus = read(tmp_path, raw_text(version, load=[load], switched_shunt=[shunt])).bus(4)
    assert (bus.shunt_mvar, bus.shunt_range_mvar) == (15, (-3, 35))


@pytest.mark.parametrize("version", [29, 30, 31, 32, 34, 35, 36])
def test_one_grid_in_every_version(tmp_path, version):
    assert read(tmp_path, raw_text(version)) == read(tmp_path)


@pytest.mark.parametrize("comment", ["/ PSS/E-30.3  WED", "/ PSS(tm)E-30 RAW created by rawd30"])
def test_an_old_file_names_its_version_in_a_comment_and_has_shunts_in_its_buses(tmp_path, comment):
    text = raw_text(30).replace(", 30\n", f" {comment}\n").replace("20,1,0,0", "20,1,2,30")
    assert read(tmp_path, text) == read(tmp_path, raw_text(fixed_shunt=["4,'1',1,2,30"]))


def test_a_version_36_breaker_has_a_named_rating(tmp_path):
    grid = read(tmp_path, raw_text(36, switching_device=["1,2,'@1',0.0001,'Set',0,1,1,2,'B'"]))
    assert (grid.branch(2).name, grid.branch(2).in_service) == ("B", False)
    assert said(grid, "rated by a named set has no limit")


def test_a_generator_on_a_load_bus_is_out_of_service(tmp_path):
    grid = read(tmp_path, raw_text(generator=[f"4{UNIT[1:]}", UNIT]))
    assert [unit.id for unit in grid.live_generators] == [2]
    assert said(grid, "is out of service, as in PSS/E (1 unit; 100.0 MW and 30.0 Mvar)")


@pytest.mark.parametrize(("version", "group"), [(33, "1,2,'&1',2,5"), (30, "1,-2,'&1',5")])
def test_the_sections_of_a_line_switch_together(tmp_path, version, group):
    sections = {
        "bus": [*(",".join(bus.split(",")[:4]) for bus in RAW["bus"]), "5,'Tower',345,1"],
        "branch": ["5,2,'1',0.001,0.01", "1,5,'1',0.001,0.02"],
    }
    dc = gic_text(bus=[*GIC["bus"], "5,1"], branch=["5,2,'1',1", "1,5,'1',2"])
    grid = read(tmp_path, raw_text(version, **sections, multi_section=[group]), dc)
    assert [branch.switch for branch in grid.branches] == [1, 1, 3, 4]
    assert gic(grid, (1, 0)).lines.amps.tolist() == pytest.approx([LINE_KM / LOOP_OHMS] * 2, 1e-4)
    broken = read(tmp_path, raw_text(version, **sections, multi_section=[group[:-1] + "4"]))
    assert said(broken, "switches by section")


def test_repeated_circuit_ids_are_read_but_no_gic_record_may_name_one(tmp_path):
    raw = raw_text(branch=[*RAW["branch"], "2,1,'1 ',0.004,0.05"], load=RAW["load"] * 2)
    grid = read(tmp_path, raw, gic_text(branch=[]))
    assert ([b.x_pu for b in grid.branches[:2]], grid.bus(4).load_mw) == ([0.03, 0.05], 200)
    assert said(grid, "repeats another's buses and circuit id")
    with pytest.raises(InputError, match=r"case\.gic, line 14: .* could mean branch 1 or 2"):
        read(tmp_path, raw, gic_text())


def test_a_negative_resistance_is_kept_for_ac_and_conducts_dc_by_its_size(tmp_path):
    grid = read(tmp_path, raw_text(branch=["1,2,'1',-0.002,0.03"]), gic_text(branch=[]))
    assert (grid.branch(1).r_pu, grid.branch(1).dc_ohms) == (-0.002, pytest.approx(2.3805))
    assert said(grid, "derived from a negative AC one takes its size")


def test_faults_in_idle_equipment_shift_no_id(tmp_path):
    off = ",0,0,0,0,0,0,0,0,0"
    raw = raw_text(
        bus=[*RAW["bus"], "5,'Spare',-1,4"],
        load=[*RAW["load"], "77,'1',0", "5,'1',1,1,1,NaN"],
        generator=["77,'1',0,0,0,0,1,0,100,0,1,0,0,1,0", "5,'1',0,0,-5,5", UNIT],
        branch=[f"77,2,'1',0,0.05{off}", f"1,2,'2',0,NaN{off}", *RAW["branch"]],
        transformer=["1,3,77,'1',1,1,1,0,0,2,'',0\n0,1,1,0,1,1,0,1\n1\n1\n1", *RAW["transformer"]],
    )
    grid = read(tmp_path, raw, gic_text(branch=[*GIC["branch"], "1,2,'2',4"]))
    assert ([b.id for b in grid.branches], [u.id for u in grid.generators]) == ([3, 5, 6], [3])
    assert gic(grid, (1, 0)).lines.amps.tolist() == pytest.approx([LINE_KM / LOOP_OHMS], 1e-4)
    assert any(
        "left out, at line 11, 12, 15, 16, 19, 20, 23 (7 records)" in note for note in grid.notes
    )


def test_a_bus_with_no_branch_needs_no_substation(tmp_path):
    grid = read(tmp_path, raw_text(bus=[*RAW["bus"], "9,'Pole',500,3"]), gic_text())
    assert gic(grid, (1, 0)).lines.amps.tolist() == pytest.approx([LINE_KM / LOOP_OHMS], 1e-4)


@pytest.mark.parametrize("status", [1, 0])
@pytest.mark.parametrize(
    ("equipment", "section"),
    [
        ({"load": "2,'1',{}"}, "load"),
        ({"facts": "'F',2,0,{}"}, "facts"),
        ({"two_terminal": "'F',{},10,410,400\n1\n2"}, "two_terminal"),
        ({"vsc": "'F',{},2\n1,2,1,50\n2,1,1,200"}, "vsc"),
    ],
)
def test_the_dc_paths_of_version_4(tmp_path, equipment, section, status):
    record = "2,'1',0.2,0.1" if section == "load" else "'F',2,'1',0.2,0.1"
    later = {name: [] for name in ("two_terminal", "vsc", "multi_terminal", "facts", "load")}
    dc = gic_text(4, **later | {section: [record]})
    raw = raw_text(**{name: [text.format(status)] for name, text in equipment.items()})
    ohms = LOOP_OHMS - status * 0.25  # 0.5 ohm beside the transformer's 0.5
    assert gic(read(tmp_path, raw, dc), (1, 0)).lines.amps[0] == pytest.approx(LINE_KM / ohms, 1e-4)
    with pytest.raises(InputError, match="the case has no"):
        read(tmp_path, raw_text(), dc)
