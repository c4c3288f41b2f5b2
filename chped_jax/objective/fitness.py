"""The cost of a repaired position, with a penalty. What is not finite loses every comparison."""

import jax.numpy as jnp

from chped_jax.kernels.shapes import PerBat, PerRun
from chped_jax.kernels.staging import stage
from chped_jax.model.cost import cost, emission
from chped_jax.model.system import System
from chped_jax.objective.repair import Repaired

_EMISSION_SHARE = 0.1  # of the penalty, so that no slack leaves its limits to spare emission
_ROUNDINGS = 16


@stage
def quadratic_fitness(
    system: System, repaired: Repaired, power_penalty: PerRun, heat_penalty: PerRun
) -> PerBat:
    """Equation 34."""
    penalty = (
        power_penalty * (repaired.power_excess**2 + repaired.network_excess)
        + heat_penalty * repaired.heat_excess**2
    )
    if system.emission_limit is not None:  # not squared: nothing settles a run that rests past this limit
        penalty += power_penalty * _emission_excess(system, repaired)
    fitness = cost(system, repaired.dispatch) + penalty
    return jnp.where(fitness > -jnp.inf, fitness, jnp.inf)


@stage
def linear_fitness(system: System, repaired: Repaired, penalty: PerRun) -> PerBat:
    """A good search finds the minimum of equation 34, just outside a limit. This one's is inside them."""
    excess = abs(repaired.power_excess) + abs(repaired.heat_excess) + repaired.network_excess
    if system.emission_limit is not None:
        excess += _emission_excess(system, repaired)
    fitness = cost(system, repaired.dispatch) + penalty * excess
    return jnp.where(jnp.isfinite(fitness), fitness, jnp.inf)


def _emission_excess(system: System, repaired: Repaired) -> PerBat:
    """As MW of the dirtiest unit, with room for rounding and for settling the slacks."""
    assert system.emissions and system.emission_limit is not None and repaired.emission_scale is not None
    over = (emission(system.emissions, repaired.dispatch) - system.emission_limit) / repaired.emission_scale
    size = abs(system.emission_limit) / repaired.emission_scale + system.power_demand + system.heat_demand
    settling = 2 * (abs(repaired.power_excess) + abs(repaired.heat_excess))
    return _EMISSION_SHARE * jnp.maximum(
        over + settling + _ROUNDINGS * float(jnp.finfo(over.dtype).eps) * size, 0
    )
