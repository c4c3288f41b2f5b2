"""Algorithms as a user would write them, sound and not. The command imports them by name."""

from types import SimpleNamespace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import chped_jax as chped

TARGET = np.array([[10, 130, 60, 40, 65, 10]])  # a fair dispatch of chp4, well inside its limits


class State(NamedTuple):
    best: jax.Array
    best_fitness: jax.Array


class Params(NamedTuple):
    spread: float = 0.1


def fittest(system, trials):
    """`fitness` would take ten times as long to trace."""
    fitness = chped.cost(system, trials) + 1000 * abs(trials - TARGET).sum(axis=1)
    return State(trials[fitness.argmin()], fitness.min())


def init(key, system, params, bats, iterations):
    low, high = chped.bounds(system, flat=True)
    return fittest(system, jax.random.uniform(key, (bats, len(low)), low.dtype, low, high))


def step(key, state, system, params):
    """Six trials on the way to the target, whatever the bats."""
    shares = jax.random.uniform(key, (6, 1), state.best.dtype) * 5 * params.spread
    return fittest(system, state.best + shares * (TARGET - state.best)), None


def variant(**changes):
    return SimpleNamespace(**{"Params": Params, "init": init, "step": step} | changes)


def standing_still(key, state, system, params):
    return state, None


def _branching(key, state, system, params):
    return (lowest(key, system) if params.spread > 1 else state), None


def lowest(key, system, *_):
    return State(chped.bounds(system, flat=True)[0], jnp.zeros(()))


def _unsound(**changes):
    return variant(**{"init": lowest, "step": standing_still} | changes)


climb = variant(name="climb", evaluations_per_step=6)
no_step = SimpleNamespace(Params=Params, init=init)
plain_params = _unsound(Params=dict)
failing_init = _unsound(init=lambda *_: {}["width"])
short_init = _unsound(init=lambda key, system: None)
no_best = _unsound(init=lambda *_: (1, 2))
no_pytree = _unsound(init=lambda *given: SimpleNamespace(**lowest(*given)._asdict()))
short_best = _unsound(init=lambda *_: State(jnp.zeros(2), 0.0))
many_best = _unsound(init=lambda *_: State(jnp.zeros((3, 6)), 0.0))
branching = _unsound(step=_branching)
no_pair = _unsound(step=lambda key, state, *_: state)
growing = _unsound(step=lambda key, state, *_: (state._replace(best=jnp.tile(state.best, 2)), None))
no_vmap = _unsound(
    step=lambda key, state, *_: (
        jax.pure_callback(lambda x: x, state, state._replace(best_fitness=jax.random.normal(key))),
        None,
    )
)
no_evaluations = _unsound(evaluations_per_step=0)
half_evaluations = _unsound(evaluations_per_step=2.5)
failing_count = _unsound(evaluations_per_step=lambda bats: bats)
