import codecs
import random
from dataclasses import replace

import numpy as np
import psse_files
import pytest
from grg_pssedata.io import parse_psse_case_file
from matpowercaseframes import CaseFrames

import gmd_gdp as gmd
from gmd_gdp.grid.names import branch_ids
from gmd_gdp.grid.topology import Topology
from gmd_gdp.physics.stored_state import stored_mismatch
from gmd_gdp.recourse.exact.stress import StressSolver
from gmd_gdp.results.case_file import write_case
from gmd_gdp.results.options import Options

LINES = ["1,2,'1',0.002,0.03,0.1,500", "1,2,'2',0.002,0.03,0.1,500 / the old line"]


def plan_of(grid, *actions, solved=True, **options):
    """These switches, with their AC point in a calm field."""
    topology, options = Topology.of(*actions), Options(**options)
    ac = StressSolver(grid, options).solve(topology, (0, 0)) if solved else None
    asked = {"command": "solve", "grid": grid, "storm": gmd.Storm(0), "options": options}
    return gmd.Plan(**asked, status="feasible", objective=0.0, topology=topology, ac=ac)


def amps(grid, plan=None):
    switches = (plan.open_branches, plan.blocked_substations) if plan else ()
    flows = gmd.gic(grid, (3, 4), *switches)
    return [*flows.transformers.effective_amps, *flows.lines.amps, *flows.substations.ground_amps]


def loaded(folder, raw=None, dc=None):
    raw_path, gic_path = psse_files.save(folder, raw, dc)
    return gmd.load(raw_path, gic=gic_path)


def changed_lines(before, after):
    pairs = zip(before.read_bytes().splitlines(), after.read_bytes().splitlines(), strict=True)
    return [new.decode() for old, new in pairs if old != new]


def test_an_empty_plan_changes_no_byte_of_any_case(data, tmp_path):
    written = 0
    for case in sorted([*data.rglob("*.raw"), *data.rglob("*.m")]):
        gic = case.with_suffix(".gic") if case.with_suffix(".gic").exists() else None
        try:
            grid = gmd.load(case, gic=gic)
        except gmd.InputError:
            continue
        gmd.save_case(grid, out := tmp_path / case.name, plan=plan_of(grid, solved=False))
        assert out.read_bytes() == case.read_bytes()
        assert gic is None or out.with_suffix(".gic").read_bytes() == gic.read_bytes()
        written += 1
    assert written >= 30


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize("name", ["psse/epri.raw", "matpower/epri21.m"])
def test_the_written_case_gives_the_plans_currents_and_cost(name, data, tmp_path):
    case, after = data / name, tmp_path / name.partition("/")[2]
    is_raw = case.suffix == ".raw"
    grid = gmd.load(case, gic=case.with_suffix(".gic") if is_raw else None)
    storm = gmd.Storm(15, (5, 4), "inner:3")
    line, unit = branch_ids(grid, ["6-11", "3-4:1"])
    plan = replace(plan_of(grid, [line, unit], [], [6], solved=False), storm=storm)
    plan = replace(plan, ac=gmd.recover(plan))
    gmd.save_case(grid, after, plan=plan)

    new = gmd.load(after, gic=after.with_suffix(".gic") if is_raw else None)
    assert amps(new) == pytest.approx(amps(grid, plan), abs=1e-3)
    assert amps(new) != pytest.approx(amps(grid), abs=1)
    as_it_is = gmd.recover(replace(plan_of(new, solved=False), storm=storm))
    assert as_it_is.cost == pytest.approx(plan.ac.cost, rel=1e-6)

    if is_raw:
        theirs = parse_psse_case_file(str(after))
        status = [b.st for b in theirs.branches] + [t.p1.stat for t in theirs.transformers]
        vm, mw = [b.vm for b in theirs.buses], [unit.pg for unit in theirs.generators]
    else:
        theirs = CaseFrames(str(after))
        status, vm, mw = theirs.branch.BR_STATUS, theirs.bus.VM, theirs.gen.PG
    assert list(np.flatnonzero(np.equal(status, 0)) + 1) == plan.open_branches
    assert list(vm) == pytest.approx(list(plan.ac.buses.vm), abs=1e-8)
    assert list(mw) == pytest.approx(list(plan.ac.generators.p_mw), abs=1e-5)


@pytest.mark.parametrize(
    "name",
    ["psse/b4gic3w.raw", "psse/versions/IEEE_14_bus_rev35.raw", "pglib/pglib_opf_case30_ieee.m"],
)
def test_the_written_state_balances(name, data, tmp_path):
    grid = gmd.load(data / name)
    plan = plan_of(grid)
    gmd.save_case(grid, out := tmp_path / name.rpartition("/")[2], plan=plan)
    worst, point = stored_mismatch(gmd.load(out)), plan.ac.point
    assert worst.mw == pytest.approx(abs(point.shed_mw).max(), abs=0.01)
    assert worst.mvar == pytest.approx(abs(point.shed_mvar).max(), abs=0.01)


