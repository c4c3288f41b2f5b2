"""A period brought within a window, with both balances met as far as that allows.

No unit is the slack, since its ramp could not follow the demand. All share a need, each by its room.
"""

import jax.numpy as jnp

from chped_jax.kernels.arrays import per_unit
from chped_jax.kernels.selects import at_least, at_most, clamp
from chped_jax.kernels.shapes import Block, Elementwise, PerBat
from chped_jax.kernels.staging import stage
from chped_jax.kernels.sums import times, total
from chped_jax.model.dispatch import Dispatch
from chped_jax.model.losses import transmission_loss
from chped_jax.model.region import nearest_power_in_region
from chped_jax.model.zones import nearest_allowed_power
from chped_jax.objective.day.space import Day, Demand, Window

_ROUNDINGS = 8


def balanced(day: Day, x: Dispatch, demand: Demand, window: Window) -> Dispatch:
    """What is feasible already stays as it is, but for rounding."""
    x = with_power_leading(day, within(day, x, window), demand, window)
    if not len(x.chp_power):
        return x
    # Any heat that is still missing needs CHP units to change their power, which the others then make up.
    x = within(day, share_heat(day, x, demand, _with_power_following(day, x, window)), window)
    return within(day, share_power(day, x, demand, _at_this_heat(day, x, window)), window)


def with_power_leading(day: Day, x: Dispatch, demand: Demand, window: Window) -> Dispatch:
    """Power is shared out, and then heat as far as the CHP units' power allows. `x` is in the window."""
    x = share_power(day, x, demand, window)
    if day.plant.power_units.prohibited_zones.size:
        x = x._replace(power=_outside_zones(day, x.power))
        x = share_power(day, x, demand, _between_zones(day, x, window))
    if not len(x.chp_power):
        return share_heat(day, x, demand, window)
    x = _heat_follows(day, x, _power_at(day, x.chp_power, x.chp_heat))
    shared = share_heat(day, x, demand, _at_this_power(day, x, window))
    # A slice may have a gap. Where nothing was needed, a rounding must not move the heat.
    is_moved = abs(shared.chp_heat - x.chp_heat) > rounding_of(demand.heat)[None]
    return shared._replace(
        chp_heat=jnp.where(is_moved, _heat_at(day, shared.chp_heat, x.chp_power), x.chp_heat)
    )


@stage
def within(day: Day, x: Dispatch, window: Window) -> Dispatch:
    """A CHP unit keeps its heat, unless no power in the window goes with that."""
    boxed = Dispatch(*map(clamp, x, *window))
    boxed = boxed._replace(power=_outside_zones(day, boxed.power))
    if not len(x.chp_power):
        return boxed
    fitting = _power_at(day, boxed.chp_power, boxed.chp_heat)
    allowed = clamp(fitting, window.low.chp_power, window.high.chp_power)
    return _heat_follows(day, boxed._replace(chp_power=allowed), fitting)


@stage
def power_need(day: Day, x: Dispatch, demand: Demand) -> PerBat:
    need = demand.power - total(x.power) - total(x.chp_power)
    losses = day.plant.losses
    return need if losses is None else need + transmission_loss(losses, jnp.concatenate(x[:2]))


@stage
def heat_need(_: Day, x: Dispatch, demand: Demand) -> PerBat:
    return demand.heat - total(x.chp_heat) - total(x.heat)


def share_power(day: Day, x: Dispatch, demand: Demand, window: Window) -> Dispatch:
    need = power_need(day, x, demand)
    rooms = _rooms(x, need, window)[:2]
    share = _power_share(day, x, need, rooms)[None]
    return x._replace(power=x.power + share * rooms[0], chp_power=x.chp_power + share * rooms[1])


def share_heat(day: Day, x: Dispatch, demand: Demand, window: Window) -> Dispatch:
    need = heat_need(day, x, demand)
    rooms = _rooms(x, need, window)[2:]
    share = _share(day, need, total(rooms[0]) + total(rooms[1]))[None]
    return x._replace(chp_heat=x.chp_heat + share * rooms[0], heat=x.heat + share * rooms[1])


def rounding_of(size: Elementwise) -> Elementwise:
    return _ROUNDINGS * float(jnp.finfo(size.dtype).eps) * abs(size)


