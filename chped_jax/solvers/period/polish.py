"""Local refinement of each tree's best dispatch, and the marginal prices there."""

import numpy as np

from chped_jax.solvers.period.evaluator import nodes_at
from chped_jax.solvers.period.prices import StoppingRule
from chped_jax.solvers.period.tree import BranchAndBound

_RADII = np.array([1, 0.1, 0.01])  # MW and MWth. The last is small enough for its prices to be derivatives
_MOST_ROUNDS = 20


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
