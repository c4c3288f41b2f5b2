"""Power flows a second on the 14-bus case: each of our methods beside a loop over PYPOWER."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import jax

import chped_jax as chped
from chped_jax.cli.output import print_table, say
from chped_jax.kernels.staging import StageFlag
from chped_jax.model.network.power_flow import flows_near, reference_flow
from chped_jax.runtime.programs import Program
from experiments.machine import describe_machine, timed
from experiments.pypower_cases import case14_under, random_controls, solved

_FLOWS, _BATCH, _BATS = 64_000, 320, 20
_TOLERANCE = 1e-8  # PYPOWER's default


def _newton() -> Callable:
    return jax.vmap(lambda system, dispatch: chped.power_flow(system, dispatch).converged, (None, 0))


def _fixed_matrix() -> Callable:
    def flows(system: chped.System, reference: Any, dispatches: Any) -> Any:
        populations = jax.tree.map(lambda x: x.reshape(-1, _BATS, x.shape[1]).swapaxes(1, 2), dispatches)
        flag = StageFlag(system.power_demand > 0)
        return jax.vmap(lambda bats: flows_near(system, reference, bats, flag).converged)(populations).ravel()

    return flows


def main() -> None:
    say(describe_machine())
    system = chped.load_case("ieee14")
    dispatches = random_controls(system, _FLOWS, seed=0)
    cases = [case14_under(jax.tree.map(lambda x, i=i: x[i], dispatches)) for i in range(300)]
    rates = {
        "PYPOWER's runpf, in a loop on one core": len(cases)
        / timed(lambda: [solved(c, _TOLERANCE) for c in cases])[0]
    }
    with jax.enable_x64(True):
        reference = jax.jit(reference_flow)(system, jax.tree.map(lambda x: x.mean(0), dispatches), _TOLERANCE)
    for name, build, shared in (
        ("Newton, batched LAPACK", _newton, (system,)),
        ("fixed matrix", _fixed_matrix, (system, reference)),
    ):
        program = Program(build, (), shared, (jax.tree.map(lambda x: x[:_BATCH], dispatches),))
        seconds, converged = timed(partial(program, shared, (dispatches,)))
        rates[name] = converged.sum() / seconds
    sweeps = []
    for algorithm in ("mba", "mba-plus"):
        result = chped.sweep(system, algorithm)
        rates[f"whole {algorithm} sweep"] = result.evaluations / result.seconds.run
        mean = result.cost[result.feasible].mean()
        figures = (
            f"{result.seconds.run:.1f}",
            result.feasible.sum(),
            f"{result.cost[result.feasible].min():,.2f}",
            f"{mean:,.2f}",
        )
        sweeps.append((algorithm, *figures))
    slowest = next(iter(rates.values()))
    rows = [(name, f"{rate:,.0f}", f"{rate / slowest:,.0f}") for name, rate in rates.items()]
    print_table("Random outputs and controls", ("method", "flows/s", "ratio"), rows)
    print_table("9 x 100 runs", ("algorithm", "warm (s)", "feasible", "best ($/h)", "mean ($/h)"), sweeps)


if __name__ == "__main__":
    main()
