"""What each period of a day costs, and by how much it misses its balances and ramps."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from chped_jax.kernels.arrays import per_unit
from chped_jax.kernels.selects import at_least
from chped_jax.kernels.shapes import Block, Elementwise, PerBat, Scalar
from chped_jax.kernels.staging import stage
from chped_jax.kernels.sums import total
from chped_jax.model.cost import cost, emission
from chped_jax.model.dispatch import Dispatch
from chped_jax.model.system import unit_slices
from chped_jax.objective.day.balance import heat_need, power_need, rounding_of
from chped_jax.objective.day.space import Day, around

PerPeriod = Float[Array, "periods bats"]


@stage
def hourly_costs(day: Day, x: Dispatch) -> PerPeriod:
    """$/h, with each period's prices of fuel and emission."""
    hourly = cost(day.plant, x)
    if day.plant.emissions is not None and day.emission_price is not None:
        hourly += day.emission_price * emission(day.plant.emissions, x)
    if day.fuel is not None:
        running, power, heat = (rate.T[..., None] for rate in day.fuel)
        generators, chp, boilers = unit_slices(day.plant).values()
        rates = power[generators], power[chp], heat[chp], heat[boilers]
        hourly += sum((total(rate * block) for rate, block in zip(rates, x, strict=True)), total(running))
    return hourly


def imbalances(day: Day, x: Dispatch) -> tuple[PerPeriod, PerPeriod]:
    """In MW and MWth, beyond rounding. The first has any ramp from `p_previous` that is missed."""
    needs = power_need(day, x, day.demand), heat_need(day, x, day.demand)
    power, heat = (
        at_least(abs(need) - rounding_of(demand), 0) for need, demand in zip(needs, day.demand, strict=True)
    )
    previous = [ramps.previous[:, None] for ramps in day.ramps]
    first = ramp_excess(day, previous, [block[:, 0] for block in x[:2]])
    return power + jnp.where(jnp.arange(len(power))[:, None] == 0, first[None], 0), heat


def ramp_excess(day: Day, before: list[Block], after: list[Block]) -> Elementwise:
    """In MW over all units, beyond rounding. Both hold a dispatch's first two blocks."""
    excesses = []
    for old, new, ramps, most in zip(before, after, day.ramps, day.limits.high, strict=False):
        down, up = per_unit((ramps.down + rounding_of(most), ramps.up + rounding_of(most)), new)
        low, high = around(old, down, up)
        excesses.append(total(at_least(at_least(low - new, new - high), 0)))
    return excesses[0] + excesses[1]


@stage
def hourly_fitness(day: Day, x: Dispatch, penalty: Scalar) -> PerPeriod:
    """With a linear penalty."""
    power, heat = imbalances(day, x)
    return _finite(hourly_costs(day, x) + penalty * (power + heat))


@stage
def quadratic_fitness(day: Day, x: Dispatch, power_penalty: Scalar, heat_penalty: Scalar) -> PerBat:
    """Equation 34, for every period."""
    power, heat = imbalances(day, x)
    return day_fitness(day, hourly_costs(day, x) + power_penalty * power**2 + heat_penalty * heat**2)


def day_fitness(day: Day, hourly: Float[Array, " periods *bats"]) -> PerBat:
    return _finite(day.hours * total(hourly))


def _finite(fitness: Elementwise) -> Elementwise:
    """What is not finite loses every comparison."""
    return jnp.where(jnp.isfinite(fitness), fitness, jnp.inf)