def _rooms(x: Dispatch, need: PerBat, window: Window) -> list[Block]:
    return [jnp.where(need[None] > 0, high, low) - own for own, low, high in zip(x, *window, strict=True)]


@stage
def _share(_: Day, need: PerBat, room: PerBat) -> PerBat:
    return jnp.where(room != 0, clamp(need / jnp.where(room != 0, room, 1), 0, 1), 0)


@stage
def _power_share(day: Day, x: Dispatch, need: PerBat, rooms: list[Block]) -> PerBat:
    """With losses it is the lower root of a quadratic, as the slack's output is in equation 17."""
    gain = total(rooms[0]) + total(rooms[1])
    if (losses := day.plant.losses) is not None:
        room = jnp.concatenate(rooms)
        mixed = times(losses.B + losses.B.T, room)
        gain -= total(jnp.concatenate(x[:2]) * mixed + per_unit(losses.B0, room) * room)
        discriminant = gain * gain - 2 * total(room * mixed) * need
        root = jnp.where(discriminant > 0, jnp.sqrt(jnp.where(discriminant > 0, discriminant, 1)), 0)
        gain = (gain + jnp.sign(gain) * root) / 2
    return _share(day, need, gain)


def _outside_zones(day: Day, power: Block) -> Block:
    zones = day.plant.power_units.prohibited_zones
    return nearest_allowed_power(power, day.limits.low.power, day.limits.high.power, zones)


def _power_at(day: Day, power: Block, heat: Block) -> Block:
    ends = per_unit((day.limits.low.chp_heat, day.limits.high.chp_heat), heat)
    return nearest_power_in_region(
        day.regions, jnp.broadcast_to(power, heat.shape), lambda: clamp(heat, *ends)
    )


def _heat_at(day: Day, heat: Block, power: Block) -> Block:
    ends = per_unit((day.limits.low.chp_power, day.limits.high.chp_power), power)
    heat = jnp.broadcast_to(heat, power.shape)
    return nearest_power_in_region(day.turned_regions, heat, lambda: clamp(power, *ends))


def _heat_follows(day: Day, x: Dispatch, fitting: Block) -> Dispatch:
    """Where the power is not the `fitting` one. Beside an upright edge, a rounding would make it jump."""
    is_off = abs(x.chp_power - fitting) > rounding_of(per_unit(day.limits.high.chp_power, fitting))
    return x._replace(chp_heat=jnp.where(is_off, _heat_at(day, x.chp_heat, x.chp_power), x.chp_heat))


def _between_zones(day: Day, x: Dispatch, window: Window) -> Window:
    """The power that each unit can reach without crossing a zone."""
    low, high = window.low.power, window.high.power
    for start, end in per_unit(jnp.moveaxis(day.plant.power_units.prohibited_zones, 0, -1), x.power):
        # A rounding may have left it just inside.
        is_above = x.power > (start + end) / 2
        low = jnp.where((start < end) & is_above, at_least(low, end), low)
        high = jnp.where((start < end) & ~is_above, at_most(high, start), high)
    return Window(window.low._replace(power=low), window.high._replace(power=high))


def _at_this_heat(day: Day, x: Dispatch, window: Window) -> Window:
    ends = window.low.chp_power, window.high.chp_power
    reached = (clamp(_power_at(day, end, x.chp_heat), *ends) for end in ends)
    return Window(
        *(end._replace(chp_power=p) for end, p in zip(_between_zones(day, x, window), reached, strict=True))
    )


def _at_this_power(day: Day, x: Dispatch, window: Window) -> Window:
    return Window(*(end._replace(chp_heat=_heat_at(day, end.chp_heat, x.chp_power)) for end in window))


def _with_power_following(day: Day, x: Dispatch, window: Window) -> Window:
    """The heat that each unit can reach if its power moves within the window, as on a line it must."""
    ends = (x._replace(chp_heat=jnp.broadcast_to(end.chp_heat, x.chp_heat.shape)) for end in window)
    low, high = (within(day, end, window).chp_heat for end in ends)
    return Window(window.low._replace(chp_heat=low), window.high._replace(chp_heat=high))
