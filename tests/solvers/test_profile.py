"""Many demands in one call, from Python and from the command line."""

import csv
import json

import numpy as np
import openpyxl
import pytest

import chped_jax as chped
from chped_jax.checks.verdict import check_many
from chped_jax.files.cases.read import system_from_document
from chped_jax.solvers.period.evaluator import NodeEvaluator
from chped_jax.solvers.period.problem import make_problem
from chped_jax.solvers.period.tree import BranchAndBound
from tests.commands import run_command
from tests.small_plant import G, plant
from tests.tables import POWER_HEADER, ROWS, as_text, saved

DEMANDS = "when,power_demand,heat_demand\n01.03. 0:00,200,115\n=1+1,900,115\n007,200,115\n"


def assert_rows_match_solve(system, schedule, rows):
    for row in rows:
        demands = {"power_demand": schedule.power_demand[row], "heat_demand": schedule.heat_demand[row]}
        alone = chped.solve(system._replace(**demands))
        assert schedule.status[row] == alone.status
        if alone.cost is None:
            assert np.isnan(np.concatenate(schedule.dispatch, 1)[row]).all() and schedule.reason[row]
        else:
            assert schedule.cost[row] == pytest.approx(alone.cost, abs=1e-3)
            assert schedule.lower_bound[row] <= alone.cost
    cost, feasible = check_many(
        system, schedule.dispatch, power_demand=schedule.power_demand, heat_demand=schedule.heat_demand
    )
    np.testing.assert_array_equal(np.where(feasible, cost, np.nan), schedule.cost)


