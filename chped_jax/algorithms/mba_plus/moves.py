"""The moves of `mba-plus`: what each bat decides, and where that takes it before any repair."""

from __future__ import annotations

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp

from chped_jax.algorithms.mba_plus.anchors import Anchors, rung
from chped_jax.kernels import draws
from chped_jax.kernels.arrays import blend, clamp, per_unit
from chped_jax.kernels.staging import computed_once
from chped_jax.model.dispatch import AnyDispatch, Dispatch
from chped_jax.model.system import Array, System
from chped_jax.model.zones import nearest_allowed_power
from chped_jax.objective.space import SearchSpace

# Of the leaps that a power unit leads, the shares in which a second and a third hop too.
_SECOND_HOP, _THIRD_HOP = 0.8, 0.55
# The share of those leaps whose hops may pass several valve points, as it takes to cross a wide zone.
_LONG_HOPS, _MOST_RUNGS = 0.3, 5
# The share of leaps that put every unit on a valve point. The others spare units that belong between two.
_SNAP = 0.8
# A step's length, as a share of the unit's range, is log-uniform over more decades as loudness falls.
_LONGEST_STEP, _DECADES_WHEN_LOUD, _DECADES_WHEN_SILENT = 0.7, 1, 4
# The share of a CHP unit's steps that keep its heat.
_POWER_ONLY = 0.25
# How often a CHP unit that takes up heat is pressed against its region's left or right edge, and by how
# many MW for each MWth. Without that it would drift off an edge that recedes.
_PRESS, _PRESS_SLOPE = 0.6, 3
# The blur in the choice of a partner. It is mostly small, but now and then any unit may be chosen.
_LEAST_BLUR, _MOST_BLUR = 1e-3, 2


class Move(NamedTuple):
    """Every field is [bats]. Units are numbered through the power units, CHP units and boilers."""

    walks: Array  # 1 or 0
    pull: Array  # where it starts: 0 at the bat's own position, 1 at the best
    leaps: Array  # 1 or 0
    snaps: Array  # 1 or 0
    lead: Array  # the unit that moves; -1 for none
    second: Array  # a power unit that hops the other way; -1 for none
    third: Array  # one that hops either way
    direction: Array  # the lead's: 1 for up and -1 for down, or more for a long hop
    second_direction: Array
    third_direction: Array
    step: Array  # a share of the lead's range
    corner: Array  # where a CHP lead leaps to, counted through every unit's corners
    chp_power_step: Array
    chp_heat_step: Array
    press: Array  # for the repair: see _PRESS
    blur: Array


def draw_move(seeds: Array, anchors: Anchors, pulse_rate: Array, leap_rate: Array, loudness: Array) -> Move:
    dtype = loudness.dtype
    streams = iter(range(draws.RESERVED_STREAMS))

    def rand() -> Array:
        return draws.uniform(seeds, next(streams), dtype)

    def pick(count: int) -> Array:
        return jnp.floor(rand() * count)

    def sign(rand: Array) -> Array:
        return 1 - 2 * (rand < 0.5).astype(dtype)

    power_units, chp_units = len(anchors.power.low), len(anchors.corners)
    walks, leaps = rand() < pulse_rate, rand() < leap_rate
    glides = ~walks & ~leaps
    lead = jnp.where(glides, -1, pick(power_units + chp_units + len(anchors.heat.low)))
    hops, company = leaps & (lead < power_units), rand()
    direction, sideways, shape, press = sign(rand()), rand(), rand(), 2 * rand() - 1
    decades = blend(loudness, _DECADES_WHEN_LOUD, _DECADES_WHEN_SILENT)
    step = _LONGEST_STEP * jnp.exp(-math.log(10) * decades * rand())
    corners = anchors.corners.shape[1]
    stretch = jnp.where(hops & (shape < _LONG_HOPS), _MOST_RUNGS - 1, 0).astype(dtype)
    return Move(
        walks=walks.astype(dtype),
        pull=jnp.where(walks, 1, jnp.where(leaps, 0, 2 * rand())),
        leaps=leaps.astype(dtype),
        snaps=(leaps & (rand() < _SNAP)).astype(dtype),
        lead=lead,
        second=jnp.where(hops & (company < _SECOND_HOP), pick(power_units), -1),
        third=jnp.where(hops & (company < _THIRD_HOP), pick(power_units), -1),
        direction=direction * (1 + jnp.round(stretch * rand())),
        second_direction=-direction * (1 + jnp.round(stretch * rand())),
        third_direction=sign(sideways) * (1 + jnp.round(stretch * abs(press))),
        step=step,
        corner=(lead - power_units) * corners + jnp.floor(shape * corners),
        chp_power_step=step * (4 * sideways - 2),
        chp_heat_step=jnp.where(shape < _POWER_ONLY, 0, direction * step),
        press=jnp.where(abs(press) < _PRESS, _PRESS_SLOPE * jnp.sign(press), 0),
        blur=_LEAST_BLUR + _MOST_BLUR * rand() ** 3,
    )


