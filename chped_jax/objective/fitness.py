"""The cost of a repaired position, with a penalty. What is not finite loses every comparison."""

import jax.numpy as jnp

from chped_jax.kernels.one_kernel import is_in_a_tight_kernel
from chped_jax.kernels.shapes import PerBat, PerRun
from chped_jax.kernels.staging import stage
from chped_jax.model.cost import cost
from chped_jax.model.system import System
from chped_jax.objective.repair import Repaired


@stage
def quadratic_fitness(
    system: System, repaired: Repaired, power_penalty: PerRun, heat_penalty: PerRun
) -> PerBat:
    """Equation 34."""
    penalty = (
        power_penalty * (repaired.power_excess**2 + repaired.network_excess)
        + heat_penalty * repaired.heat_excess**2
    )
    fitness = cost(system, repaired.dispatch, repaired.power_of if is_in_a_tight_kernel() else None) + penalty
    return jnp.where(fitness > -jnp.inf, fitness, jnp.inf)


@stage
def linear_fitness(system: System, repaired: Repaired, penalty: PerRun) -> PerBat:
    """A good search finds the minimum of equation 34, just outside a limit. This one's is inside them."""
    excess = abs(repaired.power_excess) + abs(repaired.heat_excess) + repaired.network_excess
    fitness = cost(system, repaired.dispatch) + penalty * excess
    return jnp.where(jnp.isfinite(fitness), fitness, jnp.inf)
