import json
from pathlib import Path

import numpy as np
import pytest

import chped_jax as chped
from chped_jax.checks.verdict import check_many
from chped_jax.files.cases.read import system_from_document
from chped_jax.model.system import About
from chped_jax.runtime import programs
from chped_jax.runtime.programs import Program
from chped_jax.solvers.api import solve_hour
from chped_jax.solvers.period import evaluator
from chped_jax.solvers.period.evaluator import NodeEvaluator, nodes_at
from chped_jax.solvers.period.prices import StoppingRule
from chped_jax.solvers.period.problem import make_problem
from experiments.plants import random_plant, with_other_demands
from experiments.scip import solve_with_scip
from experiments.solve_against_scip import disagreement
from tests.commands import run_command

ZONES = str(Path(__file__).parents[1] / "data" / "power6-zones.toml")
# Proved by SCIP, or else the best that had been found by other means.
PROVED = {"chp4": 9257.075, "chp5": 13672.834, "chp7": 10111.056, "chp7-low-loss": 10094.204}
PROVED |= {"chp24": 57825.437, "power13": 17963.829, ZONES: 15444.187}
FOUND = {"chp48": 115611.737, "chp96": 231204.40, "chp192": 462402.85, "power40": 121412.536}


@pytest.mark.parametrize("case", [*PROVED, *FOUND], ids=lambda case: Path(case).stem)
def test_standard_systems_are_solved_to_optimality(case):
    system = chped.load_case(case)
    best = chped.solve(system)
    verdict = chped.check(system, best.dispatch)
    assert (best.status, verdict.feasible, verdict.cost) == ("optimal", True, best.cost)
    assert best.lower_bound <= best.cost <= min(best.lower_bound + 0.01, (PROVED | FOUND)[case] + 0.01)
    assert best.cost >= PROVED.get(case, 0) - 0.01


def test_a_long_search_leaves_the_brief_program_and_a_unit_fewer_compiles_nothing(monkeypatch):
    built, system = [], chped.load_case("chp24")
    monkeypatch.setattr(evaluator, "_BRIEF_SEGMENTS", 20_000)
    monkeypatch.setattr(evaluator, "Program", lambda *a, is_brief: built.append(is_brief) or Program(*a))
    best = solve_hour(system, None, None, None, is_only_call=True)
    assert built == [True, False] and best.cost == pytest.approx(PROVED["chp24"], abs=0.01)
    compiled = programs._compile.cache_info().misses
    fewer = type(system.power_units)(*(field[:-1] for field in system.power_units))
    assert chped.solve(system._replace(power_units=fewer, about=About())).status == "optimal"
    assert programs._compile.cache_info().misses == compiled


@pytest.mark.parametrize("seed", range(36))
@pytest.mark.as_shipped
def test_generated_plants_agree_with_scip(seed):
    system, _ = random_plant(seed)
    system = with_other_demands(system, seed) if seed % 3 == 2 else system
    theirs = solve_with_scip(system, 20, numerics__feastol=1e-8, limits__absgap=1e-4, limits__nodes=3000)
    ours = chped.solve(system)
    assert ours.status in ("optimal", "infeasible")
    assert disagreement(system, ours, theirs) is None
    assert ours.cost is None or ours.cost >= theirs.lower_bound - 0.01
    for early in ({"time_limit": 0}, {"gap": 1e-3}):
        assert theirs.cost is None or chped.solve(system, **early).lower_bound <= theirs.cost


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.as_shipped
def test_no_box_around_a_feasible_dispatch_is_bounded_above_it_or_narrowed_past_it(seed):
    system, witness = random_plant(seed, (3, 2, 1))
    problem, cost = make_problem([system]), chped.check(system, witness).cost
    point = np.zeros(problem.box.shape[2:])
    point[0, :3], point[0, 8:10], point[1, 8:10], point[1, 12:13] = witness
    rng = np.random.default_rng(seed)
    reach = np.geomspace(1e-4, 300, 32)[:, None, None, None] * rng.random((32, *problem.box.shape[1:]))
    box = np.clip(point + reach * [[[-1]], [[1]]], *problem.box[0])
    demand = np.tile([system.power_demand, system.heat_demand], (32, 1))
    nodes = nodes_at(
        demand, box, box[:, 0, 0], rng.normal(0, 30, (32, 2)), StoppingRule(cost + 1e-6, 1e-6, 1e-6)
    )
    found = NodeEvaluator(problem)(problem, np.zeros(32, int), nodes)
    assert cost - 0.1 < found.bound[0] and (found.bound <= cost).all()
    assert (found.box[:, 0] <= point).all() and (point <= found.box[:, 1]).all()


