"""The prices that give a node its best bound, by the simplex method on the plant's responses.

A mix of three responses meets both balances. The plane through them gives prices; the response to those
prices gives a bound, and replaces one of the three. Until the balances are met, trades with an outside
market fill in. They start near the parent's prices and grow dearer, up to the problem's penalty.
An emission limit is a third balance, with a fourth response, and its surplus is sold for nothing.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from chped_jax.kernels.sums import total
from chped_jax.solvers.period.problem import BALANCE_OVER_LIMIT, Problem
from chped_jax.solvers.period.response import Relaxation, respond
from chped_jax.solvers.period.shapes import PerNode, PerProduct

_MOST_STEPS = 100
_FIRST_MARGINS = 2e-3, 2e-4, 2e-3  # of the price scale. Most splits are of power, and leave the heat price be
_MARGIN_GROWTH = 4.0
_NEGLIGIBLE_TRADE = 1e-10

PerColumn = Float[Array, "columns nodes"]
Square = Float[Array, "columns columns nodes"]


class StoppingRule(NamedTuple):
    """When a node's search may stop. In $/h."""

    cutoff: Float[Any, " nodes"]  # a bound this high disposes of the node
    fine: Float[Any, " nodes"]  # how near the mix's cost and the bound must be, close to the cutoff
    coarse: Float[Any, " nodes"]  # and far below it


class Mix(NamedTuple):
    """Columns, each a response or a trade. The first axis of these arrays is over them."""

    rows: Float[Array, "columns columns nodes"]  # the surplus of each product, and 1 for a response
    cost: PerColumn  # unused for a trade
    outputs: Float[Array, "columns 2 units nodes"]
    unit_costs: Float[Array, "columns units nodes"]
    unit_emissions: Float[Array, "columns units nodes"] | None


class Simplex(NamedTuple):
    mix: Mix
    weights: PerColumn
    inverse: Square  # of the columns' matrix
    margin: PerProduct  # how much dearer than the first prices the market is
    prices: PerProduct  # the best so far, and their bound
    bound: PerNode
    done: Bool[Array, " nodes"]
    steps: Int[Array, ""]


def best_prices(problem: Problem, nodes: Relaxation, start: PerProduct, stop: StoppingRule) -> Simplex:
    products = len(start)
    lowest, highest = (
        np.array(ends)[:products, None] * problem.penalty
        for ends in ((-1, -1, 0), (1, 1, 1 / BALANCE_OVER_LIMIT))
    )
    start = jnp.clip(start, lowest, highest)

    def step(simplex: Simplex) -> Simplex:
        mix = simplex.mix
        sells_at, buys_at = (
            jnp.maximum(start - simplex.margin, lowest),
            jnp.minimum(start + simplex.margin, highest),
        )
        trades = mix.rows[:, :-1] * (1 - mix.rows[:, -1:])
        trade_cost = trades * jnp.where(trades > 0, buys_at, sells_at)
        cost = sum((trade_cost[:, product] for product in range(products)), mix.cost * mix.rows[:, -1])
        plane = total(cost[:, None] * simplex.inverse)
        prices = jnp.clip(plane[:-1], sells_at, buys_at)
        response = respond(problem, nodes, prices)
        better = (response.bound > simplex.bound) & ~simplex.done
        bound = jnp.where(better, response.bound, simplex.bound)

        bought = total(trades * simplex.weights[:, None])
        can_grow = (abs(bought) > _NEGLIGIBLE_TRADE) & jnp.where(
            bought > 0, buys_at < highest, sells_at > lowest
        )
        near = jnp.clip(0.02 * (stop.cutoff - plane[-1]), stop.fine, stop.coarse)
        done = simplex.done | (bound >= stop.cutoff) | ((plane[-1] - bound <= near) & ~can_grow.any(0))

        # A response enters if it lowers the mix's cost; failing that, the trade that the prices ask for.
        response_cost = total(response.unit_costs)
        helps = response_cost - total(plane[:-1] * response.surplus) < plane[-1] - 0.25 * near
        beyond = plane[:-1] - prices
        trade = jnp.sign(beyond) * _is_first_least(-abs(beyond))
        row = jnp.concatenate([jnp.where(helps, response.surplus, trade), helps[None].astype(bound.dtype)])
        leaves = _leaving(simplex, row) & ~done
        entering = Mix(row, response_cost, response.outputs, response.unit_costs, response.unit_emissions)
        mix = jax.tree.map(lambda new, old: jnp.where(_against(leaves, old), new, old), entering, mix)
        margin = jnp.where(can_grow, _MARGIN_GROWTH * simplex.margin, simplex.margin)
        best = jnp.where(better, prices, simplex.prices)
        return Simplex(mix, *_invert(mix.rows), margin, best, bound, done, simplex.steps + 1)

    first = respond(problem, nodes, start)
    sign, zero = jnp.where(first.surplus > 0, -1.0, 1.0), jnp.zeros_like(first.bound)
    trades = np.eye(products, products + 1)[..., None] * sign[:, None]
    rows = jnp.concatenate([trades, jnp.stack([*first.surplus, zero + 1])[None]])
    columns = total(first.unit_costs), first.outputs, first.unit_costs, first.unit_emissions
    mix = Mix(rows, *jax.tree.map(lambda x: jnp.stack([x] * len(rows)), columns))
    margin = jnp.stack([zero + share * problem.price_scale for share in _FIRST_MARGINS[:products]])
    simplex = Simplex(
        mix, *_invert(rows), margin, start, first.bound, first.bound >= stop.cutoff, jnp.zeros((), int)
    )
    most = _MOST_STEPS * (products - 1)
    return lax.while_loop(lambda simplex: ~simplex.done.all() & (simplex.steps < most), step, simplex)


def _against(
    per_column: Bool[Array, "columns nodes"], array: Float[Array, "columns ... nodes"]
) -> Bool[Array, "columns ... nodes"]:
    return per_column.reshape(len(array), *[1] * (array.ndim - 2), -1)


def _is_first_least(values: Float[Array, "rows nodes"]) -> Bool[Array, "rows nodes"]:
    return jnp.arange(len(values))[:, None] == values.argmin(0)


def _invert(rows: Square) -> tuple[PerColumn, Square]:
    """The weights that meet every balance, and the inverse whose last entries they are."""
    others = [jnp.roll(rows, -shift, 0) for shift in range(1, len(rows))]
    if len(rows) == 3:
        cofactors = jnp.cross(others[0], others[1], axis=1)
    else:
        a, b, c = (jnp.stack([jnp.roll(x, -shift, 1) for shift in (1, 2, 3)]) for x in others)
        cofactors = total(a * jnp.cross(b, c, axis=0)) * (-1.0) ** np.indices((4, 4, 1)).sum(0)
    inverse = cofactors / total(rows[0] * cofactors[0])
    return jnp.maximum(inverse[:, -1], 0), inverse


def _leaving(simplex: Simplex, row: PerColumn) -> Bool[Array, "columns nodes"]:
    """The ratio test, as a mask over the columns. A pivot lost in rounding does not count."""
    terms = simplex.inverse * row
    direction, size = terms.sum(1), abs(terms).sum(1)
    usable = direction > 1e-11 * size + 1e-13
    ratio = jnp.where(usable, (simplex.weights + 1e-15) / jnp.where(usable, direction, 1), jnp.inf)
    return _is_first_least(ratio) & usable