def test_a_status_is_all_that_changes_without_an_operating_point(tmp_path):
    grid = loaded(tmp_path, psse_files.raw_text(branch=LINES), psse_files.gic_text())
    plan = plan_of(grid, [2], [], [1], solved=False)
    written = write_case(grid, tmp_path / "after.raw", plan)
    assert changed_lines(tmp_path / "case.raw", tmp_path / "after.raw") == [
        "1,2,'2',0.002,0.03,0.1,500,,,,,,,0 / the old line"
    ]
    assert changed_lines(tmp_path / "case.gic", tmp_path / "after.gic") == [
        "1,'West',0,0,10,99999999"
    ]
    assert any("no exact AC point" in note for note in written.notes)


def test_a_generator_holds_the_solved_voltage_of_the_bus_that_it_regulates(tmp_path):
    remote = ["3,'1',100,30,90,-90,1.04,1,200,0,1,0,0,1,1,100,180,10"]
    grid = loaded(tmp_path, psse_files.raw_text(generator=remote))
    gmd.save_case(grid, tmp_path / "after.raw", plan=(plan := plan_of(grid)))
    (record,) = (
        n for n in changed_lines(*(tmp_path / f"{n}.raw" for n in ("case", "after"))) if "'1'" in n
    )
    assert float(record.split(",")[6]) == pytest.approx(plan.ac.point.vm[0], abs=1e-8)


def test_free_shunts_get_their_settings(tmp_path):
    shunt = ["4,1,0,1,1.05,0.95,0,100,'',0,4,10"]
    grid = loaded(tmp_path, psse_files.raw_text(switched_shunt=shunt, load=["4,'1',1,1,1,100,120"]))
    gmd.save_case(grid, tmp_path / "after.raw", plan=plan_of(grid, free_shunts=True))
    new = gmd.load(tmp_path / "after.raw")
    assert new.bus(4).shunt_mvar > 1 and stored_mismatch(new).mvar < 0.01


def test_a_stopped_generators_step_up_stays_grounded(tmp_path):
    units = [*psse_files.RAW["generator"], "2,'1',0,0,90,-90,1.0,0,200,0,1,0,0,1,1,100,180,10"]
    buses = [bus.replace("'East',345,1", "'East',345,2") for bus in psse_files.RAW["bus"]]
    grid = loaded(tmp_path, psse_files.raw_text(bus=buses, generator=units), psse_files.gic_text())
    (note,) = write_case(grid, tmp_path / "after.raw", plan_of(grid, [], [2])).notes
    new = gmd.load(tmp_path / "after.raw", gic=tmp_path / "after.gic")
    assert not new.generator(2).in_service and "Z1 at bus 2" in note
    assert amps(new) == pytest.approx(amps(grid))


def test_a_three_winding_unit_opens_whole(data, tmp_path):
    grid = gmd.load(data / "psse" / "b4gic3w.raw")
    unit = next(branch.part_of for branch in grid.branches if branch.part_of)
    gmd.save_case(grid, tmp_path / "after.raw", plan=plan_of(grid, [unit], solved=False))
    legs = [b for b in gmd.load(tmp_path / "after.raw").branches if b.switch == unit]
    assert [leg.in_service for leg in legs] == [False] * 3


@pytest.mark.parametrize(
    ("mark", "encoding", "end"),
    [
        (b"", "cp1252", "\r\n"),
        (codecs.BOM_UTF8, "utf-8", "\n"),
        (codecs.BOM_UTF16_BE, "utf-16-be", "\r"),
        (b"", "utf-16-le", "\r\r\n"),
    ],
)
def test_the_encoding_and_line_ends_stay(mark, encoding, end, tmp_path):
    def saved(status):
        line = f"1,2,'é',0.002,0.03,0.1,500,0,0,0,0,0,0,  {status} / Süd €"
        text = psse_files.raw_text(branch=[LINES[0], line]).replace("\n", end) + "\x1a"
        return mark + text.encode(encoding)

    (tmp_path / "case.raw").write_bytes(saved(1))
    grid = gmd.load(tmp_path / "case.raw")
    gmd.save_case(grid, tmp_path / "after.raw", plan=plan_of(grid, [2], solved=False))
    assert (tmp_path / "after.raw").read_bytes() == saved(0)


