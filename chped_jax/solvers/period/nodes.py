"""All that is computed for a batch of nodes: bound, narrower box, a dispatch, and where to branch."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Float, Int

from chped_jax.kernels.shapes import Elementwise
from chped_jax.kernels.sums import total
from chped_jax.model.cost import chp_cost, heat_cost, power_cost
from chped_jax.model.region import nearest_power_in_region, trace_regions
from chped_jax.model.system import System
from chped_jax.model.zones import nearest_allowed_power
from chped_jax.solvers.period.prices import Simplex, StoppingRule, best_prices
from chped_jax.solvers.period.problem import Problem, split_kinds
from chped_jax.solvers.period.response import Relaxation, lowest_point, priced_segments, value_at
from chped_jax.solvers.period.segments import segments_in
from chped_jax.solvers.period.shapes import Boxes, Outputs, PerNode, PerProduct, PerSegment, PerUnitAndNode

_ROUNDING = 1e-14  # allowed for in a bound, as a share of the size of its terms
_BALANCED = 1e-9  # MW or MWth


class Nodes(NamedTuple):
    """Outside this module the first axis of every array is over the nodes; inside, the last."""

    demand: Float[Any, "nodes 2"]  # (P, H)
    box: Float[Any, "nodes 2 2 units"]  # low and high, of P and H
    reference: Float[Any, "nodes units"]  # the power about which the loss is expanded
    prices: Float[Any, "nodes 2"]  # where their search starts
    stop: StoppingRule


class Evaluation(NamedTuple):
    bound: Float[Any, " nodes"]
    prices: Float[Any, "nodes 2"]
    box: Float[Any, "nodes 2 2 units"]  # without the outputs that cannot beat the cutoff
    relaxed: Float[Any, "nodes 2 units"]  # the mix of responses
    spread: Float[Any, "nodes 2 2 units"]  # the least and most of the responses in the mix
    misfit: Float[Any, "nodes units"]  # how much of the gap is each unit's doing
    loss_misfit: Float[Any, " nodes"]  # the part of the gap that comes from the loss
    outputs: Float[Any, "nodes 2 units"]  # within every limit
    imbalance: Float[Any, "nodes 2"]  # of those outputs
    value: Float[Any, " nodes"]  # their cost, with the penalty on any imbalance
    steps: Int[Any, " nodes"]


def evaluate_nodes(problem: Problem, nodes: Nodes) -> Evaluation:
    found = _evaluate(problem, jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), nodes))
    return jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), found)


def _evaluate(problem: Problem, nodes: Nodes) -> Evaluation:
    system = problem.system
    reference = jnp.clip(nodes.reference, nodes.box[0, 0], nodes.box[1, 0])
    net, delivered = _net_power(system, reference)
    segments = segments_in(problem, nodes.box, reference)
    surplus = jnp.stack([net - nodes.demand[0], -nodes.demand[1]])
    relaxation = Relaxation(nodes.box, segments, reference, delivered, surplus)
    simplex = best_prices(problem, relaxation, nodes.prices, nodes.stop)
    rounding = _ROUNDING * (problem.price_scale + abs(simplex.prices).sum(0)) * abs(problem.box).sum()
    bound = simplex.bound - rounding - _ROUNDING * abs(simplex.bound)

    shares = simplex.weights * simplex.mix.rows[:, 2]
    shares /= total(shares)
    # Should the simplex ever break down, a NaN must not reach a box, where it would drop part of the search.
    shares = jnp.where(jnp.isfinite(total(shares)), shares, 1 / 3)
    relaxed = total(shares[:, None, None] * simplex.mix.outputs)
    in_mix = jnp.where(shares[:, None, None] > 1e-12, simplex.mix.outputs, relaxed)
    allowed = relaxed.at[0].set(_nearest_allowed(problem, relaxed[0], relaxed[1]))
    unit_costs = _unit_costs(system, allowed)
    misfit = unit_costs - total(shares[:, None] * simplex.mix.unit_costs)
    misfit += 2 * (problem.price_scale + abs(simplex.prices[0])) * abs(allowed[0] - relaxed[0])
    loss_misfit = jnp.zeros_like(bound)
    if system.losses is not None:
        true_surplus = _net_power(system, relaxed[0])[0] - nodes.demand[0]
        error = abs(true_surplus - total(shares * simplex.mix.rows[:, 0]))
        loss_misfit = error * (abs(simplex.prices[0]) + 0.1 * problem.price_scale)
        blame = total(shares[:, None] * (simplex.mix.outputs[:, 0] - reference) ** 2)
        blame *= abs(problem.loss_curvature).sum(0)[:, None]
        misfit += loss_misfit * blame / (total(blame) + 1e-300)
    return Evaluation(
        bound,
        simplex.prices,
        _narrowed(problem, relaxation, simplex, nodes.stop.cutoff - bound),
        relaxed,
        jnp.stack([in_mix.min(0), in_mix.max(0)]),
        misfit,
        loss_misfit,
        *_balanced(problem, allowed, unit_costs, nodes.demand),
        jnp.full(bound.shape, simplex.steps),
    )


def _net_power(system: System, power: PerUnitAndNode) -> tuple[PerNode, PerUnitAndNode]:
    """Generation less loss, and its gradient."""
    if system.losses is None:
        return total(power), jnp.ones_like(power)
    mixed, linear = system.losses.B @ power, system.losses.B0[:, None]
    return total(power * (1 - mixed - linear)) - system.losses.B00, 1 - 2 * mixed - linear


def _nearest_allowed(problem: Problem, power: PerUnitAndNode, heat: PerUnitAndNode) -> PerUnitAndNode:
    system = problem.system
    pure, chp_power, chp_heat, boilers = split_kinds(system, jnp.stack([power, heat]))
    low, high = problem.box[:, 0, : len(pure)]
    pure = nearest_allowed_power(pure, low, high, system.power_units.prohibited_zones)
    floor, roof = problem.box[:, 1, len(pure) : len(pure) + len(chp_heat), None]
    regions = trace_regions(system.chp_units.region)
    chp_power = nearest_power_in_region(regions, chp_power, lambda: jnp.clip(chp_heat, floor, roof))
    return jnp.concatenate([pure, chp_power, jnp.zeros_like(boilers)])


def _unit_costs(system: System, outputs: Outputs) -> PerUnitAndNode:
    power, chp_power, chp_heat, heat = split_kinds(system, outputs)
    costs = power_cost(system.power_units, power), chp_cost(system.chp_units, chp_power, chp_heat)
    return jnp.concatenate([*costs, heat_cost(system.heat_units, heat)])


def _balanced(
    problem: Problem, outputs: Outputs, unit_costs: PerUnitAndNode, demand: PerProduct
) -> tuple[Outputs, PerProduct, PerNode]:
    """The outputs with any missing power made by the one unit that does it most cheaply."""
    system, (power, heat) = problem.system, outputs
    net, delivered = _net_power(system, power)
    missing = demand[0] - net
    own_loss = 0 if system.losses is None else jnp.diag(system.losses.B)[:, None]
    root = delivered + jnp.sqrt(jnp.maximum(delivered**2 - 4 * own_loss * missing, 0))
    tried = _nearest_allowed(problem, power + 2 * missing / jnp.where(root > 0, root, jnp.inf), heat)
    surplus = (tried - power) * (delivered - own_loss * (tried - power)) - missing

    def penalty(imbalance: Elementwise) -> Elementwise:
        return problem.penalty * jnp.where(abs(imbalance) > _BALANCED, abs(imbalance), 0)

    change = _unit_costs(system, jnp.stack([tried, heat])) - unit_costs + penalty(surplus)
    chosen = jnp.arange(len(power))[:, None] == change.argmin(0)
    heat_surplus = total(heat) - demand[1]
    value = total(unit_costs) + change.min(0) + penalty(heat_surplus)
    return (
        jnp.stack([jnp.where(chosen, tried, power), heat]),
        jnp.stack([total(chosen * surplus), heat_surplus]),
        value,
    )


def _narrowed(problem: Problem, nodes: Relaxation, simplex: Simplex, room: PerNode) -> Boxes:
    """Each power unit's range, cut to where its own rise above the bound stays within `room`."""
    count = problem.system.block_sizes.power
    if not count:
        return nodes.box
    s = priced_segments(problem, nodes, simplex.prices, 0)
    values = value_at(s, lowest_point(s))
    limit = values.min(0) + jnp.minimum(room, 1e50)

    def first_within(excess: PerSegment, slope: PerSegment) -> PerSegment:
        root = jnp.sqrt(jnp.maximum(slope**2 - 4 * s.bend * excess, 0))
        t = jnp.where(slope > 0, (slope + root) / (-2 * s.bend), 2 * excess / (root - slope))
        return jnp.where((excess > 0) & (t > 1e-6) & (t <= 1 + 1e-6), t - 1e-6, 0)

    first = first_within(s.cost - limit, s.slope)
    last = 1 - first_within(s.cost + s.slope + s.bend - limit, -s.slope - 2 * s.bend)
    start = s.p + nodes.reference[:count]
    low = jnp.where(values <= limit, start + first * s.dp, jnp.inf).min(0) - 1e-9
    high = jnp.where(values <= limit, start + last * s.dp, -jnp.inf).max(0) + 1e-9
    old = nodes.box[:, 0, :count]
    new = jnp.stack([jnp.maximum(old[0], low), jnp.minimum(old[1], high)])
    return lax.dynamic_update_slice(nodes.box, new[:, None], (0, 0, 0, 0))
