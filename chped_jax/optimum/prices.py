"""The prices that give a node its best bound, by the simplex method on the plant's responses.

A mix of three responses meets both balances. The plane through them gives prices; the response to those
prices gives a bound, and replaces one of the three. Until the balances are met, trades with an outside
market fill in. They start near the parent's prices and grow dearer, up to the problem's penalty.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from chped_jax.model.arrays import total
from chped_jax.model.system import Array
from chped_jax.optimum.problem import Problem
from chped_jax.optimum.response import Relaxation, respond

_MOST_STEPS = 100
_FIRST_MARGINS = 2e-3, 2e-4  # of the price scale. Most splits are of power, and leave the heat price be
_MARGIN_GROWTH = 4.0
_NEGLIGIBLE_TRADE = 1e-10


class Goal(NamedTuple):
    """When a node's search may stop. Each field is [nodes], in $/h."""

    cutoff: Array  # a bound this high disposes of the node
    fine: Array  # how near the mix's cost and the bound must be, close to the cutoff
    coarse: Array  # and far below it


class Mix(NamedTuple):
    """Three columns, each a response or a trade. The first axis of these arrays is over them."""

    rows: Array  # [3, (power surplus, heat surplus, 1 for a response), nodes]
    cost: Array  # [3, nodes]; unused for a trade
    outputs: Array  # [3, (P, H), units, nodes]
    unit_costs: Array  # [3, units, nodes]


class Search(NamedTuple):
    mix: Mix
    weights: Array  # [3, nodes]
    inverse: Array  # [3, 3, nodes]: of the columns' matrix
    margin: Array  # [(P, H), nodes]: how much dearer than the first prices the market is
    prices: Array  # the best so far, and their bound
    bound: Array
    done: Array
    steps: Array


def best_prices(problem: Problem, nodes: Relaxation, start: Array, goal: Goal) -> Search:
    def market(margin: Array) -> tuple[Array, Array]:
        return jnp.maximum(start - margin, -problem.penalty), jnp.minimum(start + margin, problem.penalty)

    def step(search: Search) -> Search:
        mix, (sells_at, buys_at) = search.mix, market(search.margin)
        trades = mix.rows[:, :2] * (1 - mix.rows[:, 2:])
        trade_cost = trades * jnp.where(trades > 0, buys_at, sells_at)
        cost = mix.cost * mix.rows[:, 2] + trade_cost[:, 0] + trade_cost[:, 1]
        plane = total(cost[:, None] * search.inverse)
        prices = jnp.clip(plane[:2], sells_at, buys_at)
        response = respond(problem, nodes, prices)
        better = (response.bound > search.bound) & ~search.done
        bound = jnp.where(better, response.bound, search.bound)

        trading = total(abs(trades) * search.weights[:, None]) > _NEGLIGIBLE_TRADE
        can_grow = trading & (abs(prices) < problem.penalty * (1 - 1e-9))
        near = jnp.clip(0.02 * (goal.cutoff - plane[2]), goal.fine, goal.coarse)
        done = search.done | (bound >= goal.cutoff) | ((plane[2] - bound <= near) & ~can_grow.any(0))

        # A response enters if it lowers the mix's cost; failing that, the trade that the prices ask for.
        response_cost = total(response.unit_costs)
        helps = response_cost - total(plane[:2] * response.surplus) < plane[2] - 0.25 * near
        beyond = plane[:2] - prices
        trade = jnp.sign(beyond) * jnp.stack(
            [abs(beyond[0]) >= abs(beyond[1]), abs(beyond[0]) < abs(beyond[1])]
        )
        row = jnp.concatenate([jnp.where(helps, response.surplus, trade), helps[None].astype(bound.dtype)])
        leaves = _leaving(search, row) & ~done
        entering = Mix(row, response_cost, response.outputs, response.unit_costs)
        mix = Mix(
            *(jnp.where(_against(leaves, old), new, old) for new, old in zip(entering, mix, strict=True))
        )
        margin = jnp.where(can_grow, _MARGIN_GROWTH * search.margin, search.margin)
        best = jnp.where(better, prices, search.prices)
        return Search(mix, *_invert(mix.rows), margin, best, bound, done, search.steps + 1)

    first = respond(problem, nodes, start)
    sign, zero = jnp.where(first.surplus > 0, -1.0, 1.0), jnp.zeros_like(first.bound)
    rows = jnp.array([[sign[0], zero, zero], [zero, sign[1], zero], [*first.surplus, zero + 1]])
    mix = Mix(rows, *(jnp.stack([x] * 3) for x in (total(first.unit_costs), first.outputs, first.unit_costs)))
    margin = jnp.stack([zero + share * problem.price_scale for share in _FIRST_MARGINS])
    search = Search(
        mix, *_invert(rows), margin, start, first.bound, first.bound >= goal.cutoff, jnp.zeros((), int)
    )
    return lax.while_loop(lambda search: ~search.done.all() & (search.steps < _MOST_STEPS), step, search)


def _against(per_column: Array, array: Array) -> Array:
    return per_column.reshape(3, *[1] * (array.ndim - 2), -1)


def _invert(rows: Array) -> tuple[Array, Array]:
    """The weights that meet both balances, and the inverse whose last entries they are."""
    cofactors = jnp.cross(jnp.roll(rows, -1, 0), jnp.roll(rows, -2, 0), axis=1)
    inverse = cofactors / total(rows[0] * cofactors[0])
    return jnp.maximum(inverse[:, 2], 0), inverse


def _leaving(search: Search, row: Array) -> Array:
    """The ratio test, as a mask over the three columns. A pivot lost in rounding does not count."""
    terms = search.inverse * row
    direction, size = terms.sum(1), abs(terms).sum(1)
    usable = direction > 1e-11 * size + 1e-13
    ratio = jnp.where(usable, (search.weights + 1e-15) / jnp.where(usable, direction, 1), jnp.inf)
    return (jnp.arange(3)[:, None] == ratio.argmin(0)) & usable
