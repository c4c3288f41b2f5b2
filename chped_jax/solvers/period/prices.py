"""The prices that give a node its best bound, by the simplex method on the plant's responses.

A mix of three responses meets both balances. The plane through them gives prices; the response to those
prices gives a bound, and replaces one of the three. Until the balances are met, trades with an outside
market fill in. They start near the parent's prices and grow dearer, up to the problem's penalty.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from chped_jax.kernels.sums import total
from chped_jax.solvers.period.problem import Problem
from chped_jax.solvers.period.response import Relaxation, respond
from chped_jax.solvers.period.shapes import PerNode, PerProduct

_MOST_STEPS = 100
_FIRST_MARGINS = 2e-3, 2e-4  # of the price scale. Most splits are of power, and leave the heat price be
_MARGIN_GROWTH = 4.0
_NEGLIGIBLE_TRADE = 1e-10


class StoppingRule(NamedTuple):
    """When a node's search may stop. In $/h."""

    cutoff: Float[Any, " nodes"]  # a bound this high disposes of the node
    fine: Float[Any, " nodes"]  # how near the mix's cost and the bound must be, close to the cutoff
    coarse: Float[Any, " nodes"]  # and far below it


class Mix(NamedTuple):
    """Three columns, each a response or a trade. The first axis of these arrays is over them."""

    rows: Float[Array, "3 3 nodes"]  # the surplus of power, that of heat, and 1 for a response
    cost: Float[Array, "3 nodes"]  # unused for a trade
    outputs: Float[Array, "3 2 units nodes"]
    unit_costs: Float[Array, "3 units nodes"]


class Simplex(NamedTuple):
    mix: Mix
    weights: Float[Array, "3 nodes"]
    inverse: Float[Array, "3 3 nodes"]  # of the columns' matrix
    margin: PerProduct  # how much dearer than the first prices the market is
    prices: PerProduct  # the best so far, and their bound
    bound: PerNode
    done: Bool[Array, " nodes"]
    steps: Int[Array, ""]


def best_prices(problem: Problem, nodes: Relaxation, start: PerProduct, stop: StoppingRule) -> Simplex:
    def market(margin: PerProduct) -> tuple[PerProduct, PerProduct]:
        return jnp.maximum(start - margin, -problem.penalty), jnp.minimum(start + margin, problem.penalty)

    def step(simplex: Simplex) -> Simplex:
        mix, (sells_at, buys_at) = simplex.mix, market(simplex.margin)
        trades = mix.rows[:, :2] * (1 - mix.rows[:, 2:])
        trade_cost = trades * jnp.where(trades > 0, buys_at, sells_at)
        cost = mix.cost * mix.rows[:, 2] + trade_cost[:, 0] + trade_cost[:, 1]
        plane = total(cost[:, None] * simplex.inverse)
        prices = jnp.clip(plane[:2], sells_at, buys_at)
        response = respond(problem, nodes, prices)
        better = (response.bound > simplex.bound) & ~simplex.done
        bound = jnp.where(better, response.bound, simplex.bound)

        trading = total(abs(trades) * simplex.weights[:, None]) > _NEGLIGIBLE_TRADE
        can_grow = trading & (abs(prices) < problem.penalty * (1 - 1e-9))
        near = jnp.clip(0.02 * (stop.cutoff - plane[2]), stop.fine, stop.coarse)
        done = simplex.done | (bound >= stop.cutoff) | ((plane[2] - bound <= near) & ~can_grow.any(0))

        # A response enters if it lowers the mix's cost; failing that, the trade that the prices ask for.
        response_cost = total(response.unit_costs)
        helps = response_cost - total(plane[:2] * response.surplus) < plane[2] - 0.25 * near
        beyond = plane[:2] - prices
        trade = jnp.sign(beyond) * jnp.stack(
            [abs(beyond[0]) >= abs(beyond[1]), abs(beyond[0]) < abs(beyond[1])]
        )
        row = jnp.concatenate([jnp.where(helps, response.surplus, trade), helps[None].astype(bound.dtype)])
        leaves = _leaving(simplex, row) & ~done
        entering = Mix(row, response_cost, response.outputs, response.unit_costs)
        mix = Mix(
            *(jnp.where(_against(leaves, old), new, old) for new, old in zip(entering, mix, strict=True))
        )
        margin = jnp.where(can_grow, _MARGIN_GROWTH * simplex.margin, simplex.margin)
        best = jnp.where(better, prices, simplex.prices)
        return Simplex(mix, *_invert(mix.rows), margin, best, bound, done, simplex.steps + 1)

    first = respond(problem, nodes, start)
    sign, zero = jnp.where(first.surplus > 0, -1.0, 1.0), jnp.zeros_like(first.bound)
    rows = jnp.array([[sign[0], zero, zero], [zero, sign[1], zero], [*first.surplus, zero + 1]])
    mix = Mix(rows, *(jnp.stack([x] * 3) for x in (total(first.unit_costs), first.outputs, first.unit_costs)))
    margin = jnp.stack([zero + share * problem.price_scale for share in _FIRST_MARGINS])
    simplex = Simplex(
        mix, *_invert(rows), margin, start, first.bound, first.bound >= stop.cutoff, jnp.zeros((), int)
    )
    return lax.while_loop(lambda simplex: ~simplex.done.all() & (simplex.steps < _MOST_STEPS), step, simplex)


def _against(
    per_column: Bool[Array, "3 nodes"], array: Float[Array, "3 ... nodes"]
) -> Bool[Array, "3 ... nodes"]:
    return per_column.reshape(3, *[1] * (array.ndim - 2), -1)


def _invert(rows: Float[Array, "3 3 nodes"]) -> tuple[Float[Array, "3 nodes"], Float[Array, "3 3 nodes"]]:
    """The weights that meet both balances, and the inverse whose last entries they are."""
    cofactors = jnp.cross(jnp.roll(rows, -1, 0), jnp.roll(rows, -2, 0), axis=1)
    inverse = cofactors / total(rows[0] * cofactors[0])
    return jnp.maximum(inverse[:, 2], 0), inverse


def _leaving(simplex: Simplex, row: Float[Array, "3 nodes"]) -> Bool[Array, "3 nodes"]:
    """The ratio test, as a mask over the three columns. A pivot lost in rounding does not count."""
    terms = simplex.inverse * row
    direction, size = terms.sum(1), abs(terms).sum(1)
    usable = direction > 1e-11 * size + 1e-13
    ratio = jnp.where(usable, (simplex.weights + 1e-15) / jnp.where(usable, direction, 1), jnp.inf)
    return (jnp.arange(3)[:, None] == ratio.argmin(0)) & usable