def directions(move: Move, block_sizes: tuple[int, ...]) -> Dispatch:
    """[units, bats]: above 0 for a unit that the move sends up, below 0 for down, and 0 for the rest."""
    power_units, chp_units, _, boilers = block_sizes

    def of(unit: Array, direction: Array, first: int, count: int) -> Array:
        numbers = jnp.arange(first, first + count, dtype=unit.dtype)
        return (per_unit(numbers, unit[None]) == unit[None]).astype(unit.dtype) * direction[None]

    power = (
        of(move.lead, move.direction, 0, power_units)
        + of(move.second, move.second_direction, 0, power_units)
        + of(move.third, move.third_direction, 0, power_units)
    )
    chp = of(move.lead, move.direction, power_units, chp_units)
    return Dispatch(power, chp, chp, of(move.lead, move.direction, power_units + chp_units, boilers))


def starting_points(move: Move, position: AnyDispatch, best: AnyDispatch) -> AnyDispatch:
    """Points on the line through each bat and the best, which keeps any balance or edge that they share."""
    return jax.tree.map(lambda x, best: blend(move.pull[None], best[:, None], x), position, best)


def make_move(
    system: System, space: SearchSpace, anchors: Anchors, move: Move, start: AnyDispatch
) -> Dispatch:
    """Where the move ends: out of balance, and within every limit but those of the CHP units' power."""
    way = directions(move, system.block_sizes)
    low, high = per_unit((space.low, space.high), start.power)
    span = jax.tree.map(jnp.subtract, high, low)
    leaps, step = move.leaps[None], move.step[None]

    to_rung = leaps * abs(way.power) + move.snaps[None] * anchors.power.has_valves > 0
    stepped = start.power + way.power * step * span.power
    power = jnp.where(to_rung, rung(anchors.power, start.power, way.power), stepped)
    zones = system.power_units.prohibited_zones

    def move_chp(output: Array, axis: int, share: Array, span: Array) -> Array:
        if not len(output):
            return output
        # A gather does not vectorise, so it is kept apart from the arithmetic.
        table = anchors.corners[..., axis].ravel()
        corner = computed_once(
            space.always, lambda: table.take(move.corner.astype(jnp.int32), mode="clip"), share
        )
        return blend(abs(way.chp_power), blend(leaps, corner[None], output + share[None] * span), output)

    chp_heat = move_chp(start.chp_heat, 1, move.chp_heat_step, span.chp_heat)
    return Dispatch(
        nearest_allowed_power(power, space.low.power, space.high.power, zones),
        move_chp(start.chp_power, 0, move.chp_power_step, span.chp_power),
        clamp(chp_heat, low.chp_heat, high.chp_heat),
        clamp(start.heat + way.heat * blend(leaps, 1, step) * span.heat, low.heat, high.heat),
    )
