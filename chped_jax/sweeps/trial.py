"""A user's algorithm, traced before anything runs: is it of the right form, and what does it evaluate?"""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from chped_jax.algorithms.run import Algorithm, run, run_key
from chped_jax.checks.findings import warn_about
from chped_jax.model.dispatch import AnyDispatch
from chped_jax.model.periods import day_shape, period_count
from chped_jax.model.system import CostTerm, ExtraCost, System
from chped_jax.objective.api import as_blocks
from chped_jax.runtime.fork import require_unforked
from chped_jax.sweeps.own_code import OwnCodeError, failing_as
from chped_jax.sweeps.plan import SweepPlan
from chped_jax.sweeps.tile import tile_arguments


def require_sound_algorithm(plan: SweepPlan) -> None:
    if plan.algorithm.built_in:
        return
    if (seen := traced_evaluations(plan)) > plan.evaluations:
        cause = f"calls cost or fitness on up to {seen:,} positions in a run, but counts {plan.evaluations:,}"
        remedy = "declare its evaluations_per_step and evaluations_in_init"
        warn_about(f"algorithm {plan.algorithm.name}", f"{cause}; {remedy}")


def traced_evaluations(plan: SweepPlan) -> int:
    """Those of one run that its trace shows: none in a loop of unknown length, or by a formula of its own."""
    require_unforked()
    algorithm, watched = plan.algorithm, _watched(plan.algorithm)
    (system, _), _ = tile_arguments(plan, np.zeros(1, int))

    @jax.jit
    def one_run(system: System, index: Any, numbers: Any) -> Any:
        system = system._replace(extra_cost=ExtraCost(CostTerm("count", _mark), {}))
        params = algorithm.Params(**dict(zip(algorithm.Params._fields, numbers, strict=True)))
        return run(watched, run_key(0, index), system, params, plan.budget)

    place = f"algorithm {algorithm.name}"
    indices, table = np.zeros(2, np.uint32), np.zeros((2, len(algorithm.Params._fields)), plan.dtype)
    with jax.enable_x64(True):
        with failing_as(f"{place}: step must return a state with the structure, shapes and types of init's"):
            program = one_run.trace(system, indices[0], table[0]).jaxpr
        with failing_as(f"{place}: cannot run under vmap"):
            jax.eval_shape(jax.vmap(one_run, (None, 0, 0)), system, indices, table)
    return _marks_in(program) // period_count(plan.system)


def _watched(algorithm: Algorithm) -> Algorithm:
    """The same algorithm, whose failures say which part failed."""
    place = f"algorithm {algorithm.name}"

    def init(key: Any, system: System, *rest: Any) -> Any:
        with failing_as(f"{place}: init(key, system, params, bats, iterations) fails"):
            state = algorithm.init(key, system, *rest)
        if not (hasattr(state, "best") and hasattr(state, "best_fitness")):
            raise OwnCodeError(
                f"{place}: the state that init returns must have `best` and `best_fitness` as attributes"
            )
        with failing_as(f"{place}: the state must be a pytree of arrays, such as a NamedTuple"):
            jax.tree.map(jax.typeof, state)
        with failing_as(f"{place}: the state's `best` must be one position"):
            is_one = as_blocks(system, state.best).power.shape[:-1] == day_shape(system)
        if not is_one or state.best_fitness is None or jnp.ndim(state.best_fitness):
            raise OwnCodeError(
                f"{place}: the state's `best` must be one position, and `best_fitness` one number"
            )
        return state

    def step(key: Any, state: Any, *rest: Any) -> Any:
        with failing_as(f"{place}: step(key, state, system, params) fails"):
            pair = algorithm.step(key, state, *rest)
        if not isinstance(pair, tuple | list) or len(pair) != 2 or not hasattr(pair[0], "best_fitness"):
            raise OwnCodeError(f"{place}: step must return a pair: the next state, and anything else")
        return pair

    return replace(algorithm, init=init, step=step)


@jax.jit
def _one_evaluation(outputs: Any) -> Any:
    return 0 * outputs.sum()


def _mark(dispatch: AnyDispatch) -> Any:
    """As an extra cost it is part of every evaluation, and its name stays in the trace."""
    return _one_evaluation(jax.lax.stop_gradient(jnp.concatenate(dispatch)))


def _marks_in(program: Any) -> int:
    count = 0
    for equation in program.eqns:
        params = equation.params
        if params.get("name") == "_one_evaluation":
            count += sum(output.aval.size for output in equation.outvars[:1])
        elif "branches" in params:
            count += max(map(_marks_in, params["branches"]))
        elif hasattr(inner := params.get("jaxpr", params.get("call_jaxpr")), "eqns"):
            count += params.get("length", 1) * _marks_in(inner)
    return count
