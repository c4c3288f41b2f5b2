"""Plant tables that were not made for us: other headings, unrelated columns, and absent terms."""

import json
import shlex

import numpy as np
import pytest

from chped_jax.errors import InputError
from chped_jax.files.load import load_case
from tests.commands import run_command
from tests.tables import load, refusal_of, saved


def costs_and_limits(system):
    """(const, linear, quadratic, p_min, p_max) of each power unit."""
    units = system.power_units
    return np.round([units.const, units.linear, units.quadratic, units.p_min, units.p_max], 6).T.tolist()


CURVE = "GEN UID,Unit Type,PMax MW,PMin MW,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,Output_pct_2,"
CURVE += "HR_avg_0,HR_incr_1,HR_incr_2,VOM\n"
PYPSA = "name,bus,p_nom,p_min_pu,p_max_pu,sign,active,marginal_cost,marginal_cost_quadratic,efficiency\n"
TABLES = {
    "two columns": ("p_max,linear\n70,8\n", [[0, 8, 0, 0, 70]], ""),
    "blank terms": (
        "name,p_min,p_max,const,linear\nA,,70,,8\nB,1,9,2,3\n",
        [[0, 8, 0, 0, 70], [2, 3, 0, 1, 9]],
        "",
    ),
    "no cost": (
        "name,p_max,linear\nA,70,8\nWind,40,\n",
        [[0, 8, 0, 0, 70], [0, 0, 0, 0, 40]],
        "run free: Wind",
    ),
    "a fixed cost alone": (
        "name,p_max,const,linear,quadratic\nA,70,5,n/a,0\nB,40,0,0,0\n",
        [[5, 0, 0, 0, 70], [0, 0, 0, 0, 40]],
        "run free: A",
    ),
    "efficiencies": (
        "name,p_max,Efficiency (%),Fuel price ($/MWh)\nA,9,50,30\nB,9,0.5,30\nC,9,50 %,30\n",
        [[0, 60, 0, 0, 9]] * 3,
        "",
    ),
    "a yearly cost": ("name,p_max,linear,Fixed O&M ($/kW-yr)\nA,9,8,30\n", [[0, 8, 0, 0, 9]], "'Fixed O&M"),
    "all units": (
        "name,p_max,linear\nA,70,8\nB,20,9\nAll units,90,8.2\n",
        [[0, 8, 0, 0, 70], [0, 9, 0, 0, 20]],
        "row 4",
    ),
    "a row twice": ("name,p_max,linear\nA,9,8\nA,9,8\n", [[0, 8, 0, 0, 9]] * 2, "one more unit"),
    "places": (
        "name,bus,zone,region,p_max,linear\nA,West 1,3,Coast,70,8\n",
        [[0, 8, 0, 0, 70]],
        "'bus', 'zone', 'region'",
    ),
    "types": (
        "name,type,Capacity (kW),Marginal cost (EUR/kWh)\nA,CCGT,900,0.07\nB,CHP,500,0.05\n",
        [[0, 70, 0, 0, 0.9], [0, 50, 0, 0, 0.5]],
        "read as a power unit",
    ),
    "ours first": (
        "name,p_max,capacity,linear,marginal_cost\nA,70,90,8,1\n",
        [[0, 8, 0, 0, 70]],
        "not used: 'capacity', 'marginal_cost'",
    ),
    "ramps for a schedule": (
        "name,p_max,linear,ramp_up\nA,inf,8,5\n",
        [[0, 8, 0, 0, 1e12]],
        "no column p_previous",
    ),
    "summary rows": (
        "name,p_max,linear\nMax,70,8\nTotal Oil,20,9\nGrand total,90,17\nMaximum,70,9\n",
        [[0, 8, 0, 0, 70], [0, 9, 0, 0, 20]],
        "row 4 ('Grand total 90 17'), row 5",
    ),
    "PyPSA": (
        PYPSA + "a,0,200,0.25,0.9,1,True,20,0.1,0.4\nb,0,50,0,1,1,False,5,0,1\nc,0,30,,,-1,True,-40,0,1\n",
        [[0, 20, 0.1, 50, 180], [0, 40, 0, -30, 0]],
        "not active, and left out: b",
    ),
    # 40 MW x 12 MMBtu/MWh x 3 $ = 1,440 $/h at p_min, of which 40 x 24 is the slope's.
    "one step": (
        CURVE + "u,CT,100,40,3,0.4,0.7,1,12000,8000,8000,2\n",
        [[480, 26, 0, 40, 100]],
        "'Unit Type'",
    ),
    "two steps": (
        CURVE + "u,CT,100,40,3,0.4,0.7,1,12000,8000,9000,2\nw,HYDRO,50,0,0,1,0,0,3412,0,0,0\n",
        [[480, 26, 0, 40, 70], [0, 29, 0, 0, 30], [0, 0, 0, 0, 50]],
        "a unit of its own, for u",
    ),
    "heat rate": (
        "name,p_max,Heat rate (kJ/kWh),Fuel price (EUR/MWh)\nA,70,9000,20\n",
        [[0, 50, 0, 0, 70]],
        "",
    ),
    "efficiency": ("name,p_max,Efficiency (%),Fuel price ($/GJ),VOM\nA,70,40,5,3\n", [[0, 48, 0, 0, 70]], ""),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_loads_as_it_is(name, tmp_path):
    content, expected, message = TABLES[name]
    system, said = load(tmp_path, content)
    assert costs_and_limits(system) == expected and message in said


@pytest.mark.parametrize(
    ("content", "message"),
    [
        *(
            (f"name,p_max,{word}\nA,70,8\n", f"--column linear={word}")
            for word in ("lienar", "Preis", "marginal_cots")
        ),
        ("name,p_max,const,Kosten\nA,70,1,8\n", "--column linear=Kosten"),
        ("name,p_max,linear,conts\nA,70,8,1\n", "did you mean const?"),
        ("name,p_max,linear,Quadratic term\nA,70,8,1\n", "did you mean quadratic?"),
        ("name,p_max,linear,Idling ($/h)\nA,70,8,1\n", "did you mean const?"),
        ("name,p_max,linear,pmim\nA,70,8,1\n", "did you mean p_min?"),
        ("name,p_nom,marginal_cost,marginal_cost_quadratc\nA,70,8,1\n", "did you mean quadratic?"),
        ("name,p_min,p_max\nA,1,70\n", "has no column for the cost"),
        ("name,const,linear,Size\nA,1,8,70\n", "--column p_max=Size"),
        ("name,p_max,linear,p_previous,ramp_up\nA,70,8,,5\n", "is missing; add the output to ramp from"),
        ("name,p_max,fuel_price\nA,70,8\n", "no heat rate"),
        ("name,p_max,heat_rate,fuel_price ($/MWh)\nA,70,90,8\n", "no likely heat rate"),
        (CURVE + "u,CT,100,40,3,0.4,0.7,1,12000,9000,8000,2\n", "fall as output rises"),
        (CURVE + "u,CT,100,40,,0.4,0.7,1,12000,8000,9000,2\n", "no fuel price"),
        ("name,p_min,p_max,h_max,linear\nA,80,70,9,8\n", "lower limit is above"),
        ("currency = SEK\nname,p_max,linear (EUR/MWh)\nA,70,8\n", "the costs are in EUR and SEK"),
    ],
    ids=lambda value: value[-24:],
)
def test_no_slip_makes_a_unit_cheaper(content, message, tmp_path):
    assert message in refusal_of(tmp_path, content)


def test_each_reading_of_letters_comes_with_flags_that_can_be_pasted(tmp_path, capsys):
    table = saved(tmp_path, "Unit,a i,b i,c i,e,f,Pmin,Pmax\n1,0.5,9,70,6,0.04,5,80\n")
    status, _, message = run_command(capsys, "convert", table, tmp_path / "a.json")
    readings = []
    for line in (line for line in message.splitlines() if "--column" in line):
        assert run_command(capsys, "convert", table, tmp_path / "a.json", *shlex.split(line))[0] == 0
        (unit,) = json.loads((tmp_path / "a.json").read_text())["power_units"]
        readings.append([unit[key] for key in ("const", "quadratic", "valve_amplitude", "valve_frequency")])
    assert (status, readings) == (2, [[0.5, 70, 6, 0.04], [70, 0.5, 6, 0.04]])


def test_picked_columns_may_bring_a_unit_and_serve_two_keys(tmp_path):
    content = "Anlage;Größe;Preis;Rampe;Jetzt;linear;conts\nA;900;0,07;100;500;1;2\n"
    columns = {"name": "anlage", "p_max": "Größe (kW)", "linear": "Preis (€/kWh)", "unused": ["conts"]}
    columns |= {"ramp_up": "Rampe (kW)", "ramp_down": "Rampe (kW)", "p_previous": "Jetzt (kW)"}
    system, said = load(tmp_path, content, power_demand=1, columns=columns)
    units = system.power_units
    assert costs_and_limits(system) == [[0, 70, 0, 0, 0.9]] and units.ramp_up == units.ramp_down == 0.1
    assert (system.about.power_names, system.about.currency) == (
        ("A",),
        "EUR",
    ) and "'linear', 'conts'" in said


def test_limits_on_power_and_heat_make_a_rectangle(tmp_path):
    system, said = load(tmp_path, "name,linear,Pmin,Pmax,Hmax (GJ/h)\nA,8,10,70,180\n")
    assert (
        system.chp_units.region.tolist() == [[[10, 0], [10, 50], [70, 50], [70, 0]]] and "rectangular" in said
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--column lineer=x", "did you mean linear?"),
        ("--column const=nmae", "no column 'nmae'; did you mean 'name'?"),
        ("--column const", "must be KEY=HEADING"),
        ("--column const=name --column const=p_max", "is given 2 times"),
        ("--encoding rot13", "not a known encoding"),
        ("--encoding ascii", "is not ASCII text"),
    ],
)
def test_a_choice_that_does_not_fit_exits_2(flags, message, tmp_path, capsys):
    status, _, err = run_command(
        capsys, "solve", saved(tmp_path, "name,p_max,linear\nSüd,70,8\n"), *flags.split()
    )
    assert status == 2 and message in err


