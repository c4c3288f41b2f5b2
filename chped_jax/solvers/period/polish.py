"""Local refinement of each tree's best dispatch, and the marginal prices there."""

import numpy as np

from chped_jax.solvers.period.evaluator import nodes_at
from chped_jax.solvers.period.prices import StoppingRule
from chped_jax.solvers.period.tree import BranchAndBound

_RADII = np.array([1, 0.1, 0.01])  # MW and MWth. The last is small enough for its prices to be derivatives
_MOST_ROUNDS = 20
_NUDGE = 1e-4  # MW or MWth
_SAME_PRICE = 1e-5


def polish(trees: BranchAndBound, rows: np.ndarray) -> None:
    """Solve the relaxation in small boxes around the best dispatch, where it is almost exact."""
    problem = trees.problem
    for _ in range(_MOST_ROUNDS):
        if not len(rows):
            break
        # A batch lasts as long as its slowest node, so like sizes go together.
        each = np.tile(rows, len(_RADII))
        centre, before = trees.outputs[each], trees.value[rows]
        reach = np.repeat(_RADII, len(rows))[:, None, None]
        box = np.clip(np.stack([centre - reach, centre + reach], 1), *problem.box)
        precision = trees.precision(each)
        stop = StoppingRule(np.inf, precision, precision)
        found = trees.evaluate(
            problem, nodes_at(trees.demands[each], box, centre[:, 0], trees.prices[each], stop)
        )
        trees.offer(each, found)
        trees.prices[rows] = found.prices[-len(rows) :]
        rows = rows[before - trees.value[rows] > 100 * precision[: len(rows)]]


def marginal_prices(trees: BranchAndBound, rows: np.ndarray) -> np.ndarray:
    """The cost of the next MWh of power and of heat; where there can be none, of the last; or else NaN.

    At a kink every price between its two sides gives the same bound. A slightly larger demand has only one.
    """
    problem, prices = trees.problem, np.full((len(rows), 2), np.nan)
    for nudge in _NUDGE, -_NUDGE:
        places, products = np.nonzero(np.isnan(prices))
        if not len(places):
            break
        each = rows[places]
        centre, at_demand, precision = trees.outputs[each], trees.prices[each], trees.precision(each)
        box = np.clip(np.stack([centre - _RADII[-1], centre + _RADII[-1]], 1), *problem.box)
        # A search that starts from the penalty would lose the nudge in its rounding.
        start = np.where(abs(at_demand) < 0.01 * problem.penalty, at_demand, 0)
        demands = trees.demands[each] + nudge * np.eye(2)[products]
        stop = StoppingRule(np.inf, precision, precision)
        found = trees.evaluate(problem, nodes_at(demands, box, centre[:, 0], start, stop))
        new, old = (price[np.arange(len(each)), products] for price in (found.prices, at_demand))
        # Where the demand cannot be met, the price runs up to the penalty.
        is_met = (abs(new) < 0.01 * problem.penalty) & (abs(found.imbalance).sum(1) < _NUDGE / 2)
        is_smooth = abs(new - old) < _SAME_PRICE * np.maximum(
            abs(new), 1
        )  # then the nudge only adds an error
        prices[places, products] = np.where(is_met, np.where(is_smooth, old, new), np.nan)
    return prices
