"""The repair of `mba-plus` on a day: in each period, a balance's need goes to the unit that it fits best.

Periods are repaired apart, and may miss the ramps between them. Fit is a matter of MW: no cost is evaluated.
"""

import jax
import jax.numpy as jnp
from jax import lax

from chped_jax.algorithms.day.moves import Anchors, Move, neighbours, unit_numbers
from chped_jax.algorithms.mba_plus.anchors import distance_to_rung, is_between_rungs
from chped_jax.kernels.arrays import per_unit
from chped_jax.kernels.selects import at_least, at_most, blend, clamp
from chped_jax.kernels.shapes import Block
from chped_jax.kernels.staging import stage
from chped_jax.kernels.sums import least
from chped_jax.model.dispatch import Dispatch
from chped_jax.objective.day.balance import (
    heat_need,
    power_need,
    share_heat,
    share_power,
    with_power_leading,
    within,
)
from chped_jax.objective.day.fitness import PerPeriod
from chped_jax.objective.day.space import Day, Window, around, narrowed

# Misfits, in MW for each MW to be placed. A unit that is pushed off its rung has 1 at most.
_CHP_MISFIT = 0.5
_RAMP_MISFIT = 1
_OVERFLOW_MISFIT = 2
_MOVER_MISFIT = 9  # it would only undo the move
_STREAMS = {"power": 5, "heat": 6}  # after those of a unit's leap


def rebalance(day: Day, anchors: Anchors, move: Move, moved: Dispatch, leader: Dispatch) -> Dispatch:
    """`moved` within its limits, with heat and then power balanced. All share what a partner cannot take."""
    free = _within_ramps_of(day, leader)
    window = jax.tree.map(lambda near, far: blend(move.is_tame[None, None], near, far), free, day.reach)

    def partners_room(x: Dispatch, product: str, need: PerPeriod) -> Window:
        # Worked out again in another kernel, with other rounding, no score might equal the lowest.
        scores = lax.optimization_barrier(_scores(day, anchors, move, x, product, need, window, free))
        lowest = _lowest(day, scores)[None]
        is_partner = Dispatch(*(scores[key] <= lowest if key in scores else False for key in x._fields))
        return Window(*(Dispatch(*map(jnp.where, is_partner, end, x)) for end in window))

    x = within(day, moved, window)
    if len(x.chp_heat) + len(x.heat):
        x = share_heat(day, x, day.demand, partners_room(x, "heat", heat_need(day, x, day.demand)))
        x = within(day, x, window)
    if len(x.chp_power) + len(x.power):
        x = share_power(day, x, day.demand, partners_room(x, "power", power_need(day, x, day.demand)))
    return with_power_leading(day, x, day.demand, window)


@stage
def _within_ramps_of(day: Day, leader: Dispatch) -> Window:
    """For each period alone. Where the periods on its two sides leave no output, it is what lies between."""
    ends = []
    for output, ramps in zip(leader, day.ramps, strict=False):
        (before, after), (up, down, _) = neighbours(output, ramps), per_unit(ramps, output)
        lows, highs = zip(around(before, down, up), around(after, up, down), strict=True)
        low, high = at_least(*lows), at_most(*highs)
        ends.append((at_most(low, high), at_least(low, high)))
    return narrowed(day.plant, day.reach, ends)


@stage
def _scores(
    day: Day,
    anchors: Anchors,
    move: Move,
    x: Dispatch,
    product: str,
    need: PerPeriod,
    window: Window,
    free: Window,
) -> dict[str, Block]:
    """The blurred misfits of the two blocks of this product."""

    def of_block(key: str) -> Block:
        block = x._fields.index(key)
        output, ladder, numbers = (
            x[block],
            per_unit(anchors.ladders[block], x.power),
            unit_numbers(day)[block],
        )
        wanted = output + need[None]
        allowed = clamp(wanted, window.low[block], window.high[block])
        past_ramps = abs(allowed - clamp(allowed, free.low[block], free.high[block]))
        misfit = _OVERFLOW_MISFIT * abs(wanted - allowed) + _RAMP_MISFIT * past_ramps
        handicap = move.blur[None, None] * move.rand(numbers, _STREAMS[product])
        handicap += jnp.where(move.involves(numbers), _MOVER_MISFIT, 0)
        if key != product:
            return misfit + abs(need)[None] * (handicap + _CHP_MISFIT)
        off_rung = jnp.where(is_between_rungs(ladder, output), 0, distance_to_rung(ladder, allowed))
        return misfit + off_rung + abs(need)[None] * handicap

    return {key: of_block(key) for key in (product, f"chp_{product}")}


@stage
def _lowest(_: Day, scores: dict[str, Block]) -> PerPeriod:
    return at_most(*map(least, scores.values()))