def test_a_column_is_never_picked_in_vain():
    with pytest.raises(InputError, match="is not a table"):
        load_case("chp4", columns={"const": "a"})


@pytest.mark.parametrize(
    ("name", "saved_as", "stated"),
    [
        ("燃气一", "gbk", None),
        ("三号锅炉", "gbk", None),
        ("煤一", "gbk", "gbk"),
        ("서울열병합발전소", "cp949", None),
    ],
)
def test_a_few_chinese_or_korean_characters(name, saved_as, stated, tmp_path):
    content = f"name,p_max,linear\n{name},70,8\n".encode(saved_as)
    assert load(tmp_path, content, power_demand=1, encoding=stated)[0].about.power_names == (name,)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,p_max,heat_rate,Fuel price (EUR/MWh)\nA,300,7200,30\n", "add its unit"),
        ("name,Capacity,Unit,linear ($/MWh)\nA,300,MW,20\nB,800,kW,25\n", "'Unit' holds kW"),
        ("name,min,max,low,high,linear\nA,1,9,,,40\nB,,,0,50,20\n", "row 3.* is empty"),
    ],
    ids=["a bare heat rate", "a column of units", "limits that are not used"],
)
def test_a_figure_of_unknown_meaning_is_refused(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load(tmp_path, content)


def test_brackets_tell_the_letters_of_a_valve_term(tmp_path):
    content = "Unit,a ($/h),b ($/MWh),c ($/MW2h),e ($/h),f (rad/MW),Pmax\n1,550,8.1,0.5,300,0.035,680\n"
    units = load(tmp_path, content)[0].power_units
    assert (units.const, units.valve_amplitude, units.valve_frequency) == (550, 300, 0.035)


def test_a_fuel_cost_that_is_picked_as_linear_keeps_the_upkeep_beside_it(tmp_path):
    path = saved(tmp_path, "name,p_max,Fuel cost ($/MWh),VOM ($/MWh)\nA,300,20,3\n")
    assert load_case(path, power_demand=1, columns={"linear": "Fuel cost"}).power_units.linear == 23
