"""What each unit does at given prices of power, heat and emission, and the lower bound that follows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from chped_jax.kernels.selects import at_most, clamp
from chped_jax.kernels.staging import stage
from chped_jax.kernels.sums import total
from chped_jax.model.cost import chp_cost
from chped_jax.solvers.period.problem import Problem
from chped_jax.solvers.period.segments import UNREACHABLE, Parabola, Segments, inside_region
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
    surplus: PerProduct  # at the reference power, no heat and no emission


class Response(NamedTuple):
    outputs: Outputs
    unit_costs: PerUnitAndNode  # at or below the true ones
    unit_emissions: PerUnitAndNode | None  # the same, if emission has a limit
    surplus: PerProduct
    bound: PerNode


class Choice(NamedTuple):
    """Each unit's power from the reference, its heat, its cost less its income, and its limited emission."""

    shift: PerUnitAndNode
    heat: PerUnitAndNode
    value: PerUnitAndNode
    emission: PerUnitAndNode | None


def priced_costs(problem: Problem, nodes: Relaxation, prices: PerProduct, kind: int) -> Parabola:
    """On one kind's segments, each unit's cost with its emission added and its income taken off."""
    s, first = nodes.segments[kind], sum(earlier.cost.start.shape[1] for earlier in nodes.segments[:kind])
    start, slope, bend = _with_emission(problem, prices, s.cost, s.emission)
    if s.p is not None and problem.system.losses is None:
        start, slope = start - prices[0] * s.p, slope - prices[0] * s.dp
    elif s.p is not None:
        price, loss = (x[first : first + start.shape[1]] for x in _power_income(problem, nodes, prices))
        start, slope = start + s.p * (loss * s.p - price), slope + s.dp * (2 * loss * s.p - price)
        bend = bend + loss * s.dp * s.dp
    if s.h is not None:
        start, slope = start - prices[1] * s.h, slope - prices[1] * s.dh
    return Parabola(start, slope, bend)


def lowest_point(s: Parabola) -> PerSegment:
    """The t at which each is least."""
    convex = s.bend > 0
    return jnp.where(convex, clamp(-0.5 * s.slope / jnp.where(convex, s.bend, 1), 0, 1), s.slope + s.bend < 0)


def choose(problem: Problem, nodes: Relaxation, prices: PerProduct) -> Choice:
    """Every unit minimises its cost less its income, exactly, on its own."""
    kinds = [_best_on_segments(problem, nodes, prices, kind) for kind in range(len(nodes.segments))]
    on_segments = jax.tree.map(lambda *parts: jnp.concatenate(parts), *kinds)
    return _with_interior_points(problem, nodes, prices, on_segments)


def respond(problem: Problem, nodes: Relaxation, prices: PerProduct) -> Response:
    return added_up(problem, nodes, prices, choose(problem, nodes, prices))


def added_up(problem: Problem, nodes: Relaxation, prices: PerProduct, choice: Choice) -> Response:
    shift, heat, least, emission = choice
    power_price, bend = _power_income(problem, nodes, prices)
    made = [total(shift * (nodes.delivered - _curvature(problem, prices) * shift)), total(heat)]
    unit_costs = least + shift * (power_price - bend * shift) + prices[1] * heat
    if emission is not None:
        made.append(-total(emission) / problem.emission_scale)
        unit_costs -= prices[2] / problem.emission_scale * emission
    bound = total(least) - total(prices * nodes.surplus)
    outputs = jnp.stack([nodes.reference + shift, heat])
    return Response(outputs, unit_costs, emission, nodes.surplus + jnp.stack(made), bound)


