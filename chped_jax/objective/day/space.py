"""What a search needs to know of a day, worked out once a run. Blocks are [units, periods, bats]."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from chped_jax.kernels.arrays import cast, per_unit
from chped_jax.kernels.selects import clamp
from chped_jax.kernels.shapes import Block, Elementwise, PerUnit, Scalar
from chped_jax.kernels.staging import StageFlag
from chped_jax.model.dispatch import Dispatch
from chped_jax.model.fuel import Linear, fuel_cost
from chped_jax.model.periods import RAMP_KEYS, period_count, require_searchable_day, unsearched_operation
from chped_jax.model.region import Regions, trace_regions
from chped_jax.model.system import System, group_of, unit_slices
from chped_jax.objective.space import box


class Demand(NamedTuple):
    power: Elementwise
    heat: Elementwise


class Window(NamedTuple):
    """The outputs that are allowed. No end lies inside a zone."""

    low: Dispatch
    high: Dispatch


class Ramps(NamedTuple):
    """In MW a period, and infinite where there is none."""

    up: PerUnit
    down: PerUnit
    previous: PerUnit


class Day(NamedTuple):
    plant: System  # the units, their emission tables, the losses and any extra cost: what no period changes
    demand: Demand  # [periods, 1]
    hours: Scalar  # of a period. NaN if a key that is not honoured was traced, and so could not be refused
    fuel: Linear | None  # [periods, all units]
    emission_price: Float[Array, "periods 1"] | None
    limits: Window  # [units]
    reach: Window  # [units, periods, 1]: the limits, as far as the ramps lead from `p_previous`
    ramps: tuple[Ramps, Ramps]  # of a dispatch's first two blocks
    regions: Regions
    turned_regions: Regions  # with power and heat exchanged
    stage_flag: StageFlag


def day_of(system: System, dtype: jnp.dtype) -> Day:
    require_searchable_day(system, "this call")
    periods, unsearched, system = period_count(system), unsearched_operation(system), cast(system, dtype)
    hours = jnp.ones((), dtype) if system.period_hours is None else system.period_hours
    units, of_chp = system.power_units, unit_slices(system)["chp_units"]
    operation = cast(group_of(system, "operation"), dtype)
    given = [getattr(units, key) for key in RAMP_KEYS], [getattr(operation, key)[of_chp] for key in RAMP_KEYS]
    power, chp = (Ramps(_times(hours, up), _times(hours, down), previous) for up, down, previous in given)

    def series(values: Elementwise) -> Float[Array, "periods 1"]:
        return jnp.broadcast_to(values, (periods,))[:, None]

    fuel = None
    if system.fuels is not None:
        with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
            rates = cast(fuel_cost(system), dtype)
        fuel = Linear(*(jnp.broadcast_to(rate, (periods, rate.shape[-1])) for rate in rates))
    unramped = units._replace(p_previous=jnp.full_like(units.p_previous, jnp.inf))
    zero, region = jnp.zeros((), dtype), system.chp_units.region
    plant = System(zero, zero, unramped, system.chp_units, system.heat_units, system.losses)
    limits = Window._make(box(plant))
    is_unsearched = jnp.asarray([False, *unsearched.values()]).any()
    return Day(
        plant=plant._replace(emissions=system.emissions, extra_cost=system.extra_cost),
        demand=Demand(series(system.power_demand), series(system.heat_demand)),
        hours=jnp.where(is_unsearched, jnp.nan, hours),
        fuel=fuel,
        emission_price=None if system.emission_price is None else series(system.emission_price),
        limits=limits,
        reach=_reach(plant, limits, (power, chp), periods),
        ramps=(power, chp),
        regions=trace_regions(region),
        turned_regions=trace_regions(region[..., ::-1]),
        stage_flag=StageFlag(hours != -1),
    )


def narrowed(plant: System, window: Window, ends: list[tuple[Block, Block]]) -> Window:
    """With the power units' and the CHP units' power between these `ends`, as far as `window` allows."""
    (low, high), (chp_low, chp_high) = (
        [clamp(end, least, most) for end in pair] for pair, least, most in zip(ends, *window, strict=False)
    )
    for start, end in per_unit(jnp.moveaxis(plant.power_units.prohibited_zones, 0, -1), low):
        low = jnp.where((start < low) & (low < end), end, low)
        high = jnp.where((start < high) & (high < end), start, high)
    return Window(
        window.low._replace(power=low, chp_power=chp_low),
        window.high._replace(power=high, chp_power=chp_high),
    )


def around(output: Block, down: Elementwise, up: Elementwise) -> tuple[Block, Block]:
    """An output that is infinite is unknown, and sets no limit."""
    return jnp.where(jnp.isinf(output), -jnp.inf, output - down), output + up


def _times(factor: Elementwise, ramp: Elementwise) -> Elementwise:
    """With a finite gradient where there is no ramp."""
    return jnp.where(jnp.isinf(ramp), jnp.inf, factor * jnp.where(jnp.isinf(ramp), 0, ramp))


def _reach(plant: System, limits: Window, ramps: tuple[Ramps, Ramps], periods: int) -> Window:
    steps = jnp.arange(1, periods + 1, dtype=limits.low.power.dtype)[None, :, None]
    window = jax.tree.map(lambda end: jnp.broadcast_to(end[:, None, None], (len(end), periods, 1)), limits)
    ends = [around(x, _times(steps, down), _times(steps, up)) for up, down, x in per_unit(ramps, steps)]
    return narrowed(plant, window, ends)
