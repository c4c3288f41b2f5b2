"""The moves of `mba-plus` on a day. A bat makes one move in every period, so that its ramps mostly hold."""

import itertools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from chped_jax.algorithms.mba_plus.anchors import Ladder, cycle_corners, ladder_of, rung, valve_ladder
from chped_jax.algorithms.population import RESERVED_STREAMS
from chped_jax.kernels import draws
from chped_jax.kernels.arrays import per_unit
from chped_jax.kernels.selects import blend
from chped_jax.kernels.shapes import Block, Elementwise, PerBat, Scalar, Seeds
from chped_jax.kernels.staging import stage
from chped_jax.model.dispatch import Dispatch
from chped_jax.objective.day.space import Day, Ramps

# The share of bats that move the same units as each other, so that their periods can be joined.
_IN_CONCERT = 0.8
# The shares of leaps in which a second and a third unit leap too, and in which the second opposes the lead.
_SECOND, _THIRD, _OPPOSED = 0.7, 0.3, 0.8
# A unit hops to its next rung, or else starts from its output in the period before or after. That may first
# go to its nearest rung, or one further, and mostly then moves by one ramp.
_OWN_HOP, _SNAP, _FURTHER, _BY_A_RAMP = 0.4, 0.6, 0.2, 0.8
# The share of a CHP lead's leaps that go to a corner, and of its steps that keep its heat.
_CORNER, _POWER_ONLY = 0.3, 0.25
# The share of moves that are held within the ramps of the best day's periods before and after.
_TAME = 0.2
# A step's length, as a share of the unit's range, is log-uniform over more decades as loudness falls.
_LONGEST_STEP, _DECADES_WHEN_LOUD, _DECADES_WHEN_SILENT = 0.7, 1, 4
_LEAST_BLUR, _MOST_BLUR = 1e-3, 2  # in the choice of a partner
_STREAMS_A_UNIT = 8


class Anchors(NamedTuple):
    ladders: tuple[Ladder, ...]  # for each block of a dispatch
    corners: Float[Array, "chp_units corners 2"]


class Move(NamedTuple):
    """Units are numbered through the power units, CHP units and boilers."""

    seeds: Seeds
    walks: PerBat  # 1 or 0, as are the next two
    leaps: PerBat
    is_tame: PerBat
    lead: PerBat
    second: PerBat  # a generator; -1 for none
    third: PerBat
    direction: PerBat  # the lead's: 1 or -1
    length: PerBat
    shape: PerBat  # from 0 to 1: which corner, or whether a step keeps the heat
    sideways: PerBat  # a CHP unit's step in heat, for each in power
    blur: PerBat

    def involves(self, numbers: Elementwise) -> Bool[Array, "units 1 bats"]:
        lead, second, third = (numbers == unit[None, None] for unit in (self.lead, self.second, self.third))
        return lead | second | third

    def rand(self, numbers: Elementwise, stream: int) -> Float[Array, "units 1 bats"]:
        streams = RESERVED_STREAMS + _STREAMS_A_UNIT * numbers.astype(np.uint32) + stream
        return draws.uniform(self.seeds[None, None], streams, numbers.dtype)


def find_anchors(day: Day) -> Anchors:
    (low, *lows), (high, *highs) = day.limits
    others = (ladder_of(least, most, least, 0 * least) for least, most in zip(lows, highs, strict=True))
    ladders = valve_ladder(day.plant.power_units, low, high), *others
    return Anchors(ladders, cycle_corners(day.plant.chp_units.region))


def unit_numbers(day: Day) -> Dispatch:
    """[units, 1, 1]."""
    power, chp, _, boilers = day.plant.block_sizes
    numbers = jnp.arange(power + chp + boilers, dtype=day.hours.dtype)[:, None, None]
    of_chp = numbers[power : power + chp]
    return Dispatch(numbers[:power], of_chp, of_chp, numbers[power + chp :])


