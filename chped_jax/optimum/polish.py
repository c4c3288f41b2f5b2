"""Local refinement of each tree's best dispatch, and the marginal prices there."""

from __future__ import annotations

import numpy as np

from chped_jax.model.system import Array
from chped_jax.optimum.examiner import nodes_at
from chped_jax.optimum.prices import Goal
from chped_jax.optimum.tree import Forest

_RADII = np.array([1, 0.1, 0.01])  # MW and MWth. The last is small enough for its prices to be derivatives
_MOST_ROUNDS = 20


def polish(forest: Forest, rows: Array) -> None:
    """Solve the relaxation in small boxes around the best dispatch, where it is almost exact."""
    problem = forest.problem
    for _ in range(_MOST_ROUNDS):
        if not len(rows):
            break
        each = np.tile(
            rows, len(_RADII)
        )  # a batch lasts as long as its slowest node, so like sizes go together
        centre, before = forest.outputs[each], forest.value[rows]
        reach = np.repeat(_RADII, len(rows))[:, None, None]
        box = np.clip(np.stack([centre - reach, centre + reach], 1), *problem.box)
        precision = forest.precision(each)
        goal = Goal(np.inf, precision, precision)
        found = forest.examine(
            problem, nodes_at(forest.demands[each], box, centre[:, 0], forest.prices[each], goal)
        )
        forest.offer(each, found)
        forest.prices[rows] = found.prices[-len(rows) :]
        rows = rows[before - forest.value[rows] > 100 * precision[: len(rows)]]
