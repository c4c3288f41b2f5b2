import jax
import jax.numpy as jnp
import numpy as np
import pytest

import chped_jax as chped
from chped_jax.algorithms import bats
from chped_jax.kernels import draws
from tests.equations import Transcription

pytestmark = pytest.mark.usefixtures("x64")

BATS, ITERATIONS = 8, 12
init = jax.jit(lambda key, system, params: bats.init(key, system, bats.Params(*params), BATS, ITERATIONS))
step = jax.jit(lambda key, state, system, params: bats.step(key, state, system, bats.Params(*params)))

READINGS = {
    "ba": chped.ba.Params(r0=0.5),
    "mba": chped.mba.Params(r0=0.5),
    "only modification 1": chped.ba.Params(r0=0.4, adaptive_frequency=1.0, linear_frequency=1.0),
    "only modification 2": chped.ba.Params(r0=0.6, limit_velocity=1.0, toward_best=1.0, alpha=0.7),
    "only modification 3": chped.ba.Params(r0=0.9, scheduled_loudness=1.0, recursive_pulse_rate=1.0),
    "other walks": chped.mba.Params(r0=0.7, symmetric_walk=1.0, walk_range_fraction=0.1, power_penalty=3.0),
}


def flat(blocks):
    return np.concatenate(blocks).T


def uniforms(seeds, streams):
    return np.asarray(draws.uniform_block(seeds, jnp.asarray(streams), float))


@pytest.mark.parametrize("reading", READINGS)
@pytest.mark.parametrize("case", ["chp7", "chp24"])
@pytest.mark.smoke
def test_steps_match_the_equations(case, reading):
    system, params = chped.load_case(case), READINGS[reading]
    first, *keys = jax.random.split(jax.random.key(3), 9)
    state = init(first, system, tuple(params))
    streams = np.concatenate(state.streams)
    place, speed = draws.bat_seeds(first, 2 * BATS).reshape(2, BATS)
    paper = Transcription(system, params, ITERATIONS)
    paper.start(uniforms(place, streams).T, uniforms(speed, streams).T, uniforms(place, [0])[0])
    seen = set()
    for key in keys:
        seeds = draws.bat_seeds(key, BATS)
        paper.step(*uniforms(seeds, [0, 1, 2]), uniforms(seeds, streams).T)
        state, info = step(key, state, system, tuple(params))
        np.testing.assert_allclose(flat(state.position), paper.x, atol=1e-8)
        np.testing.assert_allclose(flat(state.velocity), paper.v, atol=1e-8)
        np.testing.assert_allclose(state.fitness, paper.ft, rtol=1e-9)
        np.testing.assert_allclose(flat(state.best), paper.x[paper.ft.argmin()], atol=1e-8)
        seen |= set(zip(info.walked.tolist(), info.accepted.tolist(), strict=True))
    assert {walked for walked, _ in seen} == {accepted for _, accepted in seen} == {True, False}


def test_ba_is_mba_with_the_three_modifications_off():
    off = {"adaptive_frequency": 0, "limit_velocity": 0, "scheduled_loudness": 0}
    assert chped.ba.Params(0.3) == chped.mba.Params(r0=0.3, **off)
    assert jax.tree.map(lambda x: x + 1, chped.ba.Params()).limit_velocity == 1


def test_tied_units_keep_identical_outputs():
    system = chped.load_case("chp24")
    for tied in (0.0, 1.0):
        params = tuple(chped.mba.Params(tie_identical_units=tied))
        state = init(jax.random.key(0), system, params)
        for key in jax.random.split(jax.random.key(1), 4):
            state, _ = step(key, state, system, params)
        power, chp_power, chp_heat, _ = map(np.asarray, state.position)
        assert (power[3:9] == power[3]).all() == (chp_power[0] == chp_power[2]).all() == bool(tied)
        assert (power[9] != power[11]).any() and (chp_heat[0] != chp_heat[1]).any()


def test_nan_never_wins():
    position = chped.Dispatch(*[jnp.arange(3.0)[None]] * 4)
    best, fitness = bats.fittest(position, jnp.array([jnp.nan, 5, 7]))
    assert (fitness, best.power[0]) == (5, 1)

    system = chped.load_case("chp24")
    broken = system._replace(heat_units=system.heat_units._replace(const=np.full(5, np.nan)))
    assert (init(jax.random.key(0), broken, tuple(chped.mba.Params())).fitness == jnp.inf).all()
