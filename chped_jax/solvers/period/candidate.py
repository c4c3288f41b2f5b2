"""From a node's mix of responses to a dispatch within every unit's limits, and what that is worth."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from chped_jax.kernels.shapes import Elementwise
from chped_jax.kernels.sums import total
from chped_jax.model.cost import chp_cost, heat_cost, power_cost, unit_emissions
from chped_jax.model.region import nearest_power_in_region, trace_regions
from chped_jax.model.system import System
from chped_jax.model.zones import nearest_allowed_power
from chped_jax.solvers.period.problem import BALANCE_OVER_LIMIT, Problem, split_kinds
from chped_jax.solvers.period.shapes import Outputs, PerNode, PerProduct, PerUnitAndNode

BALANCED = 1e-9  # MW or MWth


def net_power(system: System, power: PerUnitAndNode) -> tuple[PerNode, PerUnitAndNode]:
    """Generation less loss, and its gradient."""
    if system.losses is None:
        return total(power), jnp.ones_like(power)
    mixed, linear = _by_plant(jnp.matmul, (system.losses.B,), power), system.losses.B0
    return total(power * (1 - mixed - linear)) - system.losses.B00, 1 - 2 * mixed - linear


def nearest_allowed(problem: Problem, power: PerUnitAndNode, heat: PerUnitAndNode) -> PerUnitAndNode:
    def in_regions(corners: Any, power: Any, heat: Any) -> Any:
        floor, roof = corners[..., 1].min(1, keepdims=True), corners[..., 1].max(1, keepdims=True)
        return nearest_power_in_region(trace_regions(corners), power, lambda: jnp.clip(heat, floor, roof))

    system, (pure, chp_power, chp_heat, boilers) = (
        problem.system,
        split_kinds(problem.form, jnp.stack([power, heat])),
    )
    limits = *problem.box[:, 0, : len(pure)], system.power_units.prohibited_zones
    pure = _by_plant(lambda low, high, zones, x: nearest_allowed_power(x, low, high, zones), limits, pure)
    chp_power = _by_plant(in_regions, (system.chp_units.region,), chp_power, chp_heat)
    return jnp.concatenate([pure, chp_power, jnp.zeros_like(boilers)])


def _by_plant(function: Callable, own: tuple, *outputs: PerUnitAndNode) -> PerUnitAndNode:
    """For a function of one plant's arrays, and of its outputs at any number of nodes."""
    if all(x.shape[-1] == 1 for x in own):
        return function(*(x[..., 0] for x in own), *outputs)
    own = tuple(jnp.broadcast_to(x, (*x.shape[:-1], outputs[0].shape[1])) for x in own)
    return jax.vmap(function, -1, -1)(*own, *(x[:, None] for x in outputs))[:, 0]


def costs_and_emissions(problem: Problem, outputs: Outputs) -> tuple[PerUnitAndNode, PerUnitAndNode | None]:
    """Each unit's cost with the price of its emission, and its emission if that has a limit."""
    system, dispatch = problem.system, split_kinds(problem.form, outputs)
    kinds = (
        power_cost(system.power_units, dispatch.power),
        chp_cost(system.chp_units, dispatch.chp_power, dispatch.chp_heat),
        heat_cost(system.heat_units, dispatch.heat),
    )
    if system.emissions is None or system.emission_price is None:
        return jnp.concatenate(kinds), None
    emissions = jnp.concatenate(unit_emissions(system.emissions, dispatch))
    return jnp.concatenate(
        kinds
    ) + system.emission_price * emissions, emissions if problem.form.has_limit else None


def balanced(
    problem: Problem,
    outputs: Outputs,
    unit_costs: PerUnitAndNode,
    emissions: PerUnitAndNode | None,
    demand: PerProduct,
) -> tuple[Outputs, PerProduct, PerNode]:
    """The outputs with any missing power made by the one unit that does it most cheaply."""
    system, (power, heat) = problem.system, outputs
    net, delivered = net_power(system, power)
    missing = demand[0] - net
    own_loss = 0 if system.losses is None else jnp.diagonal(system.losses.B).T
    root = delivered + jnp.sqrt(jnp.maximum(delivered**2 - 4 * own_loss * missing, 0))
    tried = nearest_allowed(problem, power + 2 * missing / jnp.where(root > 0, root, jnp.inf), heat)
    surplus = (tried - power) * (delivered - own_loss * (tried - power)) - missing

    def penalty(imbalance: Elementwise) -> Elementwise:
        return problem.penalty * jnp.where(abs(imbalance) > BALANCED, abs(imbalance), 0)

    new_costs, new_emissions = costs_and_emissions(problem, jnp.stack([tried, heat]))
    change, spare = new_costs - unit_costs + penalty(surplus), []
    if emissions is not None and new_emissions is not None:
        spare = [jnp.minimum(demand[2] - total(emissions) - (new_emissions - emissions), 0)]
        change += penalty(spare[0] / problem.emission_scale) / BALANCE_OVER_LIMIT
    chosen = jnp.arange(len(power))[:, None] == change.argmin(0)
    heat_surplus = total(heat) - demand[1]
    imbalance = jnp.stack([total(chosen * surplus), heat_surplus, *(total(chosen * x) for x in spare)])
    value = total(unit_costs) + change.min(0) + penalty(heat_surplus)
    return jnp.stack([jnp.where(chosen, tried, power), heat]), imbalance, value
