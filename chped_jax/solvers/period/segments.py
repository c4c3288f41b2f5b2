"""Each unit's outputs within a box, as line segments with a quadratic at or below the cost on each."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from chped_jax.kernels.selects import at_least, at_most, clamp
from chped_jax.kernels.sine import sine_of_half_turns
from chped_jax.model.cost import chp_cost, cubic_polynomial, heat_cost
from chped_jax.model.system import ChpEmission, ChpUnits, HeatEmission, HeatUnits, PowerEmission, PowerUnits
from chped_jax.solvers.period.problem import Problem
from chped_jax.solvers.period.shapes import Boxes, PerSegment, PerUnitAndNode

UNREACHABLE = 1e100  # the cost of a segment that the box leaves nothing of
_SINE_ERROR = 1e-12  # taken off, so that the fast sine's error cannot lift a parabola above the cost
_GRAZE = 1e-10  # a box that misses an edge by this little still touches it, whatever the rounding


_Corners = Float[Array, "units corners 2 plants"]
_EdgeEnds = Float[Array, "2 corners units plants"]  # power and heat
_Lines = tuple[
    Float[Array, "2 lines units nodes"], Float[Array, "2 lines units nodes"], Bool[Array, "lines units nodes"]
]


class Parabola(NamedTuple):
    """start + t (slope + t bend), for t in [0, 1]."""

    start: PerSegment
    slope: PerSegment
    bend: PerSegment

    def at(self, t: PerSegment) -> PerSegment:
        return self.start + t * (self.slope + t * self.bend)


class Segments(NamedTuple):
    """At t in [0, 1] the output is (p + t dp, h + t dh), and costs and emits at least what the parabolas say.

    The pair of fields for a product that these units do not make is None.
    """

    p: Float[Any, "segments units nodes"]
    dp: Float[Any, "segments units nodes"]
    h: Float[Any, "segments units nodes"]
    dh: Float[Any, "segments units nodes"]
    cost: Parabola
    emission: Parabola | None


def segments_in(problem: Problem, box: Boxes, reference: PerUnitAndNode) -> tuple[Segments, ...]:
    """For each kind of unit that the plant has, with p counted from `reference`."""
    system, first_chp, chp_units = problem.system, problem.form.power, problem.form.chp
    tables = system.emissions or (None, None, None)
    power_box, chp_box, heat_box = jnp.split(box, [first_chp, first_chp + chp_units], axis=2)
    power = _power_segments(system.power_units, tables[0], problem.ranges, power_box[0, 0], power_box[1, 0])
    chp = _chp_segments(system.chp_units, tables[1], chp_box)
    kinds = (
        power._replace(p=power.p - reference[:first_chp]),
        chp._replace(p=chp.p - reference[first_chp : first_chp + chp_units]),
        _boiler_segments(system.heat_units, tables[2], heat_box[0, 1], heat_box[1, 1]),
    )
    return tuple(kind for kind in kinds if kind.cost.start.size)


def inside_region(
    corners: _Corners, power: PerUnitAndNode, heat: PerUnitAndNode
) -> Bool[Array, "units nodes"]:
    """By the even-odd rule. On an edge, either answer may come."""
    (p0, h0), (p1, h1) = _edge_ends(corners)
    slope = (p1 - p0) / jnp.where(h1 == h0, 1, h1 - h0)
    crossed = ((h0 <= heat) != (h1 <= heat)) & (p0 + (heat - h0) * slope > power)
    return jax.tree.reduce(jnp.logical_xor, list(crossed))


def _power_segments(
    u: PowerUnits,
    table: PowerEmission | None,
    ranges: Float[Array, "segments units 2 plants"],
    low: PerUnitAndNode,
    high: PerUnitAndNode,
) -> Segments:
    """Within one arch the cost's second divided difference f[start, p, end] is convex in p.

    So it is largest at an end, and the parabola through both ends with that curvature lies below the cost.
    The same holds for an emission's cubic and exponential.
    """
    start, end = at_least(ranges[:, :, 0], low), at_most(ranges[:, :, 1], high)
    width, frequency = end - start, abs(u.valve_frequency)
    arch = jnp.floor((start + width / 2 - u.p_min) * frequency / jnp.pi)
    first, last = ((p - u.p_min) * frequency - arch * jnp.pi for p in (start, end))
    # Over several arches the valve term is left out: it is never negative.
    amplitude = jnp.where((first > -1e-9) & (last < jnp.pi + 1e-9), abs(u.valve_amplitude), 0)

    def cost_and_derivative(p: PerSegment, angle: PerSegment) -> tuple[PerSegment, PerSegment]:
        sine, cosine = sine_of_half_turns(angle / jnp.pi), sine_of_half_turns(0.5 - angle / jnp.pi)
        cost = cubic_polynomial(u, p) + amplitude * (sine - _SINE_ERROR)
        return cost, _cubic_slope(u, p) + amplitude * frequency * cosine

    def emission_and_derivative(e: PowerEmission, p: PerSegment) -> tuple[PerSegment, PerSegment]:
        p = jnp.where(width >= 0, p, low)  # an unused range may lie where the exponential overflows
        growth = e.exp_amplitude * jnp.exp(e.exp_rate * p)
        return cubic_polynomial(e, p) + growth, _cubic_slope(e, p) + e.exp_rate * growth

    def below(leaving: tuple[PerSegment, PerSegment], arriving: tuple[PerSegment, PerSegment]) -> Parabola:
        rise = arriving[0] - leaving[0]
        bend = jnp.maximum(rise - width * leaving[1], width * arriving[1] - rise)
        return Parabola(leaving[0], rise - bend, bend)

    cost = _only_where(width >= 0, below(cost_and_derivative(start, first), cost_and_derivative(end, last)))
    emission = table and below(emission_and_derivative(table, start), emission_and_derivative(table, end))
    return Segments(start, width, None, None, cost, emission)


def _cubic_slope(u: PowerUnits | PowerEmission, p: PerSegment) -> PerSegment:
    return u.linear + p * (2 * u.quadratic + 3 * p * u.cubic)


def _only_where(exists: Bool[Array, "segments units nodes"], cost: Parabola) -> Parabola:
    return cost._replace(start=jnp.where(exists, cost.start, UNREACHABLE))


def _boiler_segments(
    units: HeatUnits, table: HeatEmission | None, low: PerUnitAndNode, high: PerUnitAndNode
) -> Segments:
    width = (high - low)[None]

    def along(u: HeatUnits | HeatEmission) -> Parabola:
        return Parabola(
            heat_cost(u, low)[None], (u.linear + 2 * u.quadratic * low) * width, u.quadratic * width**2
        )

    return Segments(
        None, None, low[None], width, _only_where(width >= 0, along(units)), table and along(table)
    )


def _chp_segments(units: ChpUnits, table: ChpEmission | None, box: Boxes) -> Segments:
    """The boundary of region and box together: the edges within the box, and its sides within the region."""
    start, end = _edge_ends(units.region)
    parts = [
        _edges_within(start, end, box),
        _sides_within(start, end, box, 0),
        _sides_within(start, end, box, 1),
    ]
    (p, h), (dp, dh), exists = (jnp.concatenate(field, -3) for field in zip(*parts, strict=True))

    def along(u: ChpUnits | ChpEmission) -> Parabola:
        slope = (u.p_linear + 2 * u.p_quadratic * p + u.cross * h) * dp
        slope += (u.h_linear + 2 * u.h_quadratic * h + u.cross * p) * dh
        bend = u.p_quadratic * dp * dp + u.h_quadratic * dh * dh + u.cross * dp * dh
        return Parabola(jax.vmap(chp_cost, (None, 0, 0))(u, p, h), slope, bend)

    exists &= (box[0] <= box[1]).all(0)
    return Segments(p, dp, h, dh, _only_where(exists, along(units)), table and along(table))


def _edge_ends(corners: _Corners) -> tuple[_EdgeEnds, _EdgeEnds]:
    start = corners.swapaxes(0, 2)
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