def unit(**changes):
    return {"const": 0, "linear": 10, "quadratic": 0.01, "p_min": 0, "p_max": 200} | changes


def plant(demand, *units, **more):
    return system_from_document({"format": 1, "power_demand": demand, "power_units": list(units), **more})


@pytest.mark.parametrize(
    "units",
    [
        [unit(valve_amplitude=30, valve_frequency=3), unit(valve_amplitude=5, valve_frequency=-0.9)],
        [unit(valve_amplitude=-2, valve_frequency=0.05), unit(cubic=-2e-5, linear=10.5)],
        [unit(quadratic=-0.02), unit(quadratic=-0.02)],
        [unit(quadratic=0, linear=0), unit(quadratic=0, linear=0)],
        [unit(prohibited_zones=[[0, 110], [110, 190]]), unit(linear=-3)],
    ],
)
@pytest.mark.smoke
def test_unusual_curves_against_brute_force(units):
    system = plant(230, *units)
    first = np.linspace(30, 200, 340_001)
    costs, feasible = check_many(system, {"power": np.stack([first, 230 - first], 1)})
    best = chped.solve(system)
    assert best.status == "optimal"
    assert best.lower_bound <= costs[feasible].min()
    assert best.cost == pytest.approx(costs[feasible].min(), abs=0.03)


@pytest.mark.parametrize(("demand", "cost"), [(0, 0), (400, 4800), (400 + 5e-7, 4800)])
def test_demand_at_the_edge_of_capacity(demand, cost):
    best = chped.solve(plant(demand, unit(), unit()))
    assert (best.status, best.cost, best.heat_price) == ("optimal", pytest.approx(cost, abs=1e-4), None)


def test_prices_are_the_derivatives_of_the_optimal_cost():
    compared = 0
    for system in [
        *map(chped.load_case, ["chp5", "chp7", "chp24", ZONES]),
        *(random_plant(s)[0] for s in range(30)),
    ]:
        best = chped.solve(system)
        for key, price in (("power_demand", best.power_price), ("heat_demand", best.heat_price)):
            if price is None:
                continue
            down, up = (
                chped.solve(system._replace(**{key: getattr(system, key) + d})).cost for d in (-0.02, 0.02)
            )
            if None not in (down, up) and abs(up + down - 2 * best.cost) < 1e-3:  # smooth here
                assert price == pytest.approx((up - down) / 0.04, abs=1e-3)
                compared += 1
    assert compared >= 50


def test_the_result_is_repeatable_and_early_stops_say_so():
    system = chped.load_case("chp24")
    first, second = (chped.solve(system) for _ in range(2))
    np.testing.assert_array_equal(np.concatenate(first.dispatch), np.concatenate(second.dispatch))
    rough, hurried = chped.solve(system, gap=1e-3), chped.solve(system, time_limit=0)
    assert rough.status == hurried.status == "feasible"
    assert rough.gap <= 1e-3 and "gap" in rough.reason and "time limit" in hurried.reason
    assert max(rough.lower_bound, hurried.lower_bound) <= first.cost <= min(rough.cost, hurried.cost)


def test_a_demand_inside_a_zone_is_proved_infeasible_with_its_distance():
    best = chped.solve(plant(103, unit(prohibited_zones=[[40, 160]]), unit(p_max=50)))
    assert (best.status, best.cost, best.lower_bound) == ("infeasible", None, None)
    assert "13 MW short of the power demand" in best.reason


def test_a_demand_inside_a_notch_is_proved_infeasible():
    chp = dict.fromkeys(("const", "p_linear", "p_quadratic", "h_linear", "h_quadratic", "cross"), 1)
    chp["region"] = [[0, 0], [60, 0], [60, 40], [40, 40], [40, 10], [20, 10], [20, 40], [0, 40]]
    best = chped.solve(plant(30, chp_units=[chp], heat_demand=12))
    assert best.status == "infeasible" and "2 MWth short of the heat demand" in best.reason


@pytest.mark.smoke
def test_command(capsys):
    status, text, _ = run_command(capsys, "solve", "chp4", "--json")
    result = json.loads(text)
    assert (status, result["status"], result["cost"]) == (0, "optimal", pytest.approx(9257.075))
    assert (result["power_price"], result["heat_price"]) == pytest.approx((26.78, 11.56), abs=1e-3)
    assert "9,257.0750" in run_command(capsys, "solve", "chp4")[1]
    status, text, message = run_command(capsys, "solve", "power13", "--power-demand", 3000, "--json")
    assert (status, json.loads(text)["status"]) == (1, "infeasible") and "shortfall of 40 MW" in message
    for option, value in (("--gap", -1), ("--gap", "nan"), ("--time-limit", -2)):
        assert run_command(capsys, "solve", "chp4", option, value)[0] == 2
