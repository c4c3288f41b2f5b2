"""How near the MBA sweep comes to one core's limits, in operations and in bytes."""

from __future__ import annotations

import math
import timeit
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import chped_jax as chped
from chped_jax.cli.output import print_table, say
from chped_jax.kernels.one_kernel import in_one_kernel
from chped_jax.kernels.platforms import traced_for
from chped_jax.runtime.programs import Program, usable_cores
from experiments.machine import describe_machine

_ARITHMETIC = {"add", "sub", "mul", "div", "neg", "abs", "round", "exp", "sqrt", "integer_pow", "min", "max"}
_ARITHMETIC |= {
    "gt",
    "lt",
    "le",
    "ge",
    "eq",
    "and",
    "or",
    "xor",
    "shift_right_logical",
    "convert_element_type",
}
# Passes over a population in one step. Velocity: read it and the position, and write it. Move: read both,
# and write. Slacks: read. Cost: read. The few accepted bats that are copied are left out.
_PASSES = 3 + 3 + 1 + 1
_RUNS = 16


def operations(jaxpr: Any) -> int:
    """One for each number that an arithmetic primitive gives. A compare and its select count as one."""
    count = 0
    for equation in jaxpr.eqns:
        if equation.primitive.name in _ARITHMETIC:
            count += math.prod(equation.outvars[0].aval.shape)
        elif inner := equation.params.get("jaxpr") or equation.params.get("branches", [None])[-1]:
            # The last branch is the one that these plants take.
            count += equation.params.get("length", 1) * operations(getattr(inner, "jaxpr", inner))
    return count


def operations_per_evaluation(system: chped.System, bats: int) -> float:
    key = jax.random.split(jax.random.key(0), _RUNS)
    params = jax.tree.map(lambda value: np.full(_RUNS, value), chped.mba.Params())
    state = jax.eval_shape(lambda: chped.mba.init(key, system, params, bats))

    def step(state: Any) -> Any:
        return in_one_kernel(chped.mba.step, key, state, system, params, tight=True)

    with traced_for("cpu"):
        return operations(jax.make_jaxpr(step)(state).jaxpr) / (bats * _RUNS)


def peak(update: Callable[[jax.Array, jax.Array], jax.Array], numbers: int, rounds: int) -> float:
    """Numbers updated a second, by a loop compiled as the sweep is."""

    def loop() -> Callable:
        return lambda x, y: jax.lax.fori_loop(0, rounds, lambda _, x: update(x, y), x)

    rows = np.ones((1, numbers)), np.full((1, numbers), 0.5)
    program = Program(loop, (), (), rows, is_many_kernels=True)
    return numbers * rounds / min(timeit.repeat(lambda: program((), rows), number=1, repeat=7))


def multiply_adds(x: jax.Array, y: jax.Array) -> jax.Array:
    """192 operations, in chains enough to keep every unit busy. No value nears zero, where a CPU slows."""
    chains = [x + k for k in range(1, 13)]
    for _ in range(7):
        chains = [chain * y + y for chain in chains]
    return sum(chains[1:], chains[0]) * y


def main() -> None:
    say(describe_machine())
    arithmetic, traffic = 192 * peak(multiply_adds, 2048, 20_000), 24 * peak(jnp.add, 20_000, 20_000)
    say(
        f"One core: {arithmetic / 1e9:.0f} G operations/s, {traffic / 1e9:.0f} GB/s to its second-level cache"
    )
    rows = []
    for case in ("chp24", "chp48"):
        system = chped.load_case(case)
        result = min(
            (chped.sweep(system, runs=1000) for _ in range(4)), key=lambda result: result.seconds.run
        )
        rate = result.evaluations / result.seconds.run / usable_cores()
        work, moved = operations_per_evaluation(system, result.bats), 8 * _PASSES * sum(system.dispatch_sizes)
        shares = f"{work * rate / arithmetic:.0%}", f"{moved * rate / traffic:.0%}"
        rows.append((case, f"{1e9 / rate:.0f}", f"{work:,.0f}", shares[0], f"{moved:,}", shares[1]))
    print_table(
        "For each evaluation", ("case", "core time (ns)", "operations", "of peak", "bytes", "of peak"), rows
    )


if __name__ == "__main__":
    main()
