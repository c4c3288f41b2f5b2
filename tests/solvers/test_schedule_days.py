"""Days whose costs are not convex, against SCIP, brute force and the published plans."""

import itertools

import numpy as np
import pytest

import chped_jax as chped
from chped_jax.checks.system import valid_system
from chped_jax.solvers.day.annealing import Annealer
from chped_jax.solvers.day.joins import Joiner
from chped_jax.solvers.day.periods import day_of
from chped_jax.solvers.schedule import ramped
from tests.plans import plant

pytest.importorskip("pyscipopt")
from scipy.optimize import linprog

from experiments.schedules.against_scip import system_of
from experiments.schedules.plants import generated_day, rippled_plant
from experiments.schedules.scip import solve_with_scip
from experiments.schedules.small_days import day_search, faults_of_day_methods, faults_of_schedule

VALVES = {"p_max": 100, "valve_amplitude": 80, "valve_frequency": 0.09, "ramp_up": 21, "ramp_down": 17}
PAIR = [VALVES | {"linear": 10, "quadratic": 0.01}, VALVES | {"linear": 11, "p_min": 10, "cubic": -1e-4}]
DEMAND = [90, 120, 150, 125, 100, 130]


@pytest.mark.parametrize(
    ("make", "seed"),
    [
        *((generated_day, seed) for seed in (0, 1, 3, 5, 6, 8)),
        *((rippled_plant, seed) for seed in (0, 9, 15)),
    ],
)
def test_schedule_agrees_with_scip(make, seed):
    case = make(seed)
    assert not list(faults_of_schedule(system_of(case), solve_with_scip(case)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 8, 15])
def test_each_method_of_large_days_agrees_with_scip(seed):
    case = generated_day(seed)
    assert not list(faults_of_day_methods(system_of(case), solve_with_scip(case)))


def test_the_search_of_large_days_agrees_with_brute_force():
    def cost(unit, p):
        smooth = unit["linear"] * p + unit.get("quadratic", 0) * p**2 + unit.get("cubic", 0) * p**3
        inside = (unit.get("p_min", 0) <= p) & (p <= 100)
        return np.where(inside, smooth + abs(80 * np.sin(0.09 * (p - unit.get("p_min", 0)))), np.inf)

    first = np.arange(2001) / 20
    rise, least = first[:, None] - first, 0
    for period, demand in enumerate(DEMAND):
        if period:
            other = demand - DEMAND[period - 1] - rise
            allowed = (np.maximum(rise, other) <= 21 + 1e-9) & (np.minimum(rise, other) >= -17 - 1e-9)
            least = np.where(allowed, least, np.inf).min(1)
        least = least + cost(PAIR[0], first) + cost(PAIR[1], demand - first)
    best, search = day_search(plant(power_demand=DEMAND, power_units=PAIR))
    search.run()
    assert best.is_proved and best.bound <= least.min()
    assert best.cost == pytest.approx(least.min(), rel=2e-4) and best.cost <= least.min() * (1 + 1e-4)


def test_boxes_are_joined_exactly_when_a_linear_programme_finds_two_points():
    random, units = np.random.default_rng(0), 3
    low = random.integers(0, 12, (2, 12, units))
    high = low + random.integers(0, 8, low.shape)
    sums = random.integers(low.sum(2), high.sum(2) + 1)[..., None]
    before, after = np.concatenate([low, high, sums, sums], 2).astype(np.int32)
    ramps, joiner = random.integers(2, 9, (2, units), np.int32), Joiner(units)
    change, found = np.c_[-np.eye(units), np.eye(units)], []
    for (i, x), (j, y) in itertools.product(enumerate(before), enumerate(after)):
        limits = np.c_[low[[0, 1], [i, j]].ravel(), high[[0, 1], [i, j]].ravel()]
        balances = np.kron(np.eye(2), np.ones(units)), [x[-1], y[-1]]
        exists = linprog(
            np.zeros(2 * units), np.r_[change, -change], ramps.ravel(), *balances, limits
        ).success
        found.append(joiner.first(x[None], ramps, y[None], np.zeros(1, int), np.ones(1, int))[0] == 0)
        assert found[-1] == exists
    assert 10 < sum(found) < len(found) - 10


@pytest.mark.slow
@pytest.mark.as_shipped
@pytest.mark.parametrize(("name", "record"), [("ded5", 42_524.28), ("ded5-losses", 43_084)])
def test_the_five_unit_days_reach_their_records_with_a_proof(name, record):
    best = chped.schedule(system := chped.load_case(name))
    assert best.status == "optimal" and best.lower_bound <= best.cost <= record
    assert chped.check(system, best.schedule).feasible


def test_a_search_that_is_out_of_work_says_so_and_repeats(monkeypatch):
    monkeypatch.setattr(ramped, "_TINY", 0)
    monkeypatch.setattr(ramped, "_SECONDS_A_DAY", 0.01)
    first, again = (chped.schedule(plant(power_demand=DEMAND, power_units=PAIR)) for _ in range(2))
    assert first.status == "feasible" and "a time limit lets it go on" in first.reason
    assert first.lower_bound < first.cost and np.array_equal(first.schedule.power, again.schedule.power)


def test_hours_that_no_ramp_links_cost_what_solve_finds(monkeypatch):
    monkeypatch.setattr(ramped, "_TINY", 0)
    units = [{key: value for key, value in unit.items() if "ramp" not in key} for unit in PAIR]
    best = chped.schedule(plant(power_demand=DEMAND, power_units=units))
    each = chped.solve_profile(plant(power_demand=90, power_units=units), DEMAND)
    assert best.status == "optimal" and best.cost == pytest.approx(each.cost.sum(), rel=1e-4)


@pytest.mark.slow
@pytest.mark.as_shipped
@pytest.mark.filterwarnings("error::chped_jax.errors.InputWarning")
def test_annealing_compiles_for_a_long_horizon():
    system = chped.load_case("ded5-losses")
    system = valid_system(system._replace(power_demand=np.tile(system.power_demand, 120)))
    day = day_of(system, system.power_units.p_max, np.zeros((24 * 120, 5), bool))
    assert Annealer(day).seconds_a_round > 0