@pytest.mark.parametrize("seed", range(5))
def test_a_matpower_cell_is_found_however_its_table_is_laid_out(seed, tmp_path):
    def text(status):
        pick = random.Random(seed).choice
        gaps, ends = [" ", "\t", ", ", " ... 1 1\n "], [";", "; % 1 [ 1\n", "\n%{\n1 1;\n%}\n"]
        tables = {
            "bus": ["1 3 0 0 0 0 1 1 0 230 1 1.1 0.9", "2 1 50 9 0 0 1 1 0 230 1 1.1 0.9"],
            "gen": ["1 0 0 99 -99 1 100 1 200 0"],
            "branch": [f"1 2 0.01 0.1 0 0 0 0 0 0 {state}" for state in (1, status, 1)],
        }
        rows = {
            name: "".join(pick(gaps).join(row.split()) + pick(ends) for row in table)
            for name, table in tables.items()
        }
        assigned = "".join(
            f"c.{name} = {pick(gaps[:2] + gaps[3:])}[{rows[name]}]; " for name in rows
        )
        return f"function c = two\nc.version = '2'; c.baseMVA = 100;\n{assigned}"

    (tmp_path / "case.m").write_text(text(1))
    grid = gmd.load(tmp_path / "case.m")
    gmd.save_case(grid, tmp_path / "after.m", plan=plan_of(grid, [2], solved=False))
    assert (tmp_path / "after.m").read_text() == text(0)


def test_blocking_devices_join_a_cases_own_table(data, tmp_path):
    case = data / "matpower" / "epri21.m"
    for step, site in enumerate([6, 4]):
        grid = gmd.load(case)
        case = tmp_path / f"after{step}.m"
        gmd.save_case(grid, case, plan=plan_of(grid, [], [], [site], solved=False))
    assert [site.id for site in gmd.load(case).substations if site.blocked] == [4, 6]
    assert case.read_text().count("gmd_blocker") == 1


def test_a_plan_goes_into_our_own_format_too(tmp_path):
    grid = gmd.load("epri21")
    gmd.save_case(grid, tmp_path / "after.toml", plan=(plan := plan_of(grid, [6], [], [6])))
    new = gmd.load(tmp_path / "after.toml")
    assert amps(new) == pytest.approx(amps(grid, plan))
    assert gmd.stress(new, (0, 0)).cost == pytest.approx(plan.ac.cost, rel=1e-6)
    assert [bus.vm_pu for bus in new.buses] == list(plan.ac.point.vm)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"branch": LINES[::-1]}, r"branch 1 \(1-2:2\) is branch 1 \(1-2:1\) in the plan"),
        (
            {"branch": [LINES[0], "1,2,'2',0.002,0.04,0.1,500"]},
            r"1-2:2\) has x_pu 0.04 against 0.03",
        ),
        ({"load": ["4,'1',1,1,1,90,20"]}, r"bus 4 \(Town\) has load_mw 90.0 against 100.0"),
        ({"bus": [*psse_files.RAW["bus"], "5,'New',20"]}, r"bus 5 \(New\) is not in the plan"),
    ],
)
def test_the_wrong_case_is_refused_by_what_differs(changes, message, tmp_path):
    plan = plan_of(loaded(tmp_path, psse_files.raw_text(branch=LINES)), [2], solved=False)
    other = loaded(tmp_path, psse_files.raw_text(**{"branch": LINES} | changes))
    with pytest.raises(gmd.InputError, match=message):
        gmd.save_case(other, tmp_path / "after.raw", plan=plan)
    assert not (tmp_path / "after.raw").exists()


def test_no_input_is_overwritten_and_no_edit_is_dropped(tmp_path):
    grid = loaded(tmp_path, dc=psse_files.gic_text())
    plan, before = plan_of(grid, [], [], [1]), (tmp_path / "case.raw").read_bytes()
    (tmp_path / "link.raw").hardlink_to(tmp_path / "case.raw")
    (tmp_path / "other.gic").symlink_to(tmp_path / "case.gic")
    for name in ("case.raw", "link.raw", "other.raw"):
        with pytest.raises(gmd.InputError, match="read from this file"):
            gmd.save_case(grid, tmp_path / name, plan=plan)
    assert (tmp_path / "case.raw").read_bytes() == before and not (tmp_path / "other.raw").exists()
    lighter = replace(grid, buses=[replace(bus, load_mw=bus.load_mw / 2) for bus in grid.buses])
    with pytest.raises(gmd.InputError, match=r"no longer the one in .*load_mw 50"):
        gmd.save_case(lighter, tmp_path / "after.raw")
    with pytest.raises(gmd.InputError, match=r"not from a \.m file"):
        gmd.save_case(grid, tmp_path / "after.m")


def test_no_saved_file_holds_the_users_paths(tmp_path):
    grid = loaded(tmp_path)
    plan_of(grid, solved=False).save(tmp_path / "plan.json")
    assert tmp_path.name not in (tmp_path / "plan.json").read_text()


def test_a_dc_lines_records_stay_and_its_other_mvar_is_told(data, tmp_path):
    case = data / "psse" / "versions" / "twoTerminalDc.raw"
    grid = gmd.load(case)
    notes = write_case(grid, tmp_path / "after.raw", plan_of(grid)).notes
    changed = changed_lines(case, tmp_path / "after.raw")
    assert len(changed) == len(grid.live_buses) + len(grid.live_generators)
    pairs = zip(grid.devices, gmd.load(tmp_path / "after.raw").devices, strict=True)
    mvar = sum(abs(before.q_mvar - after.q_mvar) for before, after in pairs)
    assert any(f"draw {mvar:.1f} Mvar more or less" in note for note in notes)
