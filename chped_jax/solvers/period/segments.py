"""Each unit's outputs within a box, as line segments with a quadratic at or below the cost on each."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from chped_jax.kernels.selects import at_least, at_most, clamp
from chped_jax.kernels.sine import sine_of_half_turns
from chped_jax.model.cost import chp_cost, heat_cost
from chped_jax.model.system import ChpUnits, HeatUnits, PowerUnits
from chped_jax.solvers.period.problem import Problem
from chped_jax.solvers.period.shapes import Boxes, PerSegment, PerUnitAndNode

UNREACHABLE = 1e100  # the cost of a segment that the box leaves nothing of
_SINE_ERROR = 1e-12  # taken off, so that the fast sine's error cannot lift a parabola above the cost
_GRAZE = 1e-10  # a box that misses an edge by this little still touches it, whatever the rounding


_Corners = Float[Array, "units corners 2"]
_EdgeEnds = Float[Array, "2 corners units 1"]  # power and heat
_Lines = tuple[
    Float[Array, "2 lines units nodes"], Float[Array, "2 lines units nodes"], Bool[Array, "lines units nodes"]
]


class Segments(NamedTuple):
    """At t in [0, 1] the output is (p + t dp, h + t dh), and costs at least cost + t (slope + t bend).

    The pair of fields for a product that these units do not make is None.
    """

    p: Float[Any, "segments units nodes"]
    dp: Float[Any, "segments units nodes"]
    h: Float[Any, "segments units nodes"]
    dh: Float[Any, "segments units nodes"]
    cost: PerSegment
    slope: PerSegment
    bend: PerSegment


def segments_in(problem: Problem, box: Boxes, reference: PerUnitAndNode) -> tuple[Segments, ...]:
    """For each kind of unit that the plant has, with p counted from `reference`."""
    system = problem.system
    first_chp, chp_units, *_ = system.block_sizes
    power_box, chp_box, heat_box = jnp.split(box, [first_chp, first_chp + chp_units], axis=2)
    power = _power_segments(system.power_units, problem.ranges, power_box[0, 0], power_box[1, 0])
    chp = _chp_segments(system.chp_units, chp_box)
    kinds = (
        power._replace(p=power.p - reference[:first_chp]),
        chp._replace(p=chp.p - reference[first_chp : first_chp + chp_units]),
        _boiler_segments(system.heat_units, heat_box[0, 1], heat_box[1, 1]),
    )
    return tuple(kind for kind in kinds if kind.cost.size)


def inside_region(
    corners: _Corners, power: PerUnitAndNode, heat: PerUnitAndNode
) -> Bool[Array, "units nodes"]:
    """By the even-odd rule. On an edge, either answer may come."""
    (p0, h0), (p1, h1) = _edge_ends(corners)
    slope = (p1 - p0) / jnp.where(h1 == h0, 1, h1 - h0)
    crossed = ((h0 <= heat) != (h1 <= heat)) & (p0 + (heat - h0) * slope > power)
    return jax.tree.reduce(jnp.logical_xor, list(crossed))


def _power_segments(
    units: PowerUnits, ranges: Float[Array, "segments units 2"], low: PerUnitAndNode, high: PerUnitAndNode
) -> Segments:
    """Within one arch the cost's second divided difference f[start, p, end] is convex in p.

    So it is largest at an end, and the parabola through both ends with that curvature lies below the cost.
    """
    u = jax.tree.map(lambda field: field[:, None], units._replace(prohibited_zones=None))
    start, end = at_least(ranges[..., :1], low), at_most(ranges[..., 1:], high)
    width, frequency = end - start, abs(u.valve_frequency)
    arch = jnp.floor((start + width / 2 - u.p_min) * frequency / jnp.pi)
    first, last = ((p - u.p_min) * frequency - arch * jnp.pi for p in (start, end))
    # Over several arches the valve term is left out: it is never negative.
    amplitude = jnp.where((first > -1e-9) & (last < jnp.pi + 1e-9), abs(u.valve_amplitude), 0)

    def cost_and_derivative(p: PerSegment, angle: PerSegment) -> tuple[PerSegment, PerSegment]:
        sine, cosine = sine_of_half_turns(angle / jnp.pi), sine_of_half_turns(0.5 - angle / jnp.pi)
        cost = u.const + p * (u.linear + p * (u.quadratic + p * u.cubic)) + amplitude * (sine - _SINE_ERROR)
        return cost, u.linear + p * (2 * u.quadratic + 3 * p * u.cubic) + amplitude * frequency * cosine

    (cost, leaving), (end_cost, arriving) = cost_and_derivative(start, first), cost_and_derivative(end, last)
    rise = end_cost - cost
    bend = jnp.maximum(rise - width * leaving, width * arriving - rise)
    return Segments(start, width, None, None, jnp.where(width >= 0, cost, UNREACHABLE), rise - bend, bend)


def _boiler_segments(units: HeatUnits, low: PerUnitAndNode, high: PerUnitAndNode) -> Segments:
    width = high - low
    linear, quadratic = units.linear[:, None], units.quadratic[:, None]
    cost = jnp.where(width >= 0, heat_cost(units, low), UNREACHABLE)
    fields = low, width, cost, (linear + 2 * quadratic * low) * width, quadratic * width**2
    return Segments(None, None, *(field[None] for field in fields))


def _chp_segments(units: ChpUnits, box: Boxes) -> Segments:
    """The boundary of region and box together: the edges within the box, and its sides within the region."""
    start, end = _edge_ends(units.region)
    parts = [
        _edges_within(start, end, box),
        _sides_within(start, end, box, 0),
        _sides_within(start, end, box, 1),
    ]
    (p, h), (dp, dh), exists = (jnp.concatenate(field, -3) for field in zip(*parts, strict=True))
    u = jax.tree.map(lambda field: field[:, None], units._replace(region=None))
    cost = jax.vmap(chp_cost, (None, 0, 0))(units, p, h)
    slope = (u.p_linear + 2 * u.p_quadratic * p + u.cross * h) * dp
    slope += (u.h_linear + 2 * u.h_quadratic * h + u.cross * p) * dh
    bend = u.p_quadratic * dp * dp + u.h_quadratic * dh * dh + u.cross * dp * dh
    exists &= (box[0] <= box[1]).all(0)
    return Segments(p, dp, h, dh, jnp.where(exists, cost, UNREACHABLE), slope, bend)


def _edge_ends(corners: _Corners) -> tuple[_EdgeEnds, _EdgeEnds]:
    start = corners.T[..., None]
    return start, jnp.roll(start, -1, 1)


def _edges_within(start: _EdgeEnds, end: _EdgeEnds, box: Boxes) -> _Lines:
    step, low, high = end - start, box[0, :, None] - _GRAZE, box[1, :, None] + _GRAZE
    at_low, at_high = ((side - start) / jnp.where(step == 0, 1, step) for side in (low, high))
    enters = jnp.where(step == 0, jnp.where((low <= start) & (start <= high), 0, 2), at_most(at_low, at_high))
    leaves = jnp.where(step == 0, 1, at_least(at_low, at_high))
    first, last = jnp.maximum(jnp.maximum(*enters), 0), jnp.minimum(jnp.minimum(*leaves), 1)
    exists = first <= last
    return start + clamp(first, 0, 1) * step, jnp.where(exists, last - first, 0) * step, exists


def _sides_within(start: _EdgeEnds, end: _EdgeEnds, box: Boxes, along: int) -> _Lines:
    """The two sides that run along one axis, each from its first point in the region to its last.

    A side may so bridge a notch. That only lowers the bound, and branching removes it.
    """
    level, (low, high) = box[:, 1 - along], box[:, along]
    (x0, y0), (x1, y1) = ((point[along, :, None], point[1 - along, :, None]) for point in (start, end))
    crosses = (y0 <= level) != (y1 <= level)
    crossing = x0 + (level - y0) * ((x1 - x0) / jnp.where(y1 == y0, 1, y1 - y0))
    within = crosses & (low <= crossing) & (crossing <= high)
    low_inside, high_inside = (
        (crosses & beyond).sum(0) % 2 == 1 for beyond in (crossing < low, crossing > high)
    )
    first = jnp.where(low_inside, low, jnp.where(within, crossing, high).min(0))
    last = jnp.where(high_inside, high, jnp.where(within, crossing, low).max(0))
    order = slice(None, None, -1 if along else 1)
    exists = low_inside | within.any(0)
    return jnp.stack([first, level][order]), jnp.stack([last - first, jnp.zeros_like(level)][order]), exists
