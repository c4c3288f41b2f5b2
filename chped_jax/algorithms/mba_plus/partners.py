"""The repair of `mba-plus`: what a move leaves over in each balance goes to the one unit it fits best.

A fixed slack would be knocked off its valve point, or out of its limits, by nearly every move. Here it
gets only what the partner cannot take. Fit is a matter of MW alone: no cost is evaluated.
"""

from __future__ import annotations

from collections.abc import Callable

import jax.numpy as jnp

from chped_jax.algorithms.mba_plus.anchors import Anchors, Ladder, distance_to_rung, is_between_rungs
from chped_jax.algorithms.mba_plus.moves import Move, directions
from chped_jax.kernels import draws
from chped_jax.kernels.arrays import at_most, clamp, least, per_unit, total
from chped_jax.kernels.staging import computed_once
from chped_jax.model.dispatch import AnyDispatch, Dispatch
from chped_jax.model.losses import transmission_loss
from chped_jax.model.region import nearest_power_in_region
from chped_jax.model.system import Array, System
from chped_jax.model.zones import nearest_allowed_power
from chped_jax.objective.space import SearchSpace

# Misfits, in MW for each MW to be placed. A unit that is pushed off its rung has 1 at most.
_CHP_MISFIT = 1.3
_OVERFLOW_MISFIT = 2
_MOVER_MISFIT = 9  # it would only undo the move


def rebalance(
    system: System,
    space: SearchSpace,
    anchors: Anchors,
    move: Move,
    seeds: Array,
    streams: AnyDispatch,
    start: Callable[[], AnyDispatch],
    moved: Dispatch,
) -> Callable[[], Dispatch]:
    """`moved`, with heat and then power balanced. Functions stand for arrays that need not be stored."""
    low, high = per_unit((space.low, space.high), moved.power)

    def per_bat(compute: Callable[[], Array]) -> Array:
        return computed_once(space.always, compute, move.blur)

    def choose_partner(pure: str, chp: str, need: Array, pure_misfit: Callable[[], Array]) -> Callable:
        """A function for the two blocks' masks, which are 1 at the unit with the least blurred misfit."""

        def scores() -> tuple[Array, Array]:
            wanted = getattr(moved, chp) + need[None]
            overflow = abs(wanted - clamp(wanted, getattr(low, chp), getattr(high, chp)))
            chp_misfit = _CHP_MISFIT * abs(need)[None] + _OVERFLOW_MISFIT * overflow
            return pure_misfit() + handicap(pure), chp_misfit + handicap(chp)

        def handicap(block: str) -> Array:
            blur = move.blur[None] * _rough_uniform(seeds, getattr(streams, block), need.dtype)
            way = getattr(directions(move, system.block_sizes), block)
            return abs(need)[None] * (blur + _MOVER_MISFIT * abs(way))

        blocks = computed_once(space.always, scores, (getattr(moved, pure), getattr(moved, chp)))
        lowest = per_bat(lambda: at_most(*map(least, blocks)))
        return lambda: [(block <= lowest[None]).astype(need.dtype) for block in blocks]

    heat_need = per_bat(lambda: system.heat_demand - total(moved.chp_heat) - total(moved.heat))

    def boiler_misfit() -> Array:
        wanted = moved.heat + heat_need[None]
        return _misfit(anchors.heat, moved.heat, wanted, clamp(wanted, low.heat, high.heat))

    heat_partner = choose_partner("heat", "chp_heat", heat_need, boiler_misfit)

    def chp_heat() -> Array:
        return clamp(moved.chp_heat + heat_partner()[1] * heat_need[None], low.chp_heat, high.chp_heat)

    pressed = moved.chp_power + heat_partner()[1] * (move.press * heat_need)[None]
    moved = moved._replace(chp_power=nearest_power_in_region(space.regions, pressed, chp_heat))

    # The losses at the start are a close guess at those after a move and its partner's answer.
    lossless = system.losses is None and system.network is None
    power_need = per_bat(
        lambda: (system.power_demand if lossless else _generation(start())) - _generation(moved)
    )

    def power_misfit() -> Array:
        wanted, zones = moved.power + power_need[None], system.power_units.prohibited_zones
        allowed = nearest_allowed_power(wanted, space.low.power, space.high.power, zones)
        return _misfit(anchors.power, moved.power, wanted, allowed)

    power_partner = choose_partner("power", "chp_power", power_need, power_misfit)

    def answered(need: Array) -> Dispatch:
        power, chp_power = (mask * need[None] for mask in power_partner())
        heat = heat_partner()[0] * heat_need[None]
        return Dispatch(moved.power + power, moved.chp_power + chp_power, chp_heat(), moved.heat + heat)

    if (losses := system.losses) is None:
        return lambda: answered(power_need)

    def corrected_need() -> Array:
        guess = answered(power_need)
        loss = transmission_loss(losses, jnp.concatenate([guess.power, guess.chp_power]))
        return system.power_demand + loss - _generation(moved)

    need = per_bat(corrected_need)
    return lambda: answered(need)


def _misfit(ladder: Ladder, output: Array, wanted: Array, allowed: Array) -> Array:
    """A unit that is between rungs already has none to lose."""
    off_rung = jnp.where(is_between_rungs(ladder, output), 0, distance_to_rung(ladder, allowed))
    return off_rung + _OVERFLOW_MISFIT * abs(wanted - allowed)


def _rough_uniform(seeds: Array, streams: Array, dtype: jnp.dtype) -> Array:
    """[streams, bats] in [0, 1) by one multiplication each: random enough to shuffle the units."""
    word = (draws.mix(streams) | 1)[:, None] * seeds[None]
    return (word >> 8).astype(jnp.int32).astype(dtype) * 2.0**-24


def _generation(position: AnyDispatch) -> Array:
    return total(position.power) + total(position.chp_power)
