"""What `mba-plus` does about a network: moves of its voltages, taps and shunts, and its limits."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from chped_jax.algorithms.mba_plus.moves import Move, Step
from chped_jax.kernels import draws
from chped_jax.kernels.shapes import PerBat, PerRun, Scalar, Seeds
from chped_jax.model.dispatch import controls_of

_TUNINGS = 0.4  # the share of walks
# The share of those that shift every voltage alike, which changes the loss and hardly any reactive flow.
_COMMON_SHIFTS = 0.25
_LEAST_STEP = 0.01  # of a control's range: below that the loss barely changes
_FIRST_PENALTY = 1e-4  # as a share of the last


def lenient_fitness(fitness: PerBat, network_excess: PerBat, penalty: PerRun, loudness: Scalar) -> PerBat:
    """The fitness with a penalty on the network's limits that grows as loudness falls.

    A hop to a cheaper valve point mostly passes a reactive limit until the voltages have been tuned.
    """
    return fitness - penalty * (1 - _FIRST_PENALTY**loudness) * network_excess


def with_tunings(move: Move, seeds: Seeds) -> tuple[Move, PerBat]:
    """The moves with some walks given over to the controls, and 1 for the bats that make those."""
    tunes = (move.walks > 0) & (_rand(seeds, 0, move) < _TUNINGS)
    idle = {name: jnp.where(tunes, -1, getattr(move, name)) for name in ("lead", "second", "third")}
    return move._replace(leaps=jnp.where(tunes, 0, move.leaps), **idle), tunes.astype(move.length.dtype)


def tuned_controls(step: Step, tunes: PerBat) -> dict[str, Float[Array, " _ *bats"]]:
    """The control blocks after a step in a random few of them."""
    move, seeds, blocks = step.move, step.seeds, {}
    length = tunes * jnp.maximum(move.length, _LEAST_STEP)
    share, common = _rand(seeds, 1, move) ** 2, _rand(seeds, 2, move) < _COMMON_SHIFTS
    for name, start in controls_of(step.starting_points()).items():
        streams, low, high = (getattr(each, name) for each in (step.streams, step.space.low, step.space.high))
        chosen = draws.uniform_block(seeds, streams, length.dtype) < share[None]
        way = jnp.where(chosen, 2 * draws.uniform_block(draws.mix(seeds), streams, length.dtype) - 1, 0)
        way = jnp.where(common[None], jnp.sign(move.direction)[None] * (name == "voltage"), way)
        blocks[name] = start + length[None] * way * (high - low)[:, None]
    return blocks


def _rand(seeds: Seeds, stream: int, move: Move) -> PerBat:
    """From the seeds mixed once more, since the other moves take all the reserved streams."""
    return draws.uniform(draws.mix(seeds), stream, move.length.dtype)