@pytest.mark.parametrize(
    ("name", "count"),
    [("chp4", 100), ("chp7", 60), pytest.param("chp24", 1200, marks=pytest.mark.as_shipped)],
)
def test_each_row_is_what_solve_gives(name, count):
    system, rng = chped.load_case(name), np.random.default_rng(0)
    power, heat = rng.uniform(0.7, 1.2, (2, count)) * [[system.power_demand], [system.heat_demand]]
    power[1], power[2], heat[3] = 10 * power[1], 0, 1e5
    schedule = chped.solve_profile(system, power, heat)
    assert schedule.status[:4].tolist() == ["optimal", *["infeasible"] * 3]
    assert [block.shape for block in schedule.dispatch] == [(count, size) for size in system.block_sizes]
    assert_rows_match_solve(system, schedule, [1, 2, 3, *range(0, count, count // 20)])


def test_trees_that_meet_the_limit_of_nodes_keep_true_bounds():
    system = chped.load_case("chp24")
    problem, power = make_problem([system]), np.linspace(1900, 2000, 40)
    trees = BranchAndBound(problem, NodeEvaluator(problem), np.c_[power, np.full(40, 1250.0)], None)
    trees.grow(most_nodes=8, is_late=lambda: False)
    cost = chped.solve_profile(system, power).cost
    assert not trees.closed().all() and (trees.nodes > 0).all()
    assert (trees.lower_bound() <= cost).all() and (cost <= trees.value + 1e-3).all()


@pytest.mark.smoke
def test_prices_are_those_of_solve():
    system = chped.load_case("chp5")
    schedule, alone = chped.solve_profile(system, [250, 300, 301]), chped.solve(system)
    assert schedule.heat_demand.tolist() == [150] * 3
    prices = schedule.power_price[1], schedule.heat_price[1]
    assert prices == pytest.approx((alone.power_price, alone.heat_price), abs=1e-3)


def test_rows_over_a_network():
    system = chped.load_case("ieee14")
    schedule = chped.solve_profile(system, [259, 5000, 259])
    assert schedule.status.tolist() == ["feasible", "infeasible", "feasible"]
    assert schedule.dispatch.tap.shape == (3, 3)
    assert_rows_match_solve(system, schedule, [0, 1])


def test_ramps_count_from_the_case_in_every_row_and_say_so():
    system = system_from_document(plant((G, {"p_previous": 50, "ramp_up": 10})))
    with pytest.warns(chped.InputWarning, match="not applied between rows.*`chped schedule"):
        schedule = chped.solve_profile(system, [170, 190])
    assert schedule.status.tolist() == ["optimal", "infeasible"]


@pytest.mark.parametrize(
    ("demands", "message"),
    [
        (([1, np.nan, -2],), "not nan at index 1, -2 at index 2"),
        ((np.ma.array([1, 2], mask=[0, 1]),), "nan at index 1"),
        (([1, 2], [1, 2, 3]), "has 2 rows and heat_demand 3"),
        (([[1, 2]],), "one-dimensional"),
        ((["200"],), "array of numbers"),
        (([],), "have 0 rows"),
        ((np.ones(200_001),), "from 1 to 200,000"),
    ],
)
def test_bad_demands_are_refused(demands, message):
    with pytest.raises(chped.InputError, match=message):
        chped.solve_profile(chped.load_case("chp4"), *demands)


@pytest.mark.smoke
def test_the_command_writes_every_row_and_exits_1_for_an_infeasible_one(tmp_path, capsys):
    demand = saved(tmp_path, DEMANDS, "demand.csv")
    for name in "out.csv", "out.xlsx":
        status, _, err = run_command(capsys, "solve", "chp4", "--demand", demand, "--out", tmp_path / name)
        assert status == 1 and "row 3 (=1+1): the power demand is 900 MW" in err
    lines = (tmp_path / "out.csv").read_text().splitlines()
    rows = list(csv.DictReader(lines))
    assert [row["when"] for row in rows] == ["01.03. 0:00", "'=1+1", "007"]
    assert [row["cost"] and round(float(row["cost"]), 3) for row in rows] == [9257.075, "", 9257.075]
    assert rows[1]["status"] == "infeasible" and "a shortfall of" in rows[1]["reason"]
    labels = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"][2:]
    assert [(cell.value, cell.data_type) for cell in labels] == [("=1+1", "s"), ("007", "s")]
    assert run_command(capsys, "check", "chp4", saved(tmp_path, "\n".join(lines[:2])))[0] == 0


def test_the_command_prints_rows_as_a_table_or_as_json(tmp_path, capsys):
    case = saved(tmp_path, f"{POWER_HEADER},zones\nA,0,10,0.01,0,200,90-110\nB,0,10,0.01,0,200,\n")
    arguments = "solve", case, "--demand", saved(tmp_path, "hour,load\n1,200\n2,100\n", "demand.csv")
    status, out, err = run_command(capsys, *arguments)
    assert (status, err) == (0, "")
    assert out.splitlines()[2].split()[:5] == ["1", "200", "0", "optimal", "2,202.0000"]
    first, second = json.loads(run_command(capsys, *arguments, "--json")[1])["rows"]
    assert sorted(first["dispatch"]["power"]) == pytest.approx([90, 110])
    assert (second["labels"], second["cost"], second["heat_price"]) == (["2"], pytest.approx(1050), None)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--demand", "demand.csv", "--out", "demand.csv"], "is an input"),
        (["--demand", "demand.csv", "--out", "./plant.csv"], "is an input"),
        (["--demand", "demand.csv", "--out", "a.json"], "must be one of .csv"),
        (["--demand", "demand.csv", "--heat-demand", 5], "--heat-demand gives it too"),
        (["--demand", "demand.csv", "--time-limit", 5], "--time-limit is for one demand"),
        (["--demand", "heat.csv"], "has no column power_demand"),
        (["--out", "a.csv"], "--out writes the rows of --demand"),
    ],
)
def test_options_that_do_not_fit_exit_2(flags, message, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"plant.csv": as_text(ROWS), "demand.csv": DEMANDS, "heat.csv": "heat\n5\n"}
    for name, content in files.items():
        saved(tmp_path, content, name)
    status, out, err = run_command(capsys, "solve", "plant.csv", *flags)
    assert (status, out) == (2, "") and message in err
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == files
