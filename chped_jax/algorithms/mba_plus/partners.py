"""The repair of `mba-plus`: what a move leaves over in each balance goes to the one unit it fits best.

A fixed slack would be knocked off its valve point, or out of its limits, by nearly every move. Here it
gets only what the partner cannot take. Fit is a matter of MW alone: no cost is evaluated.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from chped_jax.algorithms.mba_plus.anchors import Ladder, distance_to_rung, is_between_rungs
from chped_jax.algorithms.mba_plus.moves import Step, directions
from chped_jax.kernels import draws
from chped_jax.kernels.arrays import per_unit
from chped_jax.kernels.selects import at_most, clamp
from chped_jax.kernels.shapes import Block, Elementwise, PerBat
from chped_jax.kernels.staging import stage
from chped_jax.kernels.sums import least, total
from chped_jax.model.dispatch import AnyDispatch, Dispatch
from chped_jax.model.losses import transmission_loss
from chped_jax.model.region import nearest_power_in_region
from chped_jax.model.system import Losses
from chped_jax.model.zones import nearest_allowed_power

# Misfits, in MW for each MW to be placed. A unit that is pushed off its rung has 1 at most.
_CHP_MISFIT = 1.3
_OVERFLOW_MISFIT = 2
_MOVER_MISFIT = 9  # it would only undo the move


class Partner(NamedTuple):
    """For each bat, the unit with the lowest score, which takes up what one balance needs."""

    need: PerBat
    pure_scores: Float[Array, " pure_units *bats"]
    chp_scores: Float[Array, " chp_units *bats"]
    lowest: PerBat

    def given(
        self, amount: PerBat
    ) -> tuple[Float[Array, " pure_units *bats"], Float[Array, " chp_units *bats"]]:
        """`amount` at the partner, and 0 at every other unit."""
        pure, chp = (
            (scores <= self.lowest[None]).astype(amount.dtype) * amount[None]
            for scores in (self.pure_scores, self.chp_scores)
        )
        return pure, chp


def rebalance(step: Step, moved: Dispatch) -> Callable[[], Dispatch]:
    """`moved` with heat and then power balanced, as a function, since the result need not be stored."""
    heat = _choose_partner(step, moved, "heat", _heat_need(step, moved))
    pressed = moved.chp_power + heat.given(step.move.press * heat.need)[1]
    chp_power = nearest_power_in_region(step.space.regions, pressed, partial(_chp_heat, step, moved, heat))
    moved = moved._replace(chp_power=chp_power)
    power = _choose_partner(step, moved, "power", _power_need(step, moved))
    if step.system.losses is not None:
        power = power._replace(need=_need_with_losses(step, step.system.losses, moved, power, heat))
    return partial(_answered, step, moved, power, heat)


@stage
def _heat_need(step: Step, moved: Dispatch) -> PerBat:
    return step.system.heat_demand - total(moved.chp_heat) - total(moved.heat)


@stage
def _power_need(step: Step, moved: Dispatch) -> PerBat:
    """The losses at the start are a close guess at those after a move and its partner's answer."""
    lossless = step.system.losses is None and step.system.network is None
    return (step.system.power_demand if lossless else _generation(step.starting_points())) - _generation(
        moved
    )


@stage
def _need_with_losses(step: Step, losses: Losses, moved: Dispatch, power: Partner, heat: Partner) -> PerBat:
    guess = _answered(step, moved, power, heat)
    loss = transmission_loss(losses, jnp.concatenate([guess.power, guess.chp_power]))
    return step.system.power_demand + loss - _generation(moved)


def _choose_partner(step: Step, moved: Dispatch, product: str, need: PerBat) -> Partner:
    # Worked out again in another kernel, with other rounding, no score might equal the lowest.
    pure, chp = lax.optimization_barrier(_scores(step, moved, product, need))
    return Partner(need, pure, chp, _lowest(step, (pure, chp)))


@stage
def _scores(step: Step, moved: Dispatch, product: str, need: PerBat) -> tuple[Elementwise, Elementwise]:
    """The blurred misfits of the units that make `product` alone, and of the CHP units."""
    space, chp = step.space, f"chp_{product}"
    low, high = per_unit((space.low, space.high), moved.power)

    def handicap(block: str) -> Block:
        rand = draws.rough_uniform_block(step.seeds, getattr(step.streams, block), need.dtype)
        way = getattr(directions(step.move, step.system.block_sizes), block)
        return abs(need)[None] * (step.move.blur[None] * rand + _MOVER_MISFIT * abs(way))

    wanted = getattr(moved, chp) + need[None]
    overflow = abs(wanted - clamp(wanted, getattr(low, chp), getattr(high, chp)))
    chp_misfit = _CHP_MISFIT * abs(need)[None] + _OVERFLOW_MISFIT * overflow
    output, zones = getattr(moved, product), step.system.power_units.prohibited_zones
    wanted = output + need[None]
    if product == "power":
        allowed = nearest_allowed_power(wanted, space.low.power, space.high.power, zones)
    else:
        allowed = clamp(wanted, low.heat, high.heat)
    misfit = _misfit(getattr(step.anchors, product), output, wanted, allowed)
    return misfit + handicap(product), chp_misfit + handicap(chp)


@stage
def _lowest(_: Step, scores: tuple[Elementwise, Elementwise]) -> PerBat:
    return at_most(*map(least, scores))


def _answered(step: Step, moved: Dispatch, power: Partner, heat: Partner) -> Dispatch:
    (pure, chp), (boilers, _) = power.given(power.need), heat.given(heat.need)
    return Dispatch(
        moved.power + pure, moved.chp_power + chp, _chp_heat(step, moved, heat), moved.heat + boilers
    )


def _chp_heat(step: Step, moved: Dispatch, heat: Partner) -> Block:
    limits = per_unit((step.space.low.chp_heat, step.space.high.chp_heat), moved.power)
    return clamp(moved.chp_heat + heat.given(heat.need)[1], *limits)


def _misfit(ladder: Ladder, output: Block, wanted: Block, allowed: Block) -> Block:
    """A unit that is between rungs already has none to lose."""
    off_rung = jnp.where(is_between_rungs(ladder, output), 0, distance_to_rung(ladder, allowed))
    return off_rung + _OVERFLOW_MISFIT * abs(wanted - allowed)


def _generation(position: AnyDispatch) -> PerBat:
    return total(position.power) + total(position.chp_power)
