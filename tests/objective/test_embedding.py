"""The pure core inside a caller's transformations, always under strict promotion."""

from importlib import resources
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import chped_jax as chped

ZONES = "tests/data/power6-zones.toml"


@pytest.fixture(autouse=True)
def strict():
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        yield


def random_positions(system, *shape):
    low, high = chped.bounds(system, flat=True)
    return np.random.default_rng(0).uniform(low, high, (*shape, len(low)))


def short_run(algorithm):
    def run(system):
        key, params = jax.random.key(0), algorithm.Params()
        first = algorithm.init(key, system, params, bats=4, iterations=2)
        last, _ = jax.lax.scan(lambda state, _: algorithm.step(key, state, system, params), first, length=2)
        return last.best_fitness

    return run


@pytest.mark.parametrize(("wide", "dtype"), [(False, "float32"), (True, "float64"), (True, "float32")])
@pytest.mark.parametrize(("case", "name"), [("chp7", "mba_plus"), ("ieee14", "ba")])
def test_a_batch_of_runs_traces_in_the_systems_precision(case, name, wide, dtype):
    batch = jax.tree.map(lambda x: np.array([x, x], dtype), chped.load_case(case))
    with jax.enable_x64(wide):
        assert jax.eval_shape(jax.vmap(short_run(getattr(chped, name))), batch).dtype == dtype


@pytest.mark.smoke
def test_a_whole_run_differentiates(x64):
    system = chped.load_case(ZONES)

    def by_demand(demand):
        return short_run(chped.mba)(system._replace(power_demand=demand))

    both = jax.jit(jax.value_and_grad(by_demand))
    (down, _), (_, slope), (up, _) = np.array([both(system.power_demand + x) for x in (-1e-4, 0, 1e-4)])
    assert slope == pytest.approx((up - down) / 2e-4, rel=1e-5)


@pytest.mark.smoke
def test_cost_repair_and_fitness_agree_with_check_in_either_form(x64):
    system = chped.load_case("chp7")
    flat = random_positions(system, 3, 40)

    @jax.jit
    def judge(flat):
        repaired = chped.repair(system, chped.unflatten(system, flat))
        return repaired, chped.repair(system, flat), chped.cost(system, repaired), chped.fitness(system, flat)

    repaired, repaired_flat, cost, fitness = jax.device_get(judge(flat))
    np.testing.assert_allclose(np.concatenate(repaired, -1), repaired_flat, rtol=1e-13)
    feasible = 0
    for index in np.ndindex(3, 40):
        verdict = chped.check(system, chped.Dispatch(*(block[index] for block in repaired)))
        excess = sum(abs(violation.amount) for violation in verdict.violations)
        assert cost[index] == pytest.approx(verdict.cost, abs=1e-7)
        assert fitness[index] == pytest.approx(verdict.cost + 1e4 * excess, abs=1e-5)
        feasible += verdict.feasible
    assert 0 < feasible < 120


@pytest.mark.parametrize(("case", "function"), [("chp24", "cost"), ("chp7", "fitness")])
def test_gradients_match_finite_differences(x64, case, function):
    system = chped.load_case(case)
    points = random_positions(system, 5)

    @jax.jit
    def both(points):
        def value(x):
            return getattr(chped, function)(system, x)

        steps = 1e-4 * jnp.eye(points.shape[1])[None]
        differences = (value(points[:, None] + steps) - value(points[:, None] - steps)) / 2e-4
        return jax.vmap(jax.grad(value))(points), differences

    np.testing.assert_allclose(*both(points), rtol=1e-6, atol=1e-4)


def test_gradients_are_finite_at_valve_points_and_corners(x64):
    system = chped.load_case("chp7")
    units, corners = system.power_units, np.swapaxes(system.chp_units.region, 0, 1)
    valve_points = units.p_min + np.arange(len(corners))[:, None] % 2 * np.pi / units.valve_frequency
    kinks = chped.Dispatch(valve_points, corners[..., 0], corners[..., 1], np.zeros((len(corners), 1)))

    def both(system, dispatch):
        return chped.cost(system, dispatch).sum() + chped.fitness(system, dispatch).sum()

    gradients = jax.tree.leaves(jax.jit(jax.grad(both, (0, 1)))(system, kinks))
    assert all(np.isfinite(leaf).all() for leaf in gradients) and gradients[-4].any()


def test_a_system_batches_over_its_demands_and_coefficients(x64):
    system = chped.load_case("chp4")
    dearer = system._replace(chp_units=system.chp_units._replace(cross=2 * system.chp_units.cross))
    plants = [system, dearer, system._replace(power_demand=np.float64(230))]
    position = jax.device_get(chped.unflatten(system, np.array([0.0, 150, 45, 30, 70, 0])))
    batch = jax.tree.map(lambda *leaves: np.stack(leaves), *plants)
    fitness = jax.jit(jax.vmap(chped.fitness, (0, None)))(batch, position)
    expected = [
        chped.check(p, position._replace(power=[p.power_demand - 195], heat=[15])).cost for p in plants
    ]
    np.testing.assert_allclose(fitness, expected)


def test_a_position_of_another_plant_is_refused():
    system = chped.load_case("chp4")
    for position in (np.zeros(7), chped.bounds(chped.load_case("chp7"))[0]):
        with pytest.raises(chped.InputError, match="for this plant"):
            chped.cost(system, position)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"algorithm": object()}, "Params, init and step"),
        ({"algorithm": SimpleNamespace(Params=dict, init=print, step=print)}, "must be a NamedTuple"),
        ({"algorithm": SimpleNamespace(Params=chped.mba.Params, init=lambda *_: 0, step=print)}, "`best`"),
        ({"extra_cost": 3}, "must be a function"),
        ({"extra_cost": lambda dispatch: dispatch.chp_power}, "one number"),
        ({"extra_cost": lambda dispatch, alpha=1: 0}, "rename it"),
    ],
)
def test_a_users_code_that_does_not_fit_is_named(arguments, words):
    with pytest.raises(chped.InputError, match=words):
        chped.sweep(chped.load_case("chp4"), **arguments)


def test_the_package_is_marked_as_typed():
    assert resources.files("chped_jax").joinpath("py.typed").is_file()
