import jax
import jax.numpy as jnp
import numpy as np
import pytest

import chped_jax as chped
from chped_jax.algorithms import mba_plus
from chped_jax.algorithms.mba_plus.anchors import distance_to_rung, find_anchors, rung
from chped_jax.algorithms.run import run
from chped_jax.files.cases.read import system_from_document
from chped_jax.kernels.arrays import cast
from chped_jax.model.cost import cost
from chped_jax.model.system import About, Budget
from chped_jax.objective import fitness
from chped_jax.objective.space import search_space
from chped_jax.sweeps.registry import default_budget, find_algorithm
from experiments.plants import random_plant
from tests.sweeps.test_sweep import BOILER, CHP, power_unit


def plant(power, heat, **units):
    return system_from_document({"format": 1, "power_demand": power, "heat_demand": heat, **units})


@jax.jit
def sixteen_runs(system):
    keys = jax.random.split(jax.random.key(0), 16)
    return jax.vmap(
        lambda key: run(find_algorithm("mba-plus"), key, system, mba_plus.Params(), Budget(20, 200))[0]
    )(keys)


def feasible_costs(system):
    """With no settling afterwards, which the linear penalty should make needless."""
    with jax.enable_x64(True):
        best = jax.device_get(sixteen_runs(system._replace(about=About())))
    verdicts = [chped.check(system, chped.Dispatch(*blocks)) for blocks in zip(*best, strict=True)]
    assert all(verdict.feasible for verdict in verdicts)
    return np.array([verdict.cost for verdict in verdicts])


def test_the_mean_run_beats_the_papers_best_and_depends_on_its_seed_and_index_alone():
    system = chped.load_case("chp24")
    result = chped.sweep(system, "mba-plus", r0=[0.5, 0.8])
    assert (result.bats, result.iterations) == (20, 150)
    assert result.feasible.all()
    assert 57_825.43 < result.cost.min() < 57_825.45 and result.cost.mean() < 57_851.91
    np.testing.assert_array_equal(chped.sweep(system, "mba-plus", r0=0.8, runs=3).cost[0], result.cost[1, :3])


def test_without_a_power_unit_or_a_boiler_runs_end_feasible_and_agree():
    for seed in range(4):
        system, witness = random_plant(seed, (0, 3, 0), losses=False, corners=4)
        costs = feasible_costs(system)
        assert costs.max() < chped.check(system, witness).cost
        assert np.median(costs) < costs.min() * 1.001


def test_smooth_units_settle_between_their_limits_and_at_a_zones_end_behind_a_fixed_first_unit():
    zoned = power_unit(0, 200) | {"prohibited_zones": [[60, 130]]}
    system = plant(350, 0, power_units=[power_unit(50, 50), zoned, power_unit(0, 200), power_unit(0, 200)])
    optimum = 40 + 2 * 350 + 0.01 * (50**2 + 130**2 + 2 * 85**2)
    assert np.median(feasible_costs(system)) == pytest.approx(optimum, abs=1e-3)


@pytest.mark.smoke
def test_a_strict_float32_run_meets_costs_only_in_one_evaluation_a_bat_and_step(monkeypatch):
    case = chped.load_case("chp7")
    system, evaluated = cast(case, jnp.float32), []

    def true_cost(_, dispatch):
        evaluated.append(dispatch.power.shape)
        return cost(system, dispatch)

    def without_costs(units):
        spoilt = ("const", "linear", "quadratic", "cubic", "cross")
        names = [name for name in units._fields if name.endswith(spoilt)]
        return units._replace(**{name: getattr(units, name) * np.nan for name in names})

    monkeypatch.setattr(fitness, "cost", true_cost)
    kinds = "power_units", "chp_units", "heat_units"
    blind = system._replace(**{kind: without_costs(getattr(system, kind)) for kind in kinds})
    search = jax.jit(
        lambda seen: run(
            find_algorithm("mba-plus"), jax.random.key(0), seen, mba_plus.Params(), Budget(20, 200)
        )
    )
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        best, history = jax.device_get(search(system))
        np.testing.assert_array_equal(search(blind)[1], history)
    assert evaluated == [(4, 20)] * 2  # in init, and in the step
    assert history.dtype == best.power.dtype == np.float32
    assert (np.diff(history) <= 0).all() and history[-1] < 10_177.33
    verdict = chped.check(case, jax.tree.map(lambda block: block.astype(float), best), tolerance=1e-3)
    assert verdict.feasible and verdict.cost == pytest.approx(history[-1], abs=0.1)


def test_hops_land_on_valve_points_and_limits_and_every_corner_is_drawn_alike():
    valves = power_unit(10, 125) | {"valve_amplitude": 100, "valve_frequency": np.pi / 50}
    triangle = CHP | {"region": [[10, 0], [10, 40], [80, 0]]}
    hexagon = CHP | {"region": [[10, 0], [5, 20], [10, 40], [80, 60], [95, 30], [90, 0]]}
    system = plant(200, 50, power_units=[valves], chp_units=[triangle, hexagon], heat_units=[BOILER])
    anchors = jax.jit(lambda system: find_anchors(system, search_space(system)))(system)
    output = np.array([[10, 59, 60, 100, 125]], np.float32)
    for direction, expected in [
        (1, [60, 60, 110, 110, 125]),
        (-1, [10, 10, 10, 60, 110]),
        (2, [110, 110, 125, 125, 125]),
        (0, [10, 60, 60, 110, 125]),
    ]:
        np.testing.assert_allclose(rung(anchors.power, output, direction)[0], expected, atol=1e-4)
    np.testing.assert_allclose(distance_to_rung(anchors.power, output)[0], [0, 1, 0, 10, 0], atol=1e-4)
    np.testing.assert_array_equal(np.unique(anchors.corners[0], axis=0, return_counts=True)[1], [2, 2, 2])


def test_it_takes_mbas_budget_unless_the_case_states_its_own():
    budgets = {"mba": {"bats": 7, "iterations": 9}}
    for stated, expected in [({}, (7, 9)), ({"mba-plus": {"bats": 3, "iterations": 4}}, (3, 4))]:
        system = plant(50, 0, power_units=[power_unit(0, 100)], budgets=budgets | stated)
        assert default_budget(system, "mba-plus") == expected
