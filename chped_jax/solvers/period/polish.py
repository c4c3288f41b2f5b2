"""Local refinement of each tree's best dispatch, and the marginal prices there."""

import numpy as np

from chped_jax.solvers.period.evaluator import nodes_at
from chped_jax.solvers.period.nodes import Evaluation, Nodes
from chped_jax.solvers.period.prices import StoppingRule
from chped_jax.solvers.period.problem import BALANCE_OVER_LIMIT
from chped_jax.solvers.period.tree import BranchAndBound

_RADII = np.array([1, 0.1, 0.01])  # MW and MWth. The last is small enough for its prices to be derivatives
_MOST_ROUNDS = 20
_NUDGE = 1e-4  # MW or MWth
_SAME_PRICE = 1e-5
NO_PRICE = 1e-7  # of the price scale


def polish(trees: BranchAndBound, rows: np.ndarray) -> None:
    """Solve the relaxation in small boxes around the best dispatch, where it is almost exact."""
    for _ in range(_MOST_ROUNDS):
        if not len(rows):
            break
        # A batch lasts as long as its slowest node, so like sizes go together.
        each = np.tile(rows, len(_RADII))
        before, reach = trees.value[rows], np.repeat(_RADII, len(rows))[:, None, None]
        nodes = _around(trees, each, reach, trees.demands[each], trees.prices[each])
        found = trees.examine(each, nodes)
        trees.prices[rows] = found.prices[-len(rows) :]
        rows = rows[before - trees.value[rows] > 100 * nodes.stop.fine[: len(rows)]]


def _around(
    trees: BranchAndBound, rows: np.ndarray, reach: np.ndarray, demands: np.ndarray, prices: np.ndarray
) -> Nodes:
    centre, whole, precision = trees.outputs[rows], trees.own.box[rows], trees.precision(rows)
    box = np.clip(np.stack([centre - reach, centre + reach], 1), whole[:, :1], whole[:, 1:])
    return nodes_at(demands, box, centre[:, 0], prices, StoppingRule(np.inf, precision, precision))


def nudged(trees: BranchAndBound, rows: np.ndarray, nudges: np.ndarray) -> tuple[Evaluation, np.ndarray]:
    """The optimum near each row's best at slightly other demands, and whether it meets each."""
    # Where the demand cannot be met, the price runs up to the penalty.
    too_dear, at_demand = 0.01 * trees.own.penalty[rows, None], trees.prices[rows]
    # A search that starts from the penalty would lose the nudge in its rounding.
    start = np.where(abs(at_demand) < too_dear, at_demand, 0)
    reach = np.maximum(_RADII[-1], 20 * abs(nudges[:, :2]).max())
    found = trees.evaluate(rows, _around(trees, rows, reach, trees.demands[rows] + nudges, start))
    is_met = abs(found.imbalance[:, :2]).sum(1) < _NUDGE / 2
    if nudges.shape[1] > 2:
        is_met &= found.prices[:, 2] < 0.99 * trees.own.penalty[rows] / BALANCE_OVER_LIMIT
        # Under a limit, units of like emission may have to trade more output than the box allows.
        is_boxed = (abs(found.outputs - trees.outputs[rows]) > 0.99 * reach).any((1, 2))
        binds = np.maximum(found.prices, at_demand)[:, 2] > NO_PRICE * trees.own.price_scale[rows]
        is_met &= ~(is_boxed & binds) | np.isclose(found.prices, at_demand, rtol=1e-3).all(1)
    return found, is_met[:, None] & (abs(found.prices) < too_dear)


def marginal_prices(trees: BranchAndBound, rows: np.ndarray) -> np.ndarray:
    """The cost of the next MWh of power and of heat; where there can be none, of the last; or else NaN.

    At a kink every price between its two sides gives the same bound. A slightly larger demand has only one.
    """
    prices = np.full((len(rows), 2), np.nan)
    for nudge in _NUDGE, -_NUDGE:
        places, products = np.nonzero(np.isnan(prices))
        if not len(places):
            break
        each = rows[places]
        found, is_met = nudged(trees, each, nudge * np.eye(trees.demands.shape[1])[products])
        new, old = found.prices[np.arange(len(each)), products], trees.prices[each, products]
        # Then the nudge only adds an error.
        is_smooth = abs(new - old) < _SAME_PRICE * np.maximum(abs(new), 1)
        prices[places, products] = np.where(
            is_met[np.arange(len(each)), products], np.where(is_smooth, old, new), np.nan
        )
    return prices
