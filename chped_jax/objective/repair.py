"""Repair of a position: equations 38 to 41, with the slacks set in between."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from chped_jax.kernels.arrays import per_unit
from chped_jax.kernels.joining import for_each_block
from chped_jax.kernels.platforms import is_for_an_accelerator
from chped_jax.kernels.selects import clamp
from chped_jax.kernels.shapes import Block, PerBat, PerUnit
from chped_jax.kernels.staging import StageFlag, stage, stored
from chped_jax.kernels.sums import rows_of
from chped_jax.model.dispatch import (
    AnyDispatch,
    Dispatch,
    controls_of,
    outputs_of,
    with_outputs,
)
from chped_jax.model.network.equations import leading_units
from chped_jax.model.region import nearest_power_in_region
from chped_jax.model.system import System
from chped_jax.model.zones import nearest_allowed_power
from chped_jax.objective import slacks
from chped_jax.objective.space import SearchSpace


class Repaired(NamedTuple):
    """A dispatch that meets both demands and keeps every limit but, perhaps, those of its slacks."""

    others: AnyDispatch  # its slack outputs mean nothing
    is_slack: AnyDispatch
    slack_power: PerBat
    slack_heat: PerBat
    power_excess: PerBat  # how far the slack is above (+) or below (-) what it may make
    heat_excess: PerBat
    network_excess: PerBat  # in MVA, over all the network's limits; 0 without one
    stage_flag: StageFlag

    @property
    def dispatch(self) -> AnyDispatch:
        """Put together by each reader, within its own loop, which is quicker than storing it."""
        values = Dispatch(self.slack_power, self.slack_power, self.slack_heat, self.slack_heat)
        others, masks = slacks.without_chp_slack(self.others, self.is_slack), outputs_of(self.is_slack)
        outputs = jax.tree.map(
            lambda x, mask, slack: x + mask * slack[None], outputs_of(others), masks, values
        )
        return with_outputs(others, outputs)


def repair_move(system: System, space: SearchSpace, move: Callable[[], AnyDispatch]) -> Repaired:
    """Equations 38 to 41. The move comes as a function, so that only its clamped result is stored."""
    return balance(system, space, _move_in_box(system, space, move))


@stage
def _move_in_box(system: System, space: SearchSpace, move: Callable[[], AnyDispatch]) -> AnyDispatch:
    return keep_in_box(system, space, move())


def keep_in_box(system: System, space: SearchSpace, position: AnyDispatch) -> AnyDispatch:
    """Equations 38, 40 and 41, with 0 for the slacks. The CHP units' power waits for `balance`."""
    zones = system.power_units.prohibited_zones
    if is_for_an_accelerator() and not zones.size and system.network is None:
        return _clamp_all_blocks_alike(space, position)
    low, high, is_slack = per_unit((space.low, space.high, space.is_slack), position.power)
    power = nearest_allowed_power(position.power, space.low.power, space.high.power, zones)
    controls = jax.tree.map(clamp, *map(controls_of, (position, low, high)))
    if system.network is not None:
        controls["voltage"] = rows_of(controls["voltage"], leading_units(system.network.wiring))
    return position._replace(
        power=(1 - is_slack.power) * power,
        chp_heat=(1 - is_slack.chp_heat) * clamp(position.chp_heat, low.chp_heat, high.chp_heat),
        heat=(1 - is_slack.heat) * clamp(position.heat, low.heat, high.heat),
        **controls,
    )


def _clamp_all_blocks_alike(space: SearchSpace, position: AnyDispatch) -> AnyDispatch:
    def of_block(x: Block, *rows: PerUnit) -> Block:
        low, high, is_slack = per_unit(rows, x)
        return stored((1 - is_slack) * clamp(x, low, high))

    def but_for_chp_power(rows: AnyDispatch, value: float) -> AnyDispatch:
        return rows._replace(chp_power=jnp.full_like(rows.chp_power, value))

    limits = map(but_for_chp_power, (space.low, space.high, space.is_slack), (-jnp.inf, jnp.inf, 0))
    return for_each_block(of_block, position, *limits)


def balance(system: System, space: SearchSpace, boxed: AnyDispatch) -> Repaired:
    """Set the slack heat, bring the CHP units' power into their regions, then set the slack power."""
    is_slack = per_unit(space.is_slack, boxed.power)
    heat = slacks.slack_heat(system, space, boxed)
    allowed_heat = slacks.allowed_slack_heat(space, heat)

    def chp_heat() -> Block:
        return boxed.chp_heat + is_slack.chp_heat * allowed_heat[None]

    others = boxed._replace(chp_power=nearest_power_in_region(space.regions, boxed.chp_power, chp_heat))
    missing = network_excess = jnp.zeros(boxed.power.shape[1:], boxed.power.dtype)
    if system.network is None:
        power, missing = slacks.slack_power(system, space, others, is_slack)
    else:
        given = slacks.without_chp_slack(others, is_slack)
        power, network_excess = slacks.slack_power_through_network(system, space, given)
    power_excess = power - slacks.allowed_slack_power(system, space, power, chp_heat)
    if system.losses is not None:
        power_excess = jnp.where(missing > 0, abs(power_excess) + missing, power_excess)
    excesses = power_excess, heat - allowed_heat, network_excess
    return Repaired(others, is_slack, power, heat, *excesses, space.stage_flag)
