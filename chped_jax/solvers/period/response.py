"""What each unit does at given prices of power and heat, and the lower bound that follows."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from chped_jax.kernels.selects import at_most, clamp
from chped_jax.kernels.staging import stage
from chped_jax.kernels.sums import total
from chped_jax.model.cost import chp_cost
from chped_jax.solvers.period.problem import Problem
from chped_jax.solvers.period.segments import UNREACHABLE, Segments, inside_region
from chped_jax.solvers.period.shapes import Boxes, Outputs, PerNode, PerProduct, PerSegment, PerUnitAndNode


class Relaxation(NamedTuple):
    """A batch of nodes in separable form. The last axis of every array is over the nodes.

    With d = P - reference, the net power lies between the two values of
    surplus[0] + demand + sum(delivered d - loss_curvature d^2).
    """

    box: Boxes
    segments: tuple[Segments, ...]  # by kind of unit, with p counted from the reference
    reference: PerUnitAndNode
    delivered: PerUnitAndNode  # the share of one more MW that is not lost
    surplus: PerProduct  # at the reference power and no heat


class Response(NamedTuple):
    outputs: Outputs
    unit_costs: PerUnitAndNode  # at or below the true ones
    surplus: PerProduct
    bound: PerNode


def priced_segments(problem: Problem, nodes: Relaxation, prices: PerProduct, kind: int) -> Segments:
    """One kind's segments, with each unit's income taken off its cost."""
    s, first = nodes.segments[kind], sum(earlier.cost.shape[1] for earlier in nodes.segments[:kind])
    if s.p is not None and problem.system.losses is None:
        s = s._replace(cost=s.cost - prices[0] * s.p, slope=s.slope - prices[0] * s.dp)
    elif s.p is not None:
        price, bend = (x[first : first + s.cost.shape[1]] for x in _power_income(problem, nodes, prices))
        s = s._replace(
            cost=s.cost + s.p * (bend * s.p - price),
            slope=s.slope + s.dp * (2 * bend * s.p - price),
            bend=s.bend + bend * s.dp * s.dp,
        )
    if s.h is not None:
        s = s._replace(cost=s.cost - prices[1] * s.h, slope=s.slope - prices[1] * s.dh)
    return s


def lowest_point(s: Segments) -> PerSegment:
    """The t at which each segment's quadratic is least."""
    convex = s.bend > 0
    return jnp.where(convex, clamp(-0.5 * s.slope / jnp.where(convex, s.bend, 1), 0, 1), s.slope + s.bend < 0)


def value_at(s: Segments, t: PerSegment) -> PerSegment:
    return s.cost + t * (s.slope + t * s.bend)


def respond(problem: Problem, nodes: Relaxation, prices: PerProduct) -> Response:
    """Every unit minimises its cost less its income, exactly, on its own."""
    kinds = [_best_on_segments(problem, nodes, prices, kind) for kind in range(len(nodes.segments))]
    shift, heat, least = map(jnp.concatenate, zip(*kinds, strict=True))
    power_price, bend = _power_income(problem, nodes, prices)
    shift, heat, least = _with_interior_points(
        problem, nodes, power_price, bend, prices[1], shift, heat, least
    )

    curvature = _curvature(problem, prices)
    surplus = nodes.surplus + jnp.stack([total(shift * (nodes.delivered - curvature * shift)), total(heat)])
    unit_costs = least + shift * (power_price - bend * shift) + prices[1] * heat
    bound = total(least) - prices[0] * nodes.surplus[0] - prices[1] * nodes.surplus[1]
    return Response(jnp.stack([nodes.reference + shift, heat]), unit_costs, surplus, bound)


def _best_on_segments(
    problem: Problem, nodes: Relaxation, prices: PerProduct, kind: int
) -> tuple[PerUnitAndNode, ...]:
    """For each unit of one kind: its power from the reference, its heat, and its cost less its income."""
    s = nodes.segments[kind]

    def lowest(problem: Problem) -> PerSegment:
        return lowest_point(priced_segments(problem, nodes, prices, kind))

    def values_at(problem: Problem, t: PerSegment) -> PerSegment:
        return value_at(priced_segments(problem, nodes, prices, kind), t)

    def best(_: Problem, t: PerSegment, values: PerSegment) -> tuple[PerUnitAndNode, ...]:
        least = jax.tree.reduce(at_most, list(values))

        # Among tied segments both coordinates must come from the same one.
        def pick(start: PerSegment | None, step: PerSegment | None) -> PerUnitAndNode:
            if start is None or step is None:
                return jnp.zeros_like(least)
            point = start[0] + t[0] * step[0]
            for i in range(1, len(t)):
                point = jnp.where(values[i] == least, start[i] + t[i] * step[i], point)
            return point

        return pick(s.p, s.dp), pick(s.h, s.dh), least

    staged: Callable = stage if len(s.cost) > 1 else lambda function: function
    t = staged(lowest)(problem)
    return staged(best)(problem, t, staged(values_at)(problem, t))


def _curvature(problem: Problem, prices: PerProduct) -> PerUnitAndNode:
    """The least loss while power is worth something, and the most while it is a burden."""
    return jnp.where(prices[0] >= 0, problem.loss_curvature[0, :, None], problem.loss_curvature[1, :, None])


def _power_income(
    problem: Problem, nodes: Relaxation, prices: PerProduct
) -> tuple[PerUnitAndNode, PerUnitAndNode]:
    """(a, b), for an income of a d - b d^2."""
    return prices[0] * nodes.delivered, prices[0] * _curvature(problem, prices)


def _with_interior_points(
    problem: Problem,
    nodes: Relaxation,
    power_price: PerUnitAndNode,
    bend: PerUnitAndNode,
    heat_price: PerNode,
    *best: PerUnitAndNode,
) -> tuple[PerUnitAndNode, ...]:
    """A convex CHP unit's stationary point beats its boundary, if it lies within region and box."""
    first, count, *_ = problem.system.block_sizes
    if not count:
        return best
    rows = slice(first, first + count)

    @stage
    def stationary_points(problem: Problem) -> tuple[PerUnitAndNode, ...]:
        units = problem.system.chp_units
        u = jax.tree.map(lambda field: field[:, None], units._replace(region=None))
        reference, price, extra = nodes.reference[rows], power_price[rows], bend[rows]
        pp, hh = 2 * (u.p_quadratic + extra), 2 * u.h_quadratic
        p_gain, h_gain = price + 2 * extra * reference - u.p_linear, heat_price - u.h_linear
        determinant = pp * hh - u.cross**2
        convex = (pp > 0) & (determinant > 0)
        scale = 1 / jnp.where(convex, determinant, 1)
        p, h = (hh * p_gain - u.cross * h_gain) * scale, (pp * h_gain - u.cross * p_gain) * scale
        (p_low, h_low), (p_high, h_high) = nodes.box[:, :, rows]
        allowed = (
            (p_low <= p) & (p <= p_high) & (h_low <= h) & (h <= h_high) & inside_region(units.region, p, h)
        )
        shift = p - reference
        value = chp_cost(units, p, h) + shift * (extra * shift - price) - heat_price * h
        return shift, h, jnp.where(convex & allowed, value, UNREACHABLE)

    inner = stationary_points(problem)
    wins = inner[2] < best[2][rows]
    return tuple(
        old.at[rows].set(jnp.where(wins, new, old[rows])) for new, old in zip(inner, best, strict=True)
    )
