"""The cheapest way through each period's candidates that keeps the ramps, by dynamic programming."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, UInt32

from chped_jax.kernels import draws
from chped_jax.kernels.staging import stage
from chped_jax.solvers.day.candidates import CANDIDATES, Candidates
from chped_jax.solvers.day.plant import Plant

_PLACE_BITS = CANDIDATES - 1
_NEVER = np.float32(1e30).view(np.int32) & ~_PLACE_BITS


def noisy_path(
    plant: Plant,
    candidates: Candidates,
    chosen: Int[Array, " chosen"],
    seed: UInt32[Array, ""],
    temperature: Float[Array, ""],
) -> Int[Array, " periods"]:
    """Each cost gets Gumbel noise, so a period alone would choose with Boltzmann's chances.

    Floats that are not negative sort as their bits do, and the last few of those can hold a place.
    """
    costs, level, least, width = _as_graph(plant, candidates, chosen, seed, temperature)

    @stage
    def keyed(_: Plant, values: Any) -> Any:
        bits = lax.bitcast_convert_type(values - values.min(), np.int32)
        return bits & ~_PLACE_BITS | np.arange(CANDIDATES, dtype=np.int32)

    def forward(keys: Any, period: Any) -> tuple:
        fits: Any = True
        for slot in range(level.shape[1]):
            rise = (level[period - 1, slot][None] - least[period, slot][:, None]).astype(np.uint32)
            fits &= rise <= width[period, slot]
        best = stage(lambda _: jnp.where(fits, keys, _NEVER).min(1))(plant)
        return keyed(plant, lax.bitcast_convert_type(best, np.float32) + costs[period]), best & _PLACE_BITS

    def backward(place: Any, parents: Any) -> tuple:
        return parents[place.astype(np.uint32)], place

    parents: Array
    rest: Array
    keys, parents = lax.scan(forward, keyed(plant, costs[0]), jnp.arange(1, len(costs), dtype=np.uint32))
    first, rest = lax.scan(backward, keys.min() & _PLACE_BITS, parents, reverse=True)
    return jnp.concatenate([first[None], rest])


@stage
def _as_graph(plant: Plant, candidates: Candidates, chosen: Any, seed: Any, temperature: Any) -> tuple:
    """Noisy costs, and whole numbers for the power, the least that it can come from and the width of that."""
    u, power, _, costs = candidates
    seeds = jnp.arange(costs.size, dtype=np.uint32).reshape(costs.shape) * np.uint32(0x2545F491) + seed
    uniform = draws.uniform(seeds, 10, np.dtype(np.float32)) + np.float32(draws.STEP / 4)
    noise = temperature.astype(np.float32) * jnp.log(-jnp.log(uniform))
    level, per_mw = power - u.origin, 1 / plant.quantum[chosen][:, None]

    def whole(mw: Any) -> Any:
        return (mw * per_mw).astype(np.int32)

    steps = whole(level), whole(level - u.up) - 2, (whole(u.up + u.down) + 5).astype(np.uint32)
    return (costs - costs[:, :1]).astype(np.float32) + noise, *steps


def recombined(
    plant: Plant, plans: Float[np.ndarray, "plans periods 2 units"], costs: Float[np.ndarray, "plans periods"]
) -> tuple[np.ndarray, np.ndarray]:
    """The outputs and hourly costs of the best plan that takes each period from one of these."""
    power, periods, so_far, parents = plans[:, :, 0], np.arange(costs.shape[1]), costs[:, 0], []
    up, down = (ramp.T + 8 * plant.quantum for ramp in (plant.units.up, plant.units.down))
    for period in periods[1:]:
        rise = power[:, None, period] - power[:, period - 1]
        reached = np.where(((rise <= up[period]) & (-rise <= down[period])).all(2), so_far, np.inf)
        parents.append(reached.argmin(1))
        so_far = reached.min(1) + costs[:, period]
    path = [so_far.argmin()]
    for row in reversed(parents):
        path.append(row[path[-1]])
    return plans[path[::-1], periods], costs[path[::-1], periods]
