"""Repair of a day: period by period, each within the ramps of the one that was repaired before it."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool

from chped_jax.kernels.arrays import per_unit
from chped_jax.kernels.shapes import Tree
from chped_jax.model.dispatch import Dispatch
from chped_jax.objective.day.balance import balanced
from chped_jax.objective.day.space import Day, around, narrowed


def repair_day(day: Day, position: Dispatch, rounds: int = 1) -> Dispatch:
    """It keeps every limit and ramp, and misses a balance only where those leave no room.

    A round goes backwards, so that the units are ready for a steep change of demand, and then forwards.
    """

    def one_pass(by_period: tuple, is_backwards: Bool[Array, ""]) -> tuple[tuple, None]:
        def one_period(last: list, period: tuple) -> tuple[list, Dispatch]:
            x, demand, reach = period
            ends = [
                around(output, jnp.where(is_backwards, up, down), jnp.where(is_backwards, down, up))
                for output, (up, down, _) in zip(last, ramps, strict=True)
            ]
            x = balanced(day, x, demand, narrowed(day.plant, reach, ends))
            return list(x[:2]), x

        # Each pass turns the day round, so that one compiled loop serves both ways.
        turned = jax.tree.map(lambda x: x[::-1], by_period)
        unknown = [jnp.full_like(block[0], jnp.inf) for block in turned[0][:2]]
        return (lax.scan(one_period, unknown, turned)[1], *turned[1:]), None

    ramps = per_unit(day.ramps, position.power[:, 0])
    start = _first_axes_swapped(position), day.demand, _first_axes_swapped(day.reach)
    (repaired, *_), _ = lax.scan(one_pass, start, jnp.asarray([True, False] * rounds))
    return _first_axes_swapped(repaired)


def _first_axes_swapped(blocks: Tree) -> Tree:
    return jax.tree.map(lambda block: block.swapaxes(0, 1), blocks)
