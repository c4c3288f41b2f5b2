"""Repair, judged by `check`, which shares no arithmetic with it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import chped_jax as chped
from chped_jax.checks.verdict import check_many
from chped_jax.kernels.arrays import cast
from chped_jax.model.region import nearest_power_in_region, trace_regions
from chped_jax.objective.fitness import quadratic_fitness
from chped_jax.objective.repair import balance, keep_in_box
from chped_jax.objective.settle import settle
from chped_jax.objective.space import search_space
from experiments.plants import random_plant

pytestmark = pytest.mark.usefixtures("x64")

SHAPES = [((3, 2, 2), False), ((3, 2, 2), True), ((0, 3, 0), True), ((3, 0, 0), False), ((18, 1, 1), True)]


@jax.jit
def repaired(system, position):
    space = search_space(system)
    return balance(system, space, keep_in_box(system, space, position)), space.is_slack


def padded_plant(seed, counts, losses):
    """With one shape for every seed, so that each is compiled once."""
    system, witness = random_plant(seed, counts, losses=losses, corners=7)
    zones = system.power_units.prohibited_zones
    zones = np.pad(zones, ((0, 0), (0, 2 - zones.shape[1]), (0, 0)))
    units = system.power_units._replace(prohibited_zones=zones)
    return system._replace(power_units=units, about=type(system.about)()), witness


@pytest.mark.parametrize(("counts", "losses"), SHAPES)
@settings(max_examples=25)
@given(seed=st.integers(0, 10**6))
def test_repair_lands_inside_every_limit_and_keeps_a_feasible_point(counts, losses, seed):
    system, witness = padded_plant(seed, counts, losses)
    rng = np.random.default_rng(seed)
    spread = np.r_[0, np.geomspace(1, 1000, 7)]
    position = jax.tree.map(lambda x: x[:, None] + spread * rng.normal(size=(len(x), 8)), witness)
    balanced, is_slack = jax.device_get(repaired(system, position))
    dispatch, power_excess, heat_excess = balanced.dispatch, balanced.power_excess, balanced.heat_excess

    for got, expected in zip(dispatch, witness, strict=True):
        np.testing.assert_allclose(got[:, 0], expected, atol=1e-9)
    slacks = {f"Pp{i + 1}" for i in np.flatnonzero(is_slack.power)}
    slacks |= {f"Pc{i + 1}" for i in np.flatnonzero(is_slack.chp_power + is_slack.chp_heat)}
    slacks |= {f"Hk{i + 1}" for i in np.flatnonzero(is_slack.heat)}
    for bat in range(8):
        verdict = chped.check(system, jax.tree.map(lambda x, bat=bat: x[:, bat], dispatch), 1e-9)
        assert {violation.unit for violation in verdict.violations} <= slacks
        assert verdict.feasible == (max(abs(power_excess[bat]), abs(heat_excess[bat])) < 1e-9)


REGIONS = {
    "steps": [[0, 0], [6, 0], [6, 2], [4, 2], [4, 4], [1, 4], [1, 2], [0, 2]],
    "notch from above": [[0, 0], [6, 0], [6, 4], [4, 4], [4, 1], [2, 1], [2, 4], [0, 4]],
    "notch from below": [[0, 0], [3, 3], [6, 0], [6, 4], [0, 4], [0, 4], [0, 4], [0, 4]],
    "spikes": [[0, 0], [6, 0], [5, 4], [3, 1], [1, 3], [1, 3], [1, 3], [1, 3]],
    "plain": [[1, 0], [5, 0], [4, 2], [6, 4], [0, 3], [0, 3], [0, 3], [0, 3]],
}


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("name", REGIONS)
def test_region_repair_finds_the_nearest_point_of_each_slice(name, direction):
    """Against brute force, on a lattice that hits every corner and level edge exactly."""
    corners = np.array([REGIONS[name][::direction]], float)
    power, heat = (
        axis.reshape(1, -1) for axis in np.meshgrid(np.arange(-1, 7.1, 0.25), np.arange(0, 4.1, 0.5))
    )
    nearest = jax.jit(lambda c: nearest_power_in_region(trace_regions(c), power, lambda: jnp.asarray(heat)))
    got = np.asarray(nearest(corners))[0]

    system, _ = random_plant(0, (0, 1, 0), losses=False)
    system = system._replace(chp_units=system.chp_units._replace(region=corners))

    def allowed(p, h):
        outputs = {"chp_power": p[:, None], "chp_heat": h[:, None]}
        return check_many(system, outputs, power_demand=p, heat_demand=h, tolerance=1e-12)[1]

    assert allowed(got, heat[0]).all()
    fine = np.arange(0, 6 * 96 + 1) / 96
    for h in np.unique(heat):
        options, row = fine[allowed(fine, np.full_like(fine, h))], heat[0] == h
        shortest = abs(power[0, row, None] - options).min(axis=1)
        np.testing.assert_allclose(abs(got[row] - power[0, row]), shortest, atol=1e-12)


def test_losses_with_no_real_root_are_a_violation_not_a_nan():
    system, witness = padded_plant(1, (3, 2, 2), True)
    system = system._replace(losses=system.losses._replace(B=system.losses.B * 1000))
    balanced, _ = repaired(system, jax.tree.map(lambda x: np.tile(x[:, None], 8), witness))
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(balanced))
    assert (balanced.power_excess > 100).all()
    assert np.isfinite(quadratic_fitness(system, balanced, 1e4, 1e4)).all()


@pytest.mark.parametrize(("outside", "mended"), [(0.002, True), (0.09, True), (0.5, False)])
@pytest.mark.smoke
def test_settle_mends_a_small_excess_only(outside, mended):
    system = chped.load_case("chp4")  # both slacks are at 0 in its optimum
    dispatch = cast(chped.Dispatch([0], [160 + outside, 40], [40 + outside, 75], [0]), float)
    dispatch = chped.Dispatch(*(jnp.stack(block) for block in dispatch))
    verdict = chped.check(system, jax.jit(settle)(system, dispatch), 1e-9)
    assert verdict.feasible == mended
    assert not mended or verdict.cost == pytest.approx(9257.075, abs=5 * outside)
