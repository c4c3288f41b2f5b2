"""What a search needs to know of a plant's limits, worked out once a run."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp

from chped_jax.model.region import Regions, trace_regions
from chped_jax.model.system import Array, Dispatch, System
from chped_jax.model.zones import power_limits


class Space(NamedTuple):
    low: Dispatch  # the box around every unit's allowed outputs
    high: Dispatch
    is_slack: Dispatch  # 1 at one power output and one heat output, where the plant has any; else 0
    power_slack: Array  # its index among the power units and then the CHP units
    heat_slack_limits: tuple[Array, Array]
    regions: Regions
    always: Array  # for `computed_once`


def search_space(system: System) -> Space:
    """The space of a system whose leaves are JAX arrays of one dtype."""
    p_low, p_high = power_limits(system.power_units)
    corners, boilers = system.chp_units.region, system.heat_units
    least, most = corners.min(1), corners.max(1)
    low = Dispatch(p_low, least[:, 0], least[:, 1], boilers.h_min)
    high = Dispatch(p_high, most[:, 0], most[:, 1], boilers.h_max)
    power_slack, power, chp_power = _first_movable(high.power - low.power, high.chp_power - low.chp_power)
    _, heat, chp_heat = _first_movable(high.heat - low.heat, high.chp_heat - low.chp_heat)
    h_low, h_high = ((end.heat * heat).sum() + (end.chp_heat * chp_heat).sum() for end in (low, high))
    is_slack = Dispatch(power, chp_power, chp_heat, heat)
    return Space(low, high, is_slack, power_slack, (h_low, h_high), trace_regions(corners), power_slack >= 0)


def _first_movable(pure_ranges: Array, chp_ranges: Array) -> tuple[Array, Array, Array]:
    """The slack's index and its two masks. It is the paper's first pure unit, or the next with a range."""
    ranges = jnp.concatenate([pure_ranges, chp_ranges])
    index = jnp.argmax(ranges > 0) if len(ranges) else jnp.zeros((), int)
    chosen = (jnp.arange(len(ranges)) == index).astype(ranges.dtype)
    return index, chosen[: len(pure_ranges)], chosen[len(pure_ranges) :]
