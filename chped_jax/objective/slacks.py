"""The two outputs that the balances set, and their limits: equations 17, 18, 35 and 36."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from chped_jax.kernels.platforms import either
from chped_jax.kernels.selects import at_least, clamp
from chped_jax.kernels.shapes import Block, PerBat
from chped_jax.kernels.staging import stage
from chped_jax.kernels.sums import rows_of, total
from chped_jax.model.dispatch import AnyDispatch, NetworkDispatch
from chped_jax.model.losses import slack_power_with_losses
from chped_jax.model.network.equations import Flow, excesses
from chped_jax.model.network.power_flow import flows_near
from chped_jax.model.region import nearest_power_in_region
from chped_jax.model.system import System
from chped_jax.model.zones import nearest_allowed_power
from chped_jax.objective.space import SearchSpace

_MARGIN_PER_TOLERANCE = 10
_NO_FLOW = 1e7  # the excess, in MVA, of a flow that does not converge


def without_chp_slack(others: AnyDispatch, is_slack: AnyDispatch) -> Any:
    """The other blocks have 0 for their slacks already."""
    return others._replace(chp_power=(1 - is_slack.chp_power) * others.chp_power)


@stage
def slack_heat(system: System, _: SearchSpace, others: AnyDispatch) -> PerBat:
    """Equation 18."""
    return system.heat_demand - total(others.chp_heat) - total(others.heat)


@stage
def slack_power(
    system: System, space: SearchSpace, others: AnyDispatch, is_slack: AnyDispatch
) -> tuple[PerBat, PerBat]:
    """Equation 17: the slack's output, and the power still missing where no output meets the balance."""
    others = without_chp_slack(others, is_slack)
    uncovered = system.power_demand - total(others.power) - total(others.chp_power)
    if system.losses is None or not len(system.losses.B):
        return uncovered, jnp.zeros_like(uncovered)
    generation = jnp.concatenate([others.power, others.chp_power])
    return slack_power_with_losses(system.losses, space.power_slack, generation, uncovered)


def slack_power_through_network(
    system: System, space: SearchSpace, others: NetworkDispatch
) -> tuple[PerBat, PerBat]:
    """The slack's output from a power flow, and the sum of the network's excesses."""
    assert space.reference_flow is not None
    return _read_flow(
        system, space, others, flows_near(system, space.reference_flow, others, space.stage_flag)
    )


@stage
def _read_flow(
    system: System, space: SearchSpace, others: NetworkDispatch, flow: Flow
) -> tuple[PerBat, PerBat]:
    network, reference = system.network, space.reference_flow
    assert network is not None and reference is not None
    slack_bus, generation = network.wiring.slack_bus, jnp.concatenate([others.power, others.chp_power])
    beside_slack = rows_of(generation, np.flatnonzero(np.equal(network.wiring.unit_bus, slack_bus)))
    slack = flow.p_generation[slack_bus] - total(beside_slack)
    # The margin keeps the best point inside the limits by more than the flow's own error.
    margin = _MARGIN_PER_TOLERANCE * reference.tolerance * network.base_mva
    excess = sum(total(at_least(block + margin, 0)) for block in excesses(network, flow))
    lossless = system.power_demand - total(generation)
    return jnp.where(flow.converged, slack, lossless), jnp.where(flow.converged, excess, _NO_FLOW)


def allowed_slack_heat(space: SearchSpace, slack: PerBat) -> PerBat:
    """Equation 36."""
    return clamp(slack, *space.heat_slack_limits)


def allowed_slack_power(
    system: System, space: SearchSpace, chp_heat: Callable[[], Block], slack: PerBat
) -> PerBat:
    """Equation 35: the output nearest to `slack` that the slack unit may make."""
    power_units, chp_units = len(space.low.power), len(space.low.chp_power)

    def as_power_unit() -> PerBat:
        limits = space.low.power, space.high.power, system.power_units.prohibited_zones
        own_limits = (lax.dynamic_index_in_dim(limit, space.power_slack) for limit in limits)
        return nearest_allowed_power(slack[None], *own_limits)[0]

    def as_chp_unit() -> PerBat:
        everywhere = jnp.broadcast_to(slack, (chp_units, *slack.shape))
        allowed = nearest_power_in_region(
            space.regions, everywhere, lambda: chp_heat().reshape(everywhere.shape)
        )
        return lax.dynamic_index_in_dim(allowed, space.power_slack - power_units, keepdims=False)

    if power_units and chp_units:
        return either(space.power_slack < power_units, as_power_unit, as_chp_unit)
    if chp_units:
        return as_chp_unit()
    return as_power_unit() if power_units else jnp.zeros_like(slack)
