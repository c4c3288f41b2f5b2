"""What `mba-plus` does about a network: moves of its voltages, taps and shunts, and its limits."""

from __future__ import annotations

import jax.numpy as jnp

from chped_jax.algorithms.mba_plus.moves import Move
from chped_jax.kernels import draws
from chped_jax.model.dispatch import AnyDispatch
from chped_jax.model.system import Array
from chped_jax.objective.space import SearchSpace

_TUNINGS = 0.4  # the share of walks
# The share of those that shift every voltage alike, which changes the loss and hardly any reactive flow.
_COMMON_SHIFTS = 0.25
_LEAST_STEP = 0.01  # of a control's range: below that the loss barely changes
_FIRST_PENALTY = 1e-4  # as a share of the last


def lenient(fitness: Array, network_excess: Array, penalty: Array, loudness: Array) -> Array:
    """The fitness with a penalty on the network's limits that grows as loudness falls.

    A hop to a cheaper valve point mostly passes a reactive limit until the voltages have been tuned.
    """
    return fitness - penalty * (1 - _FIRST_PENALTY**loudness) * network_excess


def with_tunings(move: Move, seeds: Array) -> tuple[Move, Array]:
    """The moves with some walks given over to the controls, and 1 for the bats that make those."""
    tunes = (move.walks > 0) & (_rand(seeds, 0, move) < _TUNINGS)
    idle = {name: jnp.where(tunes, -1, getattr(move, name)) for name in ("lead", "second", "third")}
    return move._replace(leaps=jnp.where(tunes, 0, move.leaps), **idle), tunes.astype(move.step.dtype)


def tune(
    space: SearchSpace, move: Move, tunes: Array, seeds: Array, streams: AnyDispatch, start: AnyDispatch
) -> list[Array]:
    """The control blocks after a step in a random few of them."""
    step = tunes * jnp.maximum(move.step, _LEAST_STEP)
    share, common = _rand(seeds, 1, move) ** 2, _rand(seeds, 2, move) < _COMMON_SHIFTS
    blocks = []
    for index in range(4, len(start)):
        chosen = draws.uniform_block(seeds, streams[index], step.dtype) < share[None]
        way = jnp.where(chosen, 2 * draws.uniform_block(draws.mix(seeds), streams[index], step.dtype) - 1, 0)
        way = jnp.where(common[None], jnp.sign(move.direction)[None] * (index == 4), way)
        blocks.append(start[index] + step[None] * way * (space.high[index] - space.low[index])[:, None])
    return blocks


def _rand(seeds: Array, stream: int, move: Move) -> Array:
    """From the seeds mixed once more, since the other moves take all the reserved streams."""
    return draws.uniform(draws.mix(seeds), stream, move.step.dtype)
