"""What holds each unit at an optimum: a limit, a zone, a valve point, or a corner or edge of its region."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from chped_jax.model.dispatch import Dispatch
from chped_jax.model.system import HeatUnits, PowerUnits, System

FREE = -1
_TOUCHING = 2e-5  # MW or MWth: above the polish's error, and well below its nudge


class Holds(NamedTuple):
    """Indices, as floats, or `FREE`. A unit held from one side alone has the same in both places."""

    power: Float[Any, "2 units"]  # of its stops, the one that keeps it from falling and the one from rising
    chp: Float[Any, "2 units"]  # the corners at the ends of its edge
    heat: Float[Any, "2 units"]
    arches: Float[Any, " units"]  # between a power unit's p_min and its nearest valve point


def power_stops(units: PowerUnits, arches: Any) -> Float[Any, "... 2 units stops"]:
    """Where a fall can end, and where a rise can. It takes NumPy's arrays or JAX's."""
    xp, zones = arches.__array_namespace__(), units.prohibited_zones
    valve = units.p_min + arches * np.pi / xp.where(units.valve_frequency == 0, 1, abs(units.valve_frequency))
    previous = xp.where(xp.isinf(units.p_previous), xp.nan, units.p_previous)
    below = xp.stack([valve, units.p_min, previous - units.ramp_down], -1), zones[..., 1]
    above = xp.stack([valve, units.p_max, previous + units.ramp_up], -1), zones[..., 0]
    return xp.stack([xp.concatenate(below, -1), xp.concatenate(above, -1)], -3)


def heat_stops(units: HeatUnits) -> Float[Any, "... 2 units 1"]:
    return units.h_min.__array_namespace__().stack([units.h_min, units.h_max], -2)[..., None]


def find_holds(variants: System, dispatch: Dispatch) -> Holds:
    """Every array, in and out, has a first axis over the variants."""
    units = variants.power_units
    arches = np.round((dispatch.power - units.p_min) * abs(units.valve_frequency) / np.pi)
    has_valves = (units.valve_amplitude * units.valve_frequency != 0)[..., None]
    is_zone = units.prohibited_zones[..., 0] < units.prohibited_zones[..., 1]
    exists = np.concatenate([has_valves, np.ones((*arches.shape, 2), bool), is_zone], -1)
    power = _stops_at(np.where(exists[:, None], power_stops(units, arches), np.nan), dispatch.power)
    chp = _edges_at(variants.chp_units.region, np.stack([dispatch.chp_power, dispatch.chp_heat], -1))
    return Holds(power, chp, _stops_at(heat_stops(variants.heat_units), dispatch.heat), arches)


def freedoms(holds: Holds) -> np.ndarray:
    """In how many directions each unit can move, [variants, units]."""
    start, end = holds.chp.swapaxes(0, 1)
    return np.c_[holds.power[:, 0] == FREE, 2 * (start == FREE) + (start != end), holds.heat[:, 0] == FREE]


def _stops_at(stops: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """Counted through both sides. Of several at one output the last counts, so a valve point yields."""
    count, touches = stops.shape[-1], abs(stops - outputs[:, None, :, None]) <= _TOUCHING
    places = np.where(touches, np.arange(2 * count).reshape(2, 1, count), FREE).max(-1)
    return np.where(places == FREE, places[:, ::-1], places)


def _edges_at(corners: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    offsets, edges = outputs[:, :, None] - corners, np.roll(corners, -1, 2) - corners
    along = np.clip((offsets * edges).sum(-1) / np.maximum((edges**2).sum(-1), 1e-200), 0, 1)
    to_corner, to_edge = (np.linalg.norm(x, axis=-1) for x in (offsets, offsets - along[..., None] * edges))
    ends = (to_edge.argmin(-1)[:, None] + [[0], [1]]) % corners.shape[2]
    ends = np.where(to_corner.min(-1)[:, None] <= _TOUCHING, to_corner.argmin(-1)[:, None], ends)
    # Padding repeats the last corner, and the corner itself should have the derivative.
    last = corners.shape[2] - (corners == corners[:, :, -1:]).all(-1)[..., ::-1].cumprod(-1).sum(-1)
    return np.where(to_edge.min(-1)[:, None] <= _TOUCHING, np.minimum(ends, last[:, None]), FREE)