def _best_on_segments(problem: Problem, nodes: Relaxation, prices: PerProduct, kind: int) -> Choice:
    s = nodes.segments[kind]

    def lowest(problem: Problem) -> PerSegment:
        return lowest_point(priced_costs(problem, nodes, prices, kind))

    def values_at(problem: Problem, t: PerSegment) -> PerSegment:
        return priced_costs(problem, nodes, prices, kind).at(t)

    def best(_: Problem, t: PerSegment, values: PerSegment) -> Choice:
        least = jax.tree.reduce(at_most, list(values))

        # Among tied segments all must come from the same one.
        def pick(start: PerSegment | None, step: PerSegment | None) -> PerUnitAndNode:
            if start is None or step is None:
                return jnp.zeros_like(least)
            point = start[0] + t[0] * step[0]
            for i in range(1, len(t)):
                point = jnp.where(values[i] == least, start[i] + t[i] * step[i], point)
            return point

        e = s.emission if problem.form.has_limit else None
        return Choice(pick(s.p, s.dp), pick(s.h, s.dh), least, e and pick(e.start, e.slope + t * e.bend))

    staged: Callable = stage if len(s.cost.start) > 1 else lambda function: function
    t = staged(lowest)(problem)
    return staged(best)(problem, t, staged(values_at)(problem, t))


def _with_emission(problem: Problem, prices: PerProduct, cost: Any, emission: Any) -> Any:
    """Coefficients of the cost, plus those of the emission at its own price and at that of its limit."""
    if emission is None or problem.system.emission_price is None:
        return cost
    price = problem.system.emission_price + (
        prices[2] / problem.emission_scale if problem.form.has_limit else 0
    )
    return type(emission)(*(getattr(cost, key) + price * x for key, x in emission._asdict().items()))


def _curvature(problem: Problem, prices: PerProduct) -> PerUnitAndNode:
    """The least loss while power is worth something, and the most while it is a burden."""
    return jnp.where(prices[0] >= 0, problem.loss_curvature[0], problem.loss_curvature[1])


def _power_income(
    problem: Problem, nodes: Relaxation, prices: PerProduct
) -> tuple[PerUnitAndNode, PerUnitAndNode]:
    """(a, b), for an income of a d - b d^2."""
    return prices[0] * nodes.delivered, prices[0] * _curvature(problem, prices)


def _with_interior_points(problem: Problem, nodes: Relaxation, prices: PerProduct, best: Choice) -> Choice:
    """A convex CHP unit's stationary point beats its boundary, if it lies within region and box."""
    if not problem.form.chp:
        return best
    rows = slice(problem.form.power, problem.form.power + problem.form.chp)

    @stage
    def stationary_points(problem: Problem) -> Choice:
        units, tables = problem.system.chp_units, problem.system.emissions
        u = _with_emission(problem, prices, units, tables and tables.chp_units)
        reference, (price, extra) = (
            nodes.reference[rows],
            (x[rows] for x in _power_income(problem, nodes, prices)),
        )
        pp, hh = 2 * (u.p_quadratic + extra), 2 * u.h_quadratic
        p_gain, h_gain = price + 2 * extra * reference - u.p_linear, prices[1] - u.h_linear
        determinant = pp * hh - u.cross**2
        convex = (pp > 0) & (determinant > 0)
        scale = 1 / jnp.where(convex, determinant, 1)
        p, h = (hh * p_gain - u.cross * h_gain) * scale, (pp * h_gain - u.cross * p_gain) * scale
        (p_low, h_low), (p_high, h_high) = nodes.box[:, :, rows]
        allowed = (
            (p_low <= p) & (p <= p_high) & (h_low <= h) & (h <= h_high) & inside_region(units.region, p, h)
        )
        shift = p - reference
        value = chp_cost(u, p, h) + shift * (extra * shift - price) - prices[1] * h
        emission = chp_cost(tables.chp_units, p, h) if tables and problem.form.has_limit else None
        return Choice(shift, h, jnp.where(convex & allowed, value, UNREACHABLE), emission)

    inner = stationary_points(problem)
    wins = inner.value < best.value[rows]
    return jax.tree.map(lambda new, old: old.at[rows].set(jnp.where(wins, new, old[rows])), inner, best)
