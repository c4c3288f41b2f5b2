"""`chped schedule`, and `chped check` on the plans that it writes."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest

from tests.commands import run_command
from tests.plans import BACKUP, CHEAP

PLANT = {
    "format": 2,
    "power_demand": "load",
    "power_units": [CHEAP | {"name": "=Cheap", "start_cost": 7}, BACKUP],
    "stores": [{"name": "Battery", "product": "power", "capacity": 5}],
}
STAMPS = "13.01.2026 00:00", "13.01.2026 00:30", "13.01.2026 01:00"
PLANNED = "plant.json", "--series", "load.csv"
COST = 7 + 0.5 * (10 * (60 + 100) + 100 * 10)  # the battery moves 5 MWh to the second half hour


@pytest.fixture
def chped(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("plant.json").write_text(json.dumps(PLANT))
    Path("load.csv").write_text("time;load\n" + "".join(map("{};{}\n".format, STAMPS, (50, 120, 0))))
    return lambda *arguments: run_command(capsys, *arguments)


def test_the_json_has_the_agreed_keys(chped):
    status, out, err = chped("schedule", *PLANNED, "--json")
    best = json.loads(out)
    assert (status, err, best["status"], best["emission"]) == (0, "", "optimal", 0)
    assert (best["cost"], best["lower_bound"]) == pytest.approx((COST, COST)) and best["gap"] <= 1e-4
    assert best["seconds"]["compile"] == 0 and best["time"] == list(STAMPS)
    plan = best["schedule"]
    assert plan["power"] == [[60, 0], [100, 10], [0, 0]] and plan["chp_heat"] == [[]] * 3
    assert plan["on"] == {"power": [[1, 1], [1, 1], [0, 1]], "chp": [[]] * 3, "heat": [[]] * 3}
    assert (plan["store_flow"], plan["store_level"]) == ([[-10], [10], [0]], [[5], [0], [0]])
    assert plan["market"] == plan["heat_dumped"] == [0] * 3 and plan["power_price"][:2] == [10, 100]
    Path("plan.json").write_text(out)
    status, out, _ = chped("check", "plant.json", "plan.json", *PLANNED[1:], "--json")
    assert status == 0 and json.loads(out)["cost"] == best["cost"]


def test_the_summary_has_the_costs_and_each_unit(chped):
    lines = [line.split() for line in chped("schedule", *PLANNED)[1].splitlines()]
    assert ["cost", f"{COST:,.2f}", "$"] in lines and ["starts", "7.00", "$"] in lines
    assert ["=Cheap", "80.0", "1", "1"] in lines and ["Backup", "5.0", "0.5", "0"] in lines


@pytest.mark.parametrize("file", ["plan.csv", "plan.xlsx"])
def test_a_written_plan_has_the_users_stamps_and_passes_the_check(chped, file):
    assert chped("schedule", *PLANNED, "--out", file)[0] == 0
    if file.endswith("csv"):
        rows = list(csv.reader(Path(file).read_text("utf-8-sig").splitlines()))
        assert not rows[0][1].startswith("=")
    else:
        book = openpyxl.load_workbook(file)
        rows = list(book["plan"].values)
        assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert tuple(row[0] for row in rows[1:]) == STAMPS
    status, out, err = chped("check", "plant.json", file, *PLANNED[1:])
    assert (status, err) == (0, "") and f"{COST:,.2f}" in out


def test_a_typed_plan_is_judged(chped):
    Path("mine.csv").write_text("hour,Backup,'=Cheap,Battery (MW)\n1,40,10,0\n2,20,100,0\n3,0,0,0\n")
    status, out, _ = chped("check", "plant.json", "mine.csv", *PLANNED[1:])
    assert status == 1 and "1 (13.01.2026 00:00) p_min =Cheap 10 MW" in " ".join(out.split())


def test_a_plan_for_another_day_is_refused(chped):
    chped("schedule", *PLANNED, "--out", "plan.csv")
    Path("plan.csv").write_text(Path("plan.csv").read_text("utf-8").replace("13.01.", "14.01."), "utf-8")
    status, _, err = chped("check", "plant.json", "plan.csv", *PLANNED[1:])
    assert status == 2 and "is for '14.01.2026 00:00'" in err


def test_an_impossible_plan_exits_1_and_writes_nothing(chped):
    Path("load.csv").write_text(Path("load.csv").read_text().replace("120", "1200"))
    status, out, err = chped("schedule", *PLANNED, "--json", "--out", "plan.csv")
    assert (status, json.loads(out)["status"]) == (1, "infeasible") and not Path("plan.csv").exists()
    assert "period 2 (13.01.2026 00:30): the power balance is short by 90 MW" in " ".join(err.split())


def test_only_overlap_cuts_a_series(chped):
    Path("plant.json").write_text(json.dumps(PLANT | {"market": {"price": "price"}}))
    Path("price.csv").write_text("time,price\n2026-01-12 23:00,1\n2026-01-13 00:00,2\n")
    assert chped("schedule", *PLANNED, "--series", "price.csv")[0] == 2
    best = json.loads(chped("schedule", *PLANNED, "--series", "price.csv", "--overlap", "--json")[1])
    assert best["time"] == list(STAMPS[:2]) and best["cost"] == 2 * 0.5 * 170


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plant.json"], "--series"),
        ([*PLANNED, "--out", "load.csv"], "is an input"),
        ([*PLANNED, "--out", "plan.doc"], ".xlsx"),
        ([*PLANNED, "--gap", "-1"], "gap"),
        ([*PLANNED, "--timezone", "Mars"], "no time zone"),
        (["ieee14"], "network"),
    ],
)
def test_bad_input_exits_2(chped, arguments, message):
    status, out, err = chped("schedule", *arguments)
    assert (status, out) == (2, "") and message in err


@pytest.mark.smoke
def test_the_bundled_town_compiles_nothing():
    program = (
        "import sys, jax.monitoring as m; from chped_jax.cli import main;"
        "m.register_event_duration_secs_listener(lambda event, *_, **k: print(event, file=sys.stderr));"
        "main(['schedule', 'town'])"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stdout[:13]) == (0, "town: optimal") and "compile" not in done.stderr


def test_an_engines_heat_follows_from_its_power_in_a_typed_plan(chped):
    Path("hour.csv").write_text("heat,price\n6,100\n")
    Path("mine.csv").write_text(
        "Engine-1 (MW),Engine-2 (MW),Wood boiler,Gas boiler,Heat pump,Tank,market\n4.3,0,0,1.5,0,-0.1,-4.3\n"
    )
    assert chped("check", "town", "mine.csv", "--series", "hour.csv")[0] == 0


def test_flags_set_an_emission_limit_for_the_plan_and_for_its_check(chped):
    status, out, _ = chped("schedule", "eed6", "--emission-limit", 0.2, "--out", "plan.csv")
    assert status == 0 and "610.98" in out and "0.200000" in out and "emitted (t)" in out
    assert chped("check", "eed6", "plan.csv", "--emission-limit", 0.2)[0] == 0
    assert chped("check", "eed6", "plan.csv", "--emission-limit", 0.199)[0] == 1
    status, _, err = chped("schedule", "eed6", "--emission-limit", 0.19)
    assert status == 1 and "the least emission, 0.194203 t" in err
    status, _, err = chped("schedule", "chp4", "--emission-price", 5)
    assert status == 2 and "--emission-price: no unit and no fuel has an emission" in err


def test_a_price_that_replaces_the_only_series_keeps_the_horizon(chped):
    units = [BACKUP | {"emission": {"linear": 1}}]
    case = {"format": 2, "power_demand": 10, "emission_price": [1, 2, 3], "power_units": units}
    Path("plant.json").write_text(json.dumps(case))
    best = json.loads(chped("schedule", "plant.json", "--emission-price", 5, "--json")[1])
    assert (best["cost"], best["emission"]) == pytest.approx((3 * 10 * 105, 30))


@pytest.mark.parametrize("file", ["plan.csv", "plan.xlsx"])
@pytest.mark.parametrize(
    "names", [("1", "2"), ("1,5", "a;b"), ("time", "period"), ("$5", "2 kW"), ("No. 1 (old)", "x [kW]")]
)
def test_a_plan_reads_back_whatever_its_units_are_called(chped, names, file):
    units = [{"name": name, "linear": 20 + 10 * place, "p_max": 50} for place, name in enumerate(names)]
    Path("plant.json").write_text(json.dumps({"format": 2, "power_demand": [30, 60], "power_units": units}))
    assert chped("schedule", "plant.json", "--out", file)[0] == 0
    status, out, _ = chped("check", "plant.json", file, "--json")
    assert (status, json.loads(out)["cost"]) == (0, 20 * 80 + 30 * 10)


@pytest.mark.parametrize("file", ["copy.csv", "copy.xlsx"])
@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ({"power_units": [{"linear": 50, "p_max": 5}]}, 3 * 30 + 5 * 50 - 90),
        ({"stores": [{"product": "power", "capacity": 5}]}, 8 * 30 - 90),
        ({}, 3 * 30 + 4 * 90),
    ],
)
def test_a_market_with_only_a_series_of_prices_is_saved_as_a_table(chped, keys, cost, file):
    case = {"format": 2, "power_demand": [3, 4], "market": {"price": [30, 90]}}
    Path("plant.json").write_text(json.dumps(case | keys))
    assert chped("convert", "plant.json", file)[0] == 0
    assert json.loads(chped("schedule", file, "--json")[1])["cost"] == cost


def test_a_plan_typed_in_kilowatts_gets_a_verdict_though_its_emission_overflows(chped):
    unit = BACKUP | {"p_max": 100, "emission": {"exp_amplitude": 0.1, "exp_rate": 0.05}}
    case = {"format": 2, "power_demand": [50, 60], "emission_limit": 9, "power_units": [unit]}
    Path("plant.json").write_text(json.dumps(case))
    Path("mine.csv").write_text("Backup\n50000\n60000\n")
    status, out, _ = chped("check", "plant.json", "mine.csv")
    assert status == 1 and "p_max" in out and "emission_limit" in out
    assert chped("check", "plant.json", "mine.csv", "--json")[0] == 1


def test_a_cost_in_millions_keeps_its_digits(chped):
    case = {"format": 2, "power_demand": [10, 8], "power_units": [{"linear": 3.25e-5, "p_max": 10}]}
    Path("plant.json").write_text(json.dumps(case))
    assert ["cost", "0.000585", "$"] in map(str.split, chped("schedule", "plant.json")[1].splitlines())


def test_units_under_an_unknown_header_do_not_leave_a_plant_of_its_market_alone(chped):
    Path("plant.csv").write_text("# format,2\n# power_demand,3\nwho,size\nGas,5\n\n[market]\nprice\n30\n")
    status, _, err = chped("schedule", "plant.csv")
    assert status == 2 and "has no header that names the columns of units" in err
