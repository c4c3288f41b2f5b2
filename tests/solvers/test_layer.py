"""`least_cost` and `best_dispatch`."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import chped_jax as chped
from chped_jax.files.cases.read import system_from_document
from chped_jax.model.system import DEMANDS
from experiments.plants import random_plant
from experiments.slopes import outcomes
from experiments.solve_against_scip import under_a_limit

CHP4 = chped.load_case("chp4")
# In merit order, for 10, 20 and 50 $/MWh. The second is not built yet.
STEPS = system_from_document(
    {
        "format": 1,
        "power_demand": 100,
        "power_units": [{"linear": cost, "p_max": size} for cost, size in [(10, 100), (20, 0), (50, 100)]],
    }
)


@jax.jit
def by_demands(system):
    outputs = jax.jacrev(lambda plant: chped.flatten(chped.best_dispatch(plant)))
    return jax.grad(chped.least_cost)(system), outputs(system)


def at_demand(demand):
    return chped.least_cost(CHP4._replace(power_demand=demand))


@pytest.mark.parametrize(
    ("seed", "losses", "limit"), [(1, True, False), (6, True, False), (2, False, True), (27, False, True)]
)
def test_slopes_match_central_differences_of_solve(seed, losses, limit):
    system, _ = random_plant(seed, (3, 2, 1), losses=losses, corners=5)
    found = dict(outcomes(under_a_limit(system, seed) if limit else system, seed))
    assert set(found.values()) == {"agree"} and {"demands", "costs", "limits", "corners"} < found.keys()


@pytest.mark.smoke
@pytest.mark.parametrize("x64", [False, True])
def test_a_member_with_no_dispatch_is_nan_and_spoils_no_other(x64):
    with jax.enable_x64(x64), jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):

        @jax.jit
        def each_and_masked(demands):
            each = jax.vmap(jax.value_and_grad(at_demand))(demands)
            return *each, jax.grad(lambda more: jnp.nansum(jax.vmap(at_demand)(demands + more)))(0.0)

        with pytest.warns(chped.InputWarning, match="2 of 5 members; at index 2: power_demand: must be"):
            costs, prices, masked = jax.device_get(each_and_masked(jnp.array([200, 900, -1, np.nan, 250])))
    rows = chped.solve_profile(CHP4, [200, 900, 900, 900, 250])
    assert costs.dtype == (np.float64 if x64 else np.float32)
    assert costs == pytest.approx(rows.cost, rel=1e-12 if x64 else 1e-7, nan_ok=True)
    assert prices == pytest.approx(rows.power_price, rel=1e-5, nan_ok=True)
    assert masked == pytest.approx(np.nansum(rows.power_price), rel=1e-5)


def test_at_a_switch_slopes_are_one_sided():
    for demand, price, moves in (100.0, 50, [0, 0, 1]), (200.0, 50, [0, 0, 1]), (0.0, 10, [1, 0, 0]):
        of_cost, of_power = by_demands(STEPS._replace(power_demand=demand))
        assert of_cost.power_demand == pytest.approx(
            price
        ) and of_power.power_demand.tolist() == pytest.approx(moves)
        assert of_cost.heat_demand == 0
        assert of_cost.power_units.p_max.tolist() == pytest.approx([10 - price, min(20 - price, 0), 0])
        assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(of_cost))


@pytest.mark.parametrize(("power", "heat"), [(287.0, 75.0), (121.0, 179.8)])
def test_where_every_unit_is_held_each_demand_has_the_slopes_of_its_own_side(x64, power, heat):
    best = chped.solve(system := CHP4._replace(power_demand=power, heat_demand=heat))
    of_cost, of_outputs = by_demands(system)
    assert of_cost[:2] == pytest.approx((best.power_price, best.heat_price), rel=1e-4)
    for key in DEMANDS:
        more = chped.solve(system._replace(**{key: getattr(system, key) + 0.01}))
        moves = (np.concatenate(more.dispatch) - np.concatenate(best.dispatch)) / 0.01
        assert np.asarray(getattr(of_outputs, key)) == pytest.approx(moves, abs=0.01)


def test_a_unit_close_to_its_limit_is_still_free_and_float32_reaches_full_load():
    def cost(demand):
        units = STEPS.power_units._replace(p_max=np.array([33.3, 0, 66.6]))
        return chped.least_cost(STEPS._replace(power_demand=demand, power_units=units))

    costs, prices = jax.jit(jax.vmap(jax.value_and_grad(cost)))(jnp.array([33.2995, 99.9, 99.901]))
    assert costs.tolist() == pytest.approx([332.995, 3663, np.nan], nan_ok=True)
    assert prices[:2].tolist() == pytest.approx([10, 50])


def test_second_derivatives_inside_a_scan():
    _, curvatures = jax.jit(lambda d: jax.lax.scan(lambda _, x: (None, jax.hessian(at_demand)(x)), None, d))(
        jnp.array([200.0, 210])
    )
    assert curvatures.tolist() == pytest.approx([2 * CHP4.chp_units.p_quadratic[0]] * 2, rel=1e-5)


def test_variants_of_every_kind_are_solved_as_they_are_alone(x64):
    system, _ = random_plant(1, (3, 2, 1), losses=True, corners=5)
    scales = 1 + 0.02 * np.random.default_rng(0).standard_normal((2, 3))

    def variant(scale):
        return jax.tree.map(lambda x: scale * x, system)

    found = jax.vmap(jax.vmap(lambda scale: chped.best_dispatch(variant(scale))))(scales)
    for place in np.ndindex(scales.shape):
        alone = chped.solve(variant(scales[place]))
        verdict = chped.check(
            variant(scales[place]), jax.tree.map(lambda x, at=place: np.asarray(x)[at], found)
        )
        assert verdict.feasible and verdict.cost == pytest.approx(alone.cost, abs=1e-3)


def test_like_units_are_ordered_by_each_members_own_costs(x64):
    unit = {"quadratic": 0.002, "valve_amplitude": 150, "valve_frequency": 0.063, "p_min": 60, "p_max": 180}
    system = system_from_document({"format": 1, "power_demand": 530, "power_units": [unit] * 4})

    def variant(linear):
        return system._replace(power_units=system.power_units._replace(linear=linear))

    linear = np.random.default_rng(0).uniform(7, 9, (40, 4))
    costs = jax.vmap(lambda own: chped.least_cost(variant(own)))(linear)
    assert costs[:12].tolist() == pytest.approx(
        [chped.solve(variant(own)).cost for own in linear[:12]], abs=1e-3
    )


def test_a_traced_limit_that_is_not_valid_gives_nan_and_names_its_unit():
    def with_p_max(p_max):
        return chped.least_cost(STEPS._replace(power_units=STEPS.power_units._replace(p_max=p_max)))

    with pytest.warns(chped.InputWarning, match=r"index 1: power_units\[2\].p_max: p_min \(0\) is above"):
        costs = jax.device_get(jax.vmap(with_p_max)(jnp.array([[90.0, 5, 100], [90, 5, -1]])))
    assert costs == pytest.approx([900 + 100 + 250, np.nan], nan_ok=True)


@pytest.mark.smoke
@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs a process of one core")
def test_callbacks_that_hold_every_thread_of_jax_do_not_wait_for_ever():
    program = """
import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
import jax, numpy as np, chped_jax as chped
system = chped.load_case("chp4")
cost = jax.vmap(lambda demand: chped.least_cost(system._replace(power_demand=demand)))
print(jax.jit(lambda demands: [cost(demands + more)[0] for more in range(3)])(np.linspace(200, 250, 200))[0])
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=200)
    assert done.stdout.startswith("9257.07"), done.stderr


@pytest.mark.parametrize("call", [chped.least_cost, chped.best_dispatch])
def test_what_cannot_be_honoured_is_refused_by_name(call):
    for system, cause in (
        (chped.load_case("ieee14"), "cannot honour a network"),
        (chped.load_case("town"), "chped schedule"),
        (CHP4._replace(power_demand=np.ones(3)), "many use jax.vmap"),
        (
            CHP4._replace(heat_units=CHP4.heat_units._replace(linear=np.ones(2))),
            "heat_units.linear: must have",
        ),
    ):
        with pytest.raises(chped.InputError, match=cause):
            jax.jit(call)(system)
    with pytest.raises(chped.InputError, match="power_demand: must be at least 0"):
        call(CHP4._replace(power_demand=-1.0))
