"""Repair of a position, its slack outputs and its fitness: equations 17, 18 and 34 to 41."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from chped_jax.kernels.arrays import at_least, clamp, per_unit, total
from chped_jax.kernels.staging import computed_once
from chped_jax.model.cost import cost
from chped_jax.model.dispatch import AnyDispatch, NetworkDispatch, as_dispatch
from chped_jax.model.losses import slack_power_with_losses
from chped_jax.model.network.equations import excesses, leading_units, rows_of
from chped_jax.model.network.power_flow import flows_near
from chped_jax.model.region import nearest_power_in_region
from chped_jax.model.system import Array, System
from chped_jax.model.zones import nearest_allowed_power
from chped_jax.objective.space import SearchSpace

_MARGIN_PER_TOLERANCE = 10
_NO_FLOW = 1e7  # the excess, in MVA, of a flow that does not converge


class Repaired(NamedTuple):
    """A dispatch that meets both demands and keeps every limit but, perhaps, those of its slacks."""

    others: AnyDispatch  # its slack outputs mean nothing
    is_slack: AnyDispatch
    slack_power: Array
    slack_heat: Array
    power_excess: Array  # how far the slack is above (+) or below (-) what it may make
    heat_excess: Array
    network_excess: Array  # in MVA, over all the network's limits; 0 without one

    @property
    def dispatch(self) -> AnyDispatch:
        """Put together by each reader, within its own loop, which is quicker than storing it."""
        slacks = self.slack_power, self.slack_power, self.slack_heat, self.slack_heat
        others = _without_chp_slack(self.others, self.is_slack)
        outputs = jax.tree.map(
            lambda x, mask, slack: x + mask * slack[None], others[:4], self.is_slack[:4], slacks
        )
        return as_dispatch(*outputs, *others[4:])


def keep_in_box(system: System, space: SearchSpace, position: AnyDispatch) -> AnyDispatch:
    """Equations 38, 40 and 41, with 0 for the slacks. The CHP units' power waits for `balance`."""
    low, high, is_slack = per_unit((space.low, space.high, space.is_slack), position.power)
    zones = system.power_units.prohibited_zones
    power = nearest_allowed_power(position.power, space.low.power, space.high.power, zones)
    controls = jax.tree.map(clamp, position[4:], low[4:], high[4:])
    if system.network is not None:
        controls = rows_of(controls[0], leading_units(system.network.wiring)), *controls[1:]
    return as_dispatch(
        (1 - is_slack.power) * power,
        position.chp_power,
        (1 - is_slack.chp_heat) * clamp(position.chp_heat, low.chp_heat, high.chp_heat),
        (1 - is_slack.heat) * clamp(position.heat, low.heat, high.heat),
        *controls,
    )


def balance(system: System, space: SearchSpace, boxed: AnyDispatch) -> Repaired:
    """Set the slack heat, bring the CHP units' power into their regions, then set the slack power."""
    is_slack = per_unit(space.is_slack, boxed.power)
    per_bat = jnp.zeros(boxed.power.shape[1:], boxed.power.dtype)

    slack_heat = computed_once(space.always, lambda: _slack_heat(system, boxed), per_bat)
    allowed_heat = clamp(slack_heat, *space.heat_slack_limits)  # equation 36

    def held_heat() -> Array:
        return boxed.chp_heat + is_slack.chp_heat * allowed_heat[None]

    chp_power = nearest_power_in_region(space.regions, boxed.chp_power, held_heat)
    others = boxed._replace(chp_power=chp_power)
    missing = network_excess = per_bat
    if isinstance(others, NetworkDispatch):
        slack_power, network_excess = _through_network(system, space, _without_chp_slack(others, is_slack))
    else:
        slack_power, missing = computed_once(
            space.always,
            lambda: _slack_power(system, space, _without_chp_slack(others, is_slack)),
            (per_bat, per_bat),
        )
    power_excess = slack_power - _allowed_slack_power(system, space, slack_power, held_heat)
    if system.losses is not None:
        power_excess = jnp.where(missing > 0, abs(power_excess) + missing, power_excess)

    return Repaired(
        others, is_slack, slack_power, slack_heat, power_excess, slack_heat - allowed_heat, network_excess
    )


