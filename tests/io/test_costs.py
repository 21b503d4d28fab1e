import pytest
from small_matpower import SmallCase

from gmd_gdp.errors import InputError
from gmd_gdp.grid.equipment import Cost
from gmd_gdp.io.load import load

COSTS = [Cost(fixed=1200, per_mw=2.5, per_mw2=0.125), Cost(per_mw=31)]


@pytest.fixture
def case(tmp_path):
    return SmallCase(tmp_path)


def with_csv(case, text):
    path = case.path.with_name("costs.CSV")
    path.write_text(text, encoding="utf-8")
    return case.load(costs=path)


def costs_of(grid):
    return [unit.cost for unit in grid.generators]


@pytest.mark.parametrize(
    "text",
    [
        "generator,fixed,per_mw,per_mw2\n1,1200,2.5,0.125\n2,0,31,0\n",
        "Costs, spring;;;\n\nBus;C2;C1 ($/MWh);C0\n5;;31;\n;;;\n6;0,125;2,5;1200\n",
        "sep=;\nbus;unit;c0;c1;c2\n6;1;1.200,00;2,5;1,25D-1\n5;'1 ';0;31;0\n",
        'id,c0,c1,c2,remark\n# cheap\n1,"1,200.0",2.5,0.125,"a, b"\n2,0,31,0\n',
        "bus,unit,c0,c1,c2\n-,-,$/h,$/MWh,$/MW2h\n6,1.0,1200,2.5,0.125\n5,1.0,0,31,0\n",
        'bus,fixed,per_mw,per_mw2\n6,"$1,200.00",$2.50,$0.125\n5, $ -  ,USD 31,0\n',
        'bus,fixed,per_mw,per_mw2\n6,"1,200",2.5,0.125\n5,0,31,0\n',
        "Bus;No-load (€/h);Preis [EUR/MWh];€/MW²h\n6;1.200 €;2,50 €;0,125\n5;0;31 €;0\n",
        "bus,$/hr,$ per MWh,$/MW^2h,Start-up ($)\n6,1 200,2.5,0.125,9\n5,0,31,0,9\n",
        "Bus,A,B,C\n,£/MW2h,£/MWh,£/h\n6,0.125,2.5,1200\n5,0,31,0\n",
        "bus,c0,c1,c2,Fuel ($/MWh),Retail (c/kWh)\n6,1200,2.5,0.125,7,7\n5,0,31,0,7,7\n",
        "gen\tbus\tFixed\tPer MW\tper_mw2\n1\t6\t1200\t2.5\t.125\n2.0\t5\t0\t31\t0\n",
    ],
)
def test_csv_as_spreadsheets_save_it(case, text):
    assert costs_of(with_csv(case, text)) == COSTS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("generator;c0;c1\n1;1.200;2", "line 2: '1.200' is ambiguous"),
        ("generator,c1\nn/a,$5\n2,$3", "line 2: generator is 'n/a'"),
        ("generator,c0,c1\n1,$5,€3", r"mixes the currencies \$, €"),
        ("generator,c1 ($/kWh)\n1,0.03", "line 1: the unit of .* is not converted"),
        ("generator,c0 (k$/h)\n1,0.03", "line 1: the unit of .* is not converted"),
        ("generator,c0 ($/MWh)\n1,3", "line 1: .* is fixed, but has the unit of per_mw"),
        ("generator,Fuel ($/MWh),Other ($/MWh)\n1,3,4", "line 1: two columns mean the same"),
        ("generator,c1\n1,$", "line 2: '\\$' is not a finite number"),
        ('generator,c0\n1,"1,200"', "line 2: '1,200' is ambiguous"),
        ("generator,c0,c1\n1,1200,2,5", "line 2: the row has 4 cells"),
        ("generator,c1\n3,1\n1,nan", r"(?s)line 2: there is no generator 3.*line 3: 'nan'"),
        ("generator,c1\n1,1\n1,2", "line 3: generator 1 has a cost already"),
        ("generator,bus,c1\n1,5,1", "is at bus 6"),
        ("generator,c2\n1,-1", "not convex"),
        ("bus,c1\n2,1", "bus 2 has no generator"),
        ("1,2,3", "no row of headings"),
        ("generator,c1", "no cost for any generator"),
    ],
)
def test_bad_csv_is_refused(case, text, cause):
    with pytest.raises(InputError, match=cause):
        with_csv(case, text)


@pytest.mark.parametrize(
    ("cell", "value"), [("$1,200", 1200), ("1,200,000", 1.2e6), ("-$3.50", -3.5), ("($4)", -4)]
)
def test_one_amount_alone(case, cell, value):
    assert with_csv(case, f'gen,c0,c1\n1,"{cell}",1').generator(1).cost.fixed == value


def test_a_heading_that_gives_only_a_unit_is_that_term(case):
    grid = with_csv(case, "Bus,Fixed,Cost ($/MWh)\n6,600,12.5\n5,0,31")
    assert costs_of(grid) == [Cost(fixed=600, per_mw=12.5), COSTS[1]]
    assert any("'Cost ($/MWh)' is taken as per_mw" in note for note in grid.notes)
    assert not any("free" in caveat for caveat in grid.caveats)


def test_energy_with_no_price_is_not_free_in_silence(case):
    assert with_csv(case, "Bus,Fixed,Cost\n6,600,12.5\n5,0,31").caveats[-1] == (
        "Generators whose energy is free, as the cost file gives them no $/MWh: 2 (700.0 MW). "
        "Its columns Cost are ignored."
    )
    assert "1 (100.0 MW)" in with_csv(case, "bus,c0,c1\n6,600,0\n5,9,").caveats[-1]


def test_units_at_one_bus_must_be_told_apart(case):
    case.set("gen", 2, bus=6)
    assert costs_of(with_csv(case, "bus,unit,c1\n6,2,31"))[1] == COSTS[1]
    with pytest.raises(InputError, match="units 1, 2"):
        with_csv(case, "bus,c1\n6,31")


def test_generators_left_out_keep_their_cost_or_get_the_default(case):
    assert costs_of(with_csv(case, "gen,c1\n2,31"))[0] == Cost(fixed=7, per_mw=12, per_mw2=0.02)
    grid = with_csv(case.drop("gencost"), "gen,c1\n2,31")
    assert costs_of(grid) == [Cost(per_mw=20, per_mw2=0.01), COSTS[1]]
    assert "default of 0.01 P² + 20 P $/h (P in MW): 1." in grid.notes[-1]


def test_a_matpower_case_lends_its_costs_by_bus(case, tmp_path):
    lender = SmallCase(tmp_path).put("gencost", "2 0 0 2 31 0", "2 0 0 3 0.125 2.5 1200")
    lender.tables["gen"].reverse()
    lender.path = tmp_path / "lender.m"
    lender.load()
    assert costs_of(case.load(costs=lender.path)) == COSTS
    with pytest.raises(InputError, match="at buses 4"):
        load("b4gic", costs=lender.path)


def test_a_raw_case_takes_the_default_or_the_costs_of_its_matpower_twin(data):
    raw = data / "psse/epri.raw"
    assert set(costs_of(load(raw))) == {Cost(per_mw=20, per_mw2=0.01)}
    twin = data / "matpower/epri21.m"
    assert set(costs_of(load(raw, costs=twin))) == {Cost(per_mw=5, per_mw2=0.11)}
