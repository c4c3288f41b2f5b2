"""All that is computed for a batch of nodes: bound, narrower box, a dispatch, and where to branch."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Float, Int

from chped_jax.kernels.staging import StageFlag
from chped_jax.kernels.sums import total
from chped_jax.solvers.period.candidate import balanced, costs_and_emissions, nearest_allowed, net_power
from chped_jax.solvers.period.prices import Simplex, StoppingRule, best_prices
from chped_jax.solvers.period.problem import Problem
from chped_jax.solvers.period.response import Relaxation, lowest_point, priced_costs
from chped_jax.solvers.period.segments import segments_in
from chped_jax.solvers.period.shapes import Boxes, PerNode, PerProduct, PerSegment, PerUnitAndNode

_ROUNDING = 1e-14  # allowed for in a bound, as a share of the size of its terms


class Nodes(NamedTuple):
    """Outside this module the first axis of every array is over the nodes; inside, the last."""

    demand: Float[Any, "nodes products"]  # P, H, and the emission's limit if there is one
    box: Float[Any, "nodes 2 2 units"]  # low and high, of P and H
    reference: Float[Any, "nodes units"]  # the power about which the loss is expanded
    prices: Float[Any, "nodes products"]  # where their search starts
    stop: StoppingRule
    leeway: Float[Any, " nodes"]  # t/h by which its dispatch may pass the node's limit


class Evaluation(NamedTuple):
    bound: Float[Any, " nodes"]
    prices: Float[Any, "nodes products"]
    box: Float[Any, "nodes 2 2 units"]  # without the outputs that cannot beat the cutoff
    relaxed: Float[Any, "nodes 2 units"]  # the mix of responses
    spread: Float[Any, "nodes 2 2 units"]  # the least and most of the responses in the mix
    misfit: Float[Any, "nodes units"]  # how much of the gap is each unit's doing
    loss_misfit: Float[Any, " nodes"]  # the part of the gap that comes from the loss
    outputs: Float[Any, "nodes 2 units"]  # within every limit
    imbalance: Float[Any, "nodes products"]  # of those outputs; below 0 for too much emission
    value: Float[Any, " nodes"]  # their cost, with the penalty on any imbalance
    steps: Int[Any, " nodes"]


def evaluate_nodes(problem: Problem, nodes: Nodes) -> Evaluation:
    """Each of the problem's arrays has a row for every node, or one for all."""
    problem, nodes = jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), (problem, nodes))
    found = _evaluate(problem._replace(stage_flag=StageFlag(problem.stage_flag.is_set[0])), nodes)
    return jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), found)


def relax(problem: Problem, demand: PerProduct, box: Boxes, reference: PerUnitAndNode) -> Relaxation:
    net, delivered = net_power(problem.system, reference)
    surplus = jnp.stack([net - demand[0], -demand[1], *(demand[2:] / problem.emission_scale)])
    return Relaxation(box, segments_in(problem, box, reference), reference, delivered, surplus)


def less_rounding(problem: Problem, relaxation: Relaxation, prices: PerProduct, bound: PerNode) -> PerNode:
    rounding = _ROUNDING * (problem.price_scale + abs(prices).sum(0)) * abs(problem.box).sum((0, 1, 2))
    rounding += _ROUNDING * total(abs(prices * relaxation.surplus)[2:])
    return bound - rounding - _ROUNDING * abs(bound)


def _evaluate(problem: Problem, nodes: Nodes) -> Evaluation:
    system = problem.system
    reference = jnp.clip(nodes.reference, nodes.box[0, 0], nodes.box[1, 0])
    relaxation = relax(problem, nodes.demand, nodes.box, reference)
    simplex = best_prices(problem, relaxation, nodes.prices, nodes.stop)
    bound = less_rounding(problem, relaxation, simplex.prices, simplex.bound)

    shares = simplex.weights * simplex.mix.rows[:, -1]
    shares /= total(shares)
    # Should the simplex ever break down, a NaN must not reach a box, where it would drop part of the search.
    shares = jnp.where(jnp.isfinite(total(shares)), shares, 1 / len(shares))
    relaxed = total(shares[:, None, None] * simplex.mix.outputs)
    in_mix = jnp.where(shares[:, None, None] > 1e-12, simplex.mix.outputs, relaxed)
    allowed = relaxed.at[0].set(nearest_allowed(problem, relaxed[0], relaxed[1]))
    unit_costs, emissions = costs_and_emissions(problem, allowed)
    misfit = unit_costs - total(shares[:, None] * simplex.mix.unit_costs)
    misfit += 2 * (problem.price_scale + abs(simplex.prices[0])) * abs(allowed[0] - relaxed[0])
    if emissions is not None and simplex.mix.unit_emissions is not None:
        hidden = (emissions - total(shares[:, None] * simplex.mix.unit_emissions)) / problem.emission_scale
        is_over = total(emissions) > nodes.demand[2]  # then it counts even where the limit has no price
        misfit += simplex.prices[2] * hidden + 0.1 * problem.price_scale * is_over * jnp.maximum(hidden, 0)
    loss_misfit = jnp.zeros_like(bound)
    if system.losses is not None:
        true_surplus = net_power(system, relaxed[0])[0] - nodes.demand[0]
        error = abs(true_surplus - total(shares * simplex.mix.rows[:, 0]))
        loss_misfit = error * (abs(simplex.prices[0]) + 0.1 * problem.price_scale)
        blame = total(shares[:, None] * (simplex.mix.outputs[:, 0] - reference) ** 2)
        blame *= abs(problem.loss_curvature).sum(0)
        misfit += loss_misfit * blame / (total(blame) + 1e-300)
    return Evaluation(
        bound,
        simplex.prices,
        _narrowed(problem, relaxation, simplex, nodes.stop.cutoff - bound),
        relaxed,
        jnp.stack([in_mix.min(0), in_mix.max(0)]),
        misfit,
        loss_misfit,
        *balanced(problem, allowed, unit_costs, emissions, nodes.demand.at[2:].add(nodes.leeway)),
        jnp.full(bound.shape, simplex.steps),
    )


def _narrowed(problem: Problem, nodes: Relaxation, simplex: Simplex, room: PerNode) -> Boxes:
    """Each power unit's range, cut to where its own rise above the bound stays within `room`."""
    count = problem.form.power
    if not count:
        return nodes.box
    s, segments = priced_costs(problem, nodes, simplex.prices, 0), nodes.segments[0]
    values = s.at(lowest_point(s))
    limit = values.min(0) + jnp.minimum(room, 1e50)

    def first_within(excess: PerSegment, slope: PerSegment) -> PerSegment:
        root = jnp.sqrt(jnp.maximum(slope**2 - 4 * s.bend * excess, 0))
        t = jnp.where(slope > 0, (slope + root) / (-2 * s.bend), 2 * excess / (root - slope))
        return jnp.where((excess > 0) & (t > 1e-6) & (t <= 1 + 1e-6), t - 1e-6, 0)

    first = first_within(s.start - limit, s.slope)
    last = 1 - first_within(s.start + s.slope + s.bend - limit, -s.slope - 2 * s.bend)
    start = segments.p + nodes.reference[:count]
    low = jnp.where(values <= limit, start + first * segments.dp, jnp.inf).min(0) - 1e-9
    high = jnp.where(values <= limit, start + last * segments.dp, -jnp.inf).max(0) + 1e-9
    old = nodes.box[:, 0, :count]
    new = jnp.stack([jnp.maximum(old[0], low), jnp.minimum(old[1], high)])
    return lax.dynamic_update_slice(nodes.box, new[:, None], (0, 0, 0, 0))
