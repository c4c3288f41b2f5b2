"""Runs the compiled node program on any number of nodes."""

import math
import time
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int, Num

from chped_jax.runtime.programs import Program
from chped_jax.solvers.period.nodes import Evaluation, Nodes, evaluate_nodes
from chped_jax.solvers.period.prices import StoppingRule
from chped_jax.solvers.period.problem import Problem

_SEGMENTS_PER_BATCH = 10_000  # what a core's cache holds
_SEGMENTS_PER_CALL = 80_000  # a call costs about as much as a batch, however little it holds
_BRIEF_SEGMENTS = 3_000_000  # by then a brief program has lost as much time as the other takes to compile


class NodeEvaluator:
    """If it `starts_brief`, its first work is done by a program that is quick to compile and slow to run."""

    def __init__(self, problem: Problem, devices: tuple = (), starts_brief: bool = False) -> None:
        corners = problem.system.chp_units.region.shape[2]
        self.segments = problem.box.shape[3] * max(problem.ranges.shape[1], corners + 4)
        self.batch = int(np.clip(_SEGMENTS_PER_BATCH // self.segments // 8 * 8, 8, 32))
        self._depth = int(np.clip(_SEGMENTS_PER_CALL // (self.segments * self.batch), 1, 8))  # in batches
        zeros = np.zeros((1, 2 + problem.form.has_limit))
        example = nodes_at(zeros, problem.box[0], problem.box[0, 0, 0], zeros, StoppingRule(0, 0, 0))
        self._recipe = (
            _looped_program,
            (),
            *self._arguments(problem, np.zeros(1, int), example, 1)[:2],
            devices,
        )
        self._brief_work = _BRIEF_SEGMENTS if starts_brief else math.inf  # until the other is compiled
        self.compile_seconds = 0.0
        self._compile(is_brief=starts_brief)

    def _compile(self, *, is_brief: bool) -> None:
        started = time.perf_counter()
        self._program = Program(*self._recipe, is_brief=is_brief)
        self.compile_seconds += time.perf_counter() - started

    def __call__(self, problem: Problem, plants: np.ndarray, nodes: Nodes) -> Evaluation:
        """`plants` has the place of each node's plant in the problem."""
        self._brief_work -= self.segments * max(len(nodes.demand), self.batch)
        if self._brief_work < 0:
            self._brief_work = math.inf
            self._compile(is_brief=False)
        shared, bundles, places = self._arguments(problem, plants, nodes, self._program.threads)
        return Evaluation(*(field[places] for field in self._program(shared, bundles)))

    def _arguments(
        self, problem: Problem, plants: np.ndarray, nodes: Nodes, threads: int
    ) -> tuple[tuple, tuple, tuple]:
        """What plants share, batches dealt out to calls (as many for each thread), and each node's place."""
        count = len(nodes.demand)
        batches = -(-count // self.batch)
        calls = min(-(-batches // (self._depth * threads)) * threads, batches)
        dealt = np.arange(self._depth * calls).reshape(self._depth, calls).T
        chosen = np.minimum(dealt[..., None] * self.batch + np.arange(self.batch), count - 1)
        batch, lane = np.divmod(np.arange(count), self.batch)
        shared = jax.tree.map(lambda field: field if len(field) == 1 else None, problem)
        own = jax.tree.map(lambda field: None if len(field) == 1 else field[plants[chosen]], problem)
        bundles = (dealt < batches).sum(1), own, jax.tree.map(lambda field: field[chosen], nodes)
        return (shared,), bundles, (batch % calls, batch // calls, lane)


def _looped_program() -> Callable:
    evaluate = jax.jit(evaluate_nodes)  # so that it is traced once, for its shapes and for the loop

    def program(shared: Problem, used: Int[Array, " 1"], own: Problem, nodes: Nodes) -> Evaluation:
        def batch(index: Int[Array, ""] | int) -> tuple[Problem, Nodes]:
            theirs, chosen = jax.tree.map(lambda field: field[0, index], (own, nodes))
            return jax.tree.map(
                lambda a, b: b if a is None else a, shared, theirs, is_leaf=lambda x: x is None
            ), chosen

        def add(index: Int[Array, ""], so_far: Evaluation) -> Evaluation:
            def put(old: Num[Array, "..."], new: Num[Array, "..."]) -> Num[Array, "..."]:
                return lax.dynamic_update_index_in_dim(old, new[None], index, 1)

            return jax.tree.map(put, so_far, evaluate(*batch(index)))

        shapes = evaluate.eval_shape(*batch(0))
        empty = jax.tree.map(lambda x: jnp.zeros((*nodes.demand.shape[:2], *x.shape), x.dtype), shapes)
        return lax.fori_loop(0, used[0], add, empty)

    return program


def nodes_at(
    demand: np.ndarray, box: np.ndarray, reference: np.ndarray, prices: np.ndarray, stop: StoppingRule
) -> Nodes:
    """One node for each row of `demand`. Every other argument is shared, or has a row each too."""

    def rows(array: np.ndarray, axes: int) -> np.ndarray:
        array = np.asarray(array, float)
        return np.broadcast_to(array, (len(demand), *array.shape[array.ndim - axes :]))

    stop = StoppingRule(*(rows(x, 0) for x in stop))
    return Nodes(demand, rows(box, 3), rows(reference, 1), rows(prices, 1), stop, np.zeros(len(demand)))
