"""Any evosax strategy as an algorithm of ours."""

import collections
import functools
import inspect
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from chped_jax.algorithms.run import Algorithm
from chped_jax.errors import InputError
from chped_jax.kernels.shapes import RandomKey, Scalar
from chped_jax.model.dispatch import variable_count
from chped_jax.model.system import System
from chped_jax.objective.api import bounds, fitness

# A strategy sees each variable from -2 to 2, so evosax's usual first step of 1 is a quarter of its range.
_REACH = 2.0

Points = Float[Array, "bats variables"]


class State(NamedTuple):
    best: Float[Array, " variables"]
    best_fitness: Scalar
    inner: Any  # the strategy's own


def is_evosax_strategy(given: Any) -> bool:
    kind = given.func if isinstance(given, functools.partial) else given
    return isinstance(kind, type) and all(hasattr(kind, part) for part in ("ask", "tell", "default_params"))


def from_evosax(strategy: Any, *, name: str | None = None, **params: float) -> Algorithm:
    """Make an evosax strategy an algorithm for `sweep` and `compare`.

    Both also take the strategy itself, with its defaults. It minimises `fitness`, with each variable scaled
    to lie from -2 to 2, and starts from a uniform random population, or from the fittest of one.

    Args:
        strategy: Its class, or a `functools.partial` that gives the constructor further arguments.
        name: For tables and figures. By default that of the class.
        params: Numbers that replace those of its `default_params`. A sweep's grid can vary each.

    Returns:
        An algorithm, whose `bats` is the strategy's `population_size`.

    Example:
        >>> from evosax.algorithms import DifferentialEvolution
        >>> chped.from_evosax(DifferentialEvolution, name="DE", crossover_rate=0.5).Params()
        Params(crossover_rate=0.5)
    """
    if not is_evosax_strategy(strategy):
        raise InputError(f"strategy: must be one of evosax's classes, such as CMA_ES, not {strategy!r}")
    try:
        numbers = tuple((key, float(value)) for key, value in params.items())
    except (TypeError, ValueError):
        raise InputError(f"params: each must be one number, not as in {params!r}") from None
    return _adapted(strategy, str(name or getattr(strategy, "func", strategy).__name__), numbers)


@functools.lru_cache(maxsize=64)  # the same algorithm again, so that its compiled programs are found
def _adapted(make: Any, name: str, numbers: tuple[tuple[str, float], ...]) -> Algorithm:
    populations = getattr(make, "keywords", {}).get("num_populations")  # of the Stein variational ones

    def evaluations(system: System, bats: int) -> int:
        return bats * (populations or 1)

    def build(system: System, bats: int, params: Any) -> tuple[Any, Any]:
        # evosax makes arrays in JAX's default precision, so it gets all in that, and `fitness` the system's.
        strategy, defaults = _constructed(make, bats, variable_count(system), jnp.result_type(float))
        for field in set(params._fields) - vars(defaults).keys():
            raise InputError(f"it has no parameter {field}; choose from {', '.join(vars(defaults))}")
        return strategy, defaults.replace(**params._asdict())

    def init(key: RandomKey, system: System, params: Any, bats: int, iterations: int) -> State:
        (strategy, settings), (draw, begin) = build(system, bats, params), jax.random.split(key)
        shape = evaluations(system, bats), variable_count(system)
        points = jax.random.uniform(draw, shape, float, -_REACH, _REACH)
        values, best = _evaluate(system, points)
        if hasattr(strategy, "get_population"):
            inner = strategy.init(begin, points, values, settings)
        else:
            ranked = points[values.argsort()]
            inner = strategy.init(begin, ranked[:populations] if populations else ranked[0], settings)
        return State(best, values.min(), (_Bats(bats), inner))

    def step(key: RandomKey, state: State, system: System, params: Any) -> tuple[State, None]:
        (bats, before), (ask, tell) = state.inner, jax.random.split(key)
        strategy, settings = build(system, int(bats), params)
        points, inner = strategy.ask(ask, before, settings)
        values, best = _evaluate(system, points)
        inner, _ = strategy.tell(tell, points, values, inner, settings)
        # Where evosax mixes precisions, a scan still needs the same types after a step as before it.
        inner = jax.tree.map(
            lambda new, old: new.astype(old.dtype) if _are_floats(new, old) else new, inner, before
        )
        best = jnp.where(values.min() < state.best_fitness, best, state.best)
        return State(best, jnp.minimum(values.min(), state.best_fitness), (bats, inner)), None

    fields = collections.namedtuple("Params", dict(numbers), defaults=dict(numbers).values())  # type: ignore[misc]
    return Algorithm(name, fields, init, step, False, evaluations, evaluations)


@functools.lru_cache(maxsize=64)
def _constructed(make: Any, bats: int, variables: int, dtype: Any) -> tuple[Any, Any]:
    """The strategy and its default parameters, outside any trace: some constructors need plain numbers."""
    needs = {}
    if (
        sampler := inspect.signature(make).parameters.get("sampling_fn")
    ) and sampler.default is sampler.empty:
        needs["sampling_fn"] = lambda key: jax.random.uniform(key, (variables,), dtype, -_REACH, _REACH)
    with jax.ensure_compile_time_eval():
        strategy = make(population_size=bats, solution=jnp.zeros(variables, dtype), **needs)
        return strategy, strategy.default_params


@jax.tree_util.register_static
class _Bats(int):
    """The population's size, which `step` needs as a plain number."""


def _evaluate(system: System, points: Points) -> tuple[Float[Array, " bats"], Float[Array, " variables"]]:
    """Each point's fitness, and the fittest as a position. Repair brings one outside the box back in."""
    low, high = bounds(system, flat=True)
    positions = (low + (points / (2 * _REACH) + 0.5) * (high - low)).astype(low.dtype)
    values = fitness(system, positions).astype(float)
    return values, positions[values.argmin()]


def _are_floats(*leaves: Any) -> bool:
    return all(jnp.issubdtype(leaf.dtype, jnp.floating) for leaf in leaves)
