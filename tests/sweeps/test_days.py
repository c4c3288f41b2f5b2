"""Searches of a whole day, judged by `check` and by `schedule`."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import chped_jax as chped
from tests.commands import run_command
from tests.plans import plant
from tests.sweeps import own_algorithms as own

STORED = Path(__file__).parents[1] / "data" / "results-format-3"
DED5_OPTIMUM = 42_524.278
RAMPS = {"ramp_up": 40, "ramp_down": 30}
UNITS = [{"linear": 10, "quadratic": 0.05, "p_max": 100} | RAMPS, {"linear": 14, "p_max": 100} | RAMPS]
SMALL = {"power_demand": [60, 110, 150, 120], "period_hours": 2, "power_units": UNITS}
MIXED = {
    "power_demand": [100, 120, 135, 115],
    "heat_demand": [40, 55, 60, 45],
    "period_hours": 0.5,
    "fuels": {"gas": {"price": [20, 30, 40, 25], "emission": 0.2}},
    "emission_price": [10, 0, 50, 20],
    "power_units": [
        {"fuel": "gas", "efficiency": 0.5, "p_max": 80, "p_previous": 30, "prohibited_zones": [[40, 45]]}
        | RAMPS,
        {"linear": 60, "valve_amplitude": 40, "valve_frequency": 0.1, "p_max": 80},
    ],
    "chp_units": [{"p_linear": 45, "h_linear": 5, "region": [[10, 0], [50, 0], [40, 40], [20, 30]]} | RAMPS],
    "heat_units": [{"linear": 25, "h_max": 70}],
    "losses": {"B": (1e-4 * (np.eye(3) + 0.3)).tolist()},
}


def test_a_repaired_day_passes_check_at_the_cost_that_cost_and_fitness_give(x64):
    system = plant(**MIXED)
    low, high = chped.bounds(system, flat=True)
    points = jax.random.uniform(jax.random.key(0), (40, len(low)), float, low - 5, high + 5)
    repaired = jax.jit(chped.repair)(system, points)
    costs, fitness = jax.jit(chped.cost)(system, repaired), jax.jit(chped.fitness)(system, points)
    for day, cost, fit in zip(repaired, costs, fitness, strict=True):
        verdict = chped.check(system, chped.unflatten(system, day))
        assert verdict.feasible and [cost, fit] == pytest.approx([verdict.cost] * 2, rel=1e-10)
    assert np.array_equal(chped.flatten(chped.unflatten(system, points), system), points)


def test_a_day_that_cannot_be_balanced_pays_the_penalty(x64):
    system = plant(**SMALL | {"power_demand": [0, 170]})  # 160 MW can be reached
    point = np.zeros(4)
    fitness, cost = chped.fitness(system, point, 1000), chped.cost(system, chped.repair(system, point))
    assert fitness - cost == pytest.approx(2 * 1000 * 10)


@pytest.mark.slow
def test_three_algorithms_are_compared_with_the_optimum_of_schedule():
    def sample(key, system, *_):
        low, high = chped.bounds(system, flat=True)
        points = jax.random.uniform(key, (20, len(low)), low.dtype, low, high)
        fitness = chped.fitness(system, points)
        return own.State(chped.repair(system, points)[fitness.argmin()], fitness.min())

    def step(key, state, system, params):
        new = sample(key, system)
        return jax.tree.map(lambda a, b: jax.numpy.where(new[1] < state[1], a, b), new, state), None

    mine, system = SimpleNamespace(Params=own.Params, init=sample, step=step, name="mine"), plant(**SMALL)
    (case,) = chped.compare(system, ["mba", "mba-plus", mine], runs=3, evaluations=3000).cases
    assert case.periods == 4 and case.optimum == pytest.approx(chped.schedule(system, gap=1e-9).cost)
    for standing, within in zip(case.algorithms, (0.01, 1e-4, 0.02), strict=True):
        assert standing.feasible == 3 and case.lower_bound <= standing.min <= case.optimum * (1 + within)


@pytest.mark.slow
@pytest.mark.as_shipped
def test_mba_plus_is_always_feasible_on_ded5_and_comes_within_half_a_percent():
    result = chped.sweep(chped.load_case("ded5"), "mba-plus", r0=0.5, runs=32)
    assert result.feasible.all() and DED5_OPTIMUM <= result.best.cost <= 1.005 * DED5_OPTIMUM


def test_a_stored_day_opens_reruns_and_passes_check(tmp_path, capsys):
    folder = shutil.copytree(STORED, tmp_path / "results")
    assert json.loads((folder / "manifest.json").read_text())["format"] == 3
    stored, again = chped.load_results(folder), chped.rerun(folder)
    assert stored.best.dispatch.power.shape == (24, 5) and stored.history.shape == (1, 3, 11)
    assert again.compared == 3 and again.largest_difference <= 1e-6
    assert run_command(capsys, "check", "ded5", folder / "best.json")[0] == 0
    assert run_command(capsys, "plot", folder)[0] == 0 and list(folder.rglob("plan.*"))


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({"power_units": [UNITS[0] | {"can_stop": True}, UNITS[1]]}, "can_stop"),
        ({"stores": [{"product": "power", "capacity": 10}]}, "stores"),
        ({"market": {"price": 30}}, "market"),
    ],
)
def test_what_a_search_cannot_honour_is_refused_by_name(keys, name):
    system = plant(**SMALL | keys)
    for call in chped.sweep, chped.compare, chped.bounds:
        with pytest.raises(chped.InputError, match=f"cannot honour {name};"):
            call(system)


def test_a_demand_that_outruns_the_ramps_exits_1_with_both_periods(tmp_path, capsys):
    chped.save_case(plant(**SMALL | {"power_demand": [20, 20, 195, 150]}), path := tmp_path / "steep.toml")
    for command in "sweep", "schedule":
        status, out, errors = run_command(capsys, command, path)
        message = " ".join((out + errors).split())
        assert status == 1 and all(words in message for words in ("period 2", "period 3", " 15 MW"))
