"""One run of an algorithm, as a scan over its iterations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from chped_jax.algorithms.day import searches_a_day
from chped_jax.kernels.joining import scan_joined
from chped_jax.kernels.one_kernel import in_one_kernel
from chped_jax.kernels.platforms import is_for_an_accelerator
from chped_jax.kernels.shapes import PerRun, RandomKey
from chped_jax.model.dispatch import AnyDispatch
from chped_jax.model.system import Budget, System
from chped_jax.objective.api import as_blocks

_FIXED_FIELDS = "iterations", "space", "streams", "anchors"  # of our states: no step changes them


@dataclass(frozen=True, repr=False)
class Algorithm:
    """The state that `init` and `step` pass on has `best`, a position, and `best_fitness`."""

    name: str
    Params: Any  # a NamedTuple of numbers, each with a default
    init: Any  # (key, system, params, bats, iterations) -> state
    step: Any  # (key, state, system, params) -> (state, info)
    built_in: bool = False
    # Each is a whole number, or a function (system, bats) -> one. None means one for each bat.
    evaluations_in_init: Any = None
    evaluations_per_step: Any = None

    def __repr__(self) -> str:
        """It names the program on disk, and only our own source is known not to change under a name."""
        return self.name if self.built_in else object.__repr__(self)


def run_key(seed: ArrayLike, run: ArrayLike) -> RandomKey:
    """A run's key, from the seed and the run's index alone."""
    return jax.random.fold_in(jax.random.key(seed, impl="threefry2x32"), run)


def run(
    algorithm: Algorithm, key: RandomKey, system: System, params: Any, budget: Budget
) -> tuple[AnyDispatch, Float[Array, " steps"]]:
    """The best position, and the best fitness after `init` and after each step."""
    best, history = _scan(algorithm, key, system, params, budget)
    return as_blocks(system, best), history


def runs_on_last_axis(
    algorithm: Algorithm, keys: RandomKey, system: System, params: Any, budget: Budget, is_one_kernel: bool
) -> tuple[AnyDispatch, Float[Array, "runs steps"]]:
    """As `vmap` of `run` over keys, demands and parameters, for our own algorithms and no network.

    `vmap` makes the runs the first axis, and 20 or 30 bats leave part of a CPU's wide vectors to scalar
    code. Our `init` and `step` also take the runs as a last axis of every array, which fills them.
    """
    with jax.numpy_rank_promotion("allow"):  # a run's numbers are [runs]
        return jax.tree.map(jnp.transpose, _scan(algorithm, keys, system, params, budget, is_one_kernel))


def _scan(
    algorithm: Algorithm,
    key: RandomKey,
    system: System,
    params: Any,
    budget: Budget,
    is_one_kernel: bool = False,
) -> tuple[Any, Float[Array, " steps *runs"]]:
    fold_in = jax.vmap(jax.random.fold_in, (0, None)) if key.ndim else jax.random.fold_in

    def begin() -> tuple[Any, RandomKey]:
        keys = jax.vmap(fold_in, (None, 0))(key, jnp.arange(budget.iterations + 1, dtype=jnp.uint32))
        return algorithm.init(keys[0], system, params, budget.bats, budget.iterations), keys[1:]

    def advance(state: Any, key: RandomKey) -> tuple[Any, PerRun]:
        state, _ = algorithm.step(key, state, system, params)
        return state, state.best_fitness

    first, keys = in_one_kernel(begin) if is_one_kernel else begin()  # apart, to compile side by side
    if algorithm.built_in and is_for_an_accelerator() and not searches_a_day(system, params):
        last, history = _scan_in_few_kernels(advance, first, keys)
    elif is_one_kernel:
        last, history = in_one_kernel(lax.scan, advance, first, keys, tight=True)
    else:
        last, history = lax.scan(advance, first, keys)
    return last.best, jnp.concatenate([jnp.asarray(first.best_fitness)[None], history])


def _scan_in_few_kernels(
    advance: Callable, first: Any, keys: RandomKey
) -> tuple[Any, Float[Array, " steps *runs"]]:
    """For our own states. Their count of steps comes from a table, since adding 1 to it would be a kernel."""
    fixed = {name: getattr(first, name) for name in _FIXED_FIELDS if name in first._fields}

    def one_step(state: Any, turn: tuple) -> tuple[Any, PerRun]:
        state, best_fitness = advance(state._replace(iteration=turn[1], **fixed), turn[0])
        return state._replace(iteration=first.iteration, **dict.fromkeys(fixed)), best_fitness

    return scan_joined(
        one_step,
        first._replace(**dict.fromkeys(fixed)),
        (keys, jnp.arange(len(keys), dtype=first.iteration.dtype)),
        AnyDispatch,
    )
