"""Runs the compiled node program on any number of nodes."""

from __future__ import annotations

import numpy as np

from chped_jax.model.system import Array
from chped_jax.optimum.nodes import Findings, Goal, Nodes, node_program
from chped_jax.optimum.problem import Problem
from chped_jax.programs import Program

_SEGMENTS_PER_BATCH = 10_000  # what a core's cache holds


class Examiner:
    def __init__(self, problem: Problem) -> None:
        corners = problem.system.chp_units.region.shape[1]
        self.segments = problem.box.shape[2] * max(len(problem.pieces), corners + 4)
        self.batch = int(np.clip(_SEGMENTS_PER_BATCH // self.segments // 8 * 8, 8, 32))
        example = nodes_at(
            np.zeros((self.batch, 2)), problem.box, problem.box[0, 0], np.zeros(2), Goal(0, 0, 0)
        )
        self._program = Program(node_program, (), (problem,), (example,))

    def __call__(self, problem: Problem, nodes: Nodes) -> Findings:
        return self._program((problem,), (nodes,))


def nodes_at(demand: Array, box: Array, reference: Array, prices: Array, goal: Goal) -> Nodes:
    """One node for each row of `demand`. Every other argument is shared, or has a row each too."""

    def rows(array: Array, axes: int) -> Array:
        array = np.asarray(array, float)
        return np.broadcast_to(array, (len(demand), *array.shape[array.ndim - axes :]))

    return Nodes(demand, rows(box, 3), rows(reference, 1), rows(prices, 1), Goal(*(rows(x, 0) for x in goal)))