def penalised_cost(system: System, balanced: Repaired, power_penalty: Array, heat_penalty: Array) -> Array:
    """Equation 34. What is not finite becomes infinity, so that it loses every comparison."""
    penalty = (
        power_penalty * (balanced.power_excess**2 + balanced.network_excess)
        + heat_penalty * balanced.heat_excess**2
    )
    fitness = cost(system, balanced.dispatch) + penalty
    return jnp.where(fitness > -jnp.inf, fitness, jnp.inf)


def linearly_penalised_cost(system: System, balanced: Repaired, penalty: Array) -> Array:
    """A good search finds the minimum of equation 34, just outside a limit. This one's is inside them."""
    excess = abs(balanced.power_excess) + abs(balanced.heat_excess) + balanced.network_excess
    fitness = cost(system, balanced.dispatch) + penalty * excess
    return jnp.where(jnp.isfinite(fitness), fitness, jnp.inf)


def _without_chp_slack(others: AnyDispatch, is_slack: AnyDispatch) -> Any:
    """The other blocks have 0 for their slacks already."""
    return others._replace(chp_power=(1 - is_slack.chp_power) * others.chp_power)


def _slack_heat(system: System, others: AnyDispatch) -> Array:
    """Equation 18."""
    return system.heat_demand - total(others.chp_heat) - total(others.heat)


def _slack_power(system: System, space: SearchSpace, others: AnyDispatch) -> tuple[Array, Array]:
    """Equation 17: the slack's output, and the power still missing where no output meets the balance."""
    uncovered = system.power_demand - total(others.power) - total(others.chp_power)
    if system.losses is None or not len(system.losses.B):
        return uncovered, jnp.zeros_like(uncovered)
    generation = jnp.concatenate([others.power, others.chp_power])
    return slack_power_with_losses(system.losses, space.power_slack, generation, uncovered)


def _through_network(system: System, space: SearchSpace, others: NetworkDispatch) -> tuple[Array, Array]:
    """The slack's output from a power flow, and the sum of the network's excesses."""
    network: Any = system.network
    anchor: Any = space.anchor
    flow = flows_near(system, anchor, others, partial(computed_once, space.always))

    def outcome() -> tuple[Array, Array]:
        slack_bus, generation = network.wiring.slack_bus, jnp.concatenate([others.power, others.chp_power])
        beside_slack = rows_of(generation, np.flatnonzero(np.equal(network.wiring.unit_bus, slack_bus)))
        slack = flow.p_generation[slack_bus] - total(beside_slack)
        # The margin keeps the best point inside the limits by more than the flow's own error.
        margin = _MARGIN_PER_TOLERANCE * anchor.tolerance * network.base_mva
        excess = sum(total(at_least(block + margin, 0)) for block in excesses(network, flow))
        lossless = system.power_demand - total(generation)
        return jnp.where(flow.converged, slack, lossless), jnp.where(flow.converged, excess, _NO_FLOW)

    return computed_once(space.always, outcome, (flow.voltage[0], flow.voltage[0]))


def _allowed_slack_power(
    system: System, space: SearchSpace, slack: Array, chp_heat: Callable[[], Array]
) -> Array:
    """Equation 35: the output nearest to `slack` that the slack unit may make."""
    power_units, chp_units = len(space.low.power), len(space.low.chp_power)

    def as_power_unit() -> Array:
        limits = space.low.power, space.high.power, system.power_units.prohibited_zones
        own_limits = (lax.dynamic_index_in_dim(limit, space.power_slack) for limit in limits)
        return nearest_allowed_power(slack[None], *own_limits)[0]

    def as_chp_unit() -> Array:
        everywhere = jnp.broadcast_to(slack, (chp_units, *slack.shape))
        allowed = nearest_power_in_region(space.regions, everywhere, chp_heat)
        return lax.dynamic_index_in_dim(allowed, space.power_slack - power_units, keepdims=False)

    if power_units and chp_units:
        return lax.cond(space.power_slack < power_units, as_power_unit, as_chp_unit)
    if chp_units:
        return as_chp_unit()
    return as_power_unit() if power_units else jnp.zeros_like(slack)
