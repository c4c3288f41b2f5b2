"""The cheapest day that takes each period from one of several days."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from chped_jax.kernels.shapes import Scalar
from chped_jax.kernels.staging import stage
from chped_jax.kernels.sums import least
from chped_jax.model.dispatch import Dispatch
from chped_jax.objective.day.fitness import PerPeriod, ramp_excess
from chped_jax.objective.day.space import Day


def cheapest_path(day: Day, days: Dispatch, hourly: PerPeriod, penalty: Scalar) -> Int[Array, " periods"]:
    """Which day each period comes from. Each MW over a ramp costs `penalty`. Among equals, the first."""
    count = hourly.shape[1]
    places = jnp.arange(count, dtype=jnp.int32)

    def forwards(so_far: Float[Array, " days"], period: tuple) -> tuple[Array, Array]:
        excess, own = period
        totals = so_far[:, None] + penalty * excess
        lowest = least(totals)
        return lowest + own, least(jnp.where(totals <= lowest[None], places[:, None], count - 1))

    def backwards(place: Int[Array, ""], sources: Int[Array, " days"]) -> tuple[Array, Array]:
        return sources.at[place].get(mode="promise_in_bounds"), place

    hourly -= hourly.min(1, keepdims=True)  # so that float32 keeps the differences
    last, sources = lax.scan(forwards, hourly[0], (_excesses(day, days), hourly[1:]))
    first, rest = lax.scan(backwards, last.argmin().astype(jnp.int32), sources, reverse=True)
    return jnp.concatenate([first[None], rest])


@stage
def _excesses(day: Day, days: Dispatch) -> Float[Array, "links days days"]:
    return ramp_excess(day, [x[:, :-1, :, None] for x in days[:2]], [x[:, 1:, None] for x in days[:2]])
