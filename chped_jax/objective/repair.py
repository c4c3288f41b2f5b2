"""Repair of a position: equations 38 to 41, with the slacks set in between."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from chped_jax.kernels.arrays import per_unit
from chped_jax.kernels.joining import for_each_block
from chped_jax.kernels.one_kernel import flatwise, is_in_a_tight_kernel
from chped_jax.kernels.platforms import is_for_an_accelerator
from chped_jax.kernels.selects import clamp
from chped_jax.kernels.shapes import Block, PerBat, PerUnit, Scalar
from chped_jax.kernels.sparse import set_row
from chped_jax.kernels.staging import StageFlag, stage, stored
from chped_jax.kernels.sums import rows_of
from chped_jax.model.dispatch import (
    AnyDispatch,
    Dispatch,
    NetworkDispatch,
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

    others: AnyDispatch  # its slack outputs mean nothing, unless `is_slack` is None
    is_slack: AnyDispatch | None
    slack_power: PerBat
    slack_heat: PerBat
    allowed_power: PerBat  # the nearest outputs that the slacks may make
    allowed_heat: PerBat
    missing: PerBat | None  # with losses, the MW by which no output of the slack meets the balance
    network_excess: PerBat  # in MVA, over all the network's limits; 0 without one
    stage_flag: StageFlag
    emission_scale: Scalar | None

    @property
    def power_excess(self) -> PerBat:
        """How far the slack is above (+) or below (-) what it may make."""
        excess = self.slack_power - self.allowed_power
        return (
            excess
            if self.missing is None
            else jnp.where(self.missing > 0, abs(excess) + self.missing, excess)
        )

    @property
    def heat_excess(self) -> PerBat:
        return self.slack_heat - self.allowed_heat

    @property
    def dispatch(self) -> AnyDispatch:
        """Put together by each reader, within its own loop, which is quicker than storing it."""
        if self.is_slack is None:
            return self.others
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

    def limits(ends: AnyDispatch, none: float) -> AnyDispatch:
        ends = jax.tree.map(lambda end, is_slack: (1 - is_slack) * end, ends, space.is_slack)
        return ends._replace(chp_power=jnp.full_like(ends.chp_power, none))

    def of_block(x: Block, *ends: PerUnit) -> Block:
        return stored(clamp(x, *per_unit(ends, x)))

    boxed = for_each_block(of_block, position, limits(space.low, -jnp.inf), limits(space.high, jnp.inf))
    if not is_for_an_accelerator():  # there one kernel clamps all blocks
        boxed = boxed._replace(chp_power=position.chp_power)
    if (zones := system.power_units.prohibited_zones).size:
        power = nearest_allowed_power(boxed.power, space.low.power, space.high.power, zones)
        boxed = boxed._replace(power=(1 - per_unit(space.is_slack.power, power)) * power)
    if system.network is not None and isinstance(boxed, NetworkDispatch):
        boxed = boxed._replace(voltage=rows_of(boxed.voltage, leading_units(system.network.wiring)))
    return boxed


def balance(system: System, space: SearchSpace, boxed: AnyDispatch) -> Repaired:
    """Set the slack heat, bring the CHP units' power into their regions, then set the slack power."""
    is_slack = per_unit(space.is_slack, boxed.power)
    heat = slacks.slack_heat(system, space, boxed)
    allowed_heat = slacks.allowed_slack_heat(space, heat)

    if in_place := is_in_a_tight_kernel():
        boxed = boxed._replace(chp_heat=set_row(boxed.chp_heat, space.is_slack.chp_heat, allowed_heat))

    def chp_heat() -> Block:
        return boxed.chp_heat if in_place else boxed.chp_heat + is_slack.chp_heat * allowed_heat[None]

    others = boxed._replace(chp_power=nearest_power_in_region(space.regions, boxed.chp_power, chp_heat))
    missing = network_excess = jnp.zeros(boxed.power.shape[1:], boxed.power.dtype)
    if system.network is None:
        power, missing = slacks.slack_power(system, space, others, is_slack)
    else:
        given = slacks.without_chp_slack(others, is_slack)
        power, network_excess = slacks.slack_power_through_network(system, space, given)
    allowed_power = flatwise(partial(slacks.allowed_slack_power, system, space, chp_heat), power)
    rest = None if system.losses is None else missing, network_excess, space.stage_flag, space.emission_scale
    if in_place:
        whole = map(set_row, outputs_of(others), outputs_of(space.is_slack), (power, power, heat, heat))
        return Repaired(
            with_outputs(others, Dispatch(*whole)), None, power, heat, allowed_power, allowed_heat, *rest
        )
    return Repaired(others, is_slack, power, heat, allowed_power, allowed_heat, *rest)