@stage
def draw_move(day: Day, seeds: Seeds, pulse_rate: Scalar, leap_rate: Scalar, loudness: Scalar) -> Move:
    dtype, streams = loudness.dtype, itertools.count()

    def rand(seeds: Seeds = seeds) -> PerBat:
        return draws.uniform(seeds, next(streams), dtype)

    power, chp, _, boilers = day.plant.block_sizes
    who = jnp.where(rand() < _IN_CONCERT, seeds[:1], seeds)
    leaps, company = rand() < leap_rate, rand()
    decades = blend(loudness, _DECADES_WHEN_LOUD, _DECADES_WHEN_SILENT)
    return Move(
        seeds=seeds,
        walks=(rand() < pulse_rate).astype(dtype),
        leaps=leaps.astype(dtype),
        is_tame=(rand() < _TAME).astype(dtype),
        lead=jnp.floor(rand(who) * (power + chp + boilers)),
        second=jnp.where(leaps & (company < _SECOND), jnp.floor(rand(who) * (power + chp)), -1),
        third=jnp.where(leaps & (company < _THIRD), jnp.floor(rand(who) * (power + chp)), -1),
        direction=_sign(rand()),
        length=_LONGEST_STEP * jnp.exp(-math.log(10) * decades * rand()),
        shape=rand(),
        sideways=4 * rand() - 2,
        blur=_LEAST_BLUR + _MOST_BLUR * rand() ** 3,
    )


def neighbours(output: Block, ramps: Ramps) -> tuple[Block, Block]:
    """The outputs in the period before and the period after, which are infinite where there is none."""
    previous = per_unit(ramps.previous, output)
    before = jnp.concatenate([previous, output[:, :-1]], 1)
    return before, jnp.concatenate([output[:, 1:], jnp.full_like(previous, jnp.inf)], 1)


@stage
def make_move(day: Day, anchors: Anchors, move: Move, start: Dispatch, leader: Dispatch) -> Dispatch:
    """Where the move ends: out of balance, and perhaps outside its limits."""
    numbers, ladders = unit_numbers(day), per_unit(anchors.ladders, start.power)
    lead, leaps, direction = (x[None, None] for x in (move.lead, move.leaps > 0, move.direction))
    step, spans = direction * move.length[None, None], [ladder.high - ladder.low for ladder in ladders]

    def power_of(block: int) -> Block:
        x = start[block]
        leapt = _leap(day, move, numbers[block], ladders[block], day.ramps[block], x, leader[block])
        return jnp.where(move.involves(numbers[block]), jnp.where(leaps, leapt, x + step * spans[block]), x)

    leads, shape = numbers.chp_heat == lead, move.shape[None, None]
    heat_step = jnp.where(leads & ~leaps & (shape > _POWER_ONLY), step * move.sideways[None, None], 0)
    chp = power_of(1), start.chp_heat + heat_step * spans[2]
    if len(start.chp_heat):
        place = shape * (anchors.corners.shape[1] / _CORNER)
        at_corner = anchors.corners.take(place[0].astype(jnp.int32), 1, mode="clip")
        is_there = leads & leaps & (shape < _CORNER)
        chp = jnp.where(is_there, at_corner[..., 0], chp[0]), jnp.where(is_there, at_corner[..., 1], chp[1])
    heat = start.heat + jnp.where(numbers.heat == lead, jnp.where(leaps, direction, step), 0) * spans[3]
    return Dispatch(power_of(0), *chp, heat)


def _leap(
    day: Day, move: Move, numbers: Elementwise, ladder: Ladder, ramps: Ramps, output: Block, leader: Block
) -> Block:
    @stage
    def choose(_: Day) -> tuple[Elementwise, ...]:
        source, snap, by_a_ramp, opposed, coin = (move.rand(numbers, stream) for stream in range(5))
        direction, (up, down, _previous) = move.direction[None, None], per_unit(ramps, output)
        way = jnp.where((numbers == move.second[None, None]) & (opposed < _OPPOSED), -direction, _sign(coin))
        way = jnp.where(numbers == move.lead[None, None], direction, way)
        is_own, is_before = source < _OWN_HOP, source < (1 + _OWN_HOP) / 2
        hop = jnp.where(is_own, way, jnp.where(snap < _FURTHER, _sign(snap / _FURTHER), 0))
        ramp = way * jnp.where(is_before == (way > 0), up, down)
        return source, jnp.where(is_own, 0, snap), hop, jnp.where(~is_own & (by_a_ramp < _BY_A_RAMP), ramp, 0)

    source, snap, hop, offset = choose(day)
    beside = jnp.where(source < (1 + _OWN_HOP) / 2, *neighbours(leader, ramps))
    base = jnp.where((source < _OWN_HOP) | jnp.isinf(beside), output, beside)
    return jnp.where(snap < _SNAP, rung(ladder, base, jnp.broadcast_to(hop, base.shape)), base) + offset


def _sign(rand: Elementwise) -> Elementwise:
    return 1 - 2 * (rand < 0.5).astype(rand.dtype)
