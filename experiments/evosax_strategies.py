"""Every strategy of evosax through the adapter, beside our own: `python -m experiments.evosax_strategies`."""

import functools
import sys

import evosax.algorithms

import chped_jax as chped
from chped_jax.cli.output import print_table, say
from experiments.machine import describe_machine


def main(case: str = "chp7", dtype: str = "float64") -> None:
    strategies = [
        functools.partial(strategy, num_populations=2) if name.startswith("SV_") else strategy
        for name, strategy in evosax.algorithms.algorithms.items()
    ]
    algorithms = ["ba", "mba", "mba-plus", *strategies]
    (summary,) = chped.compare(chped.load_case(case), algorithms, runs=10, dtype=dtype, progress=True).cases
    rows = [
        (
            own.name,
            own.evaluations,
            own.feasible,
            None if own.gap is None else f"{own.gap:.2%}",
            f"{own.rank:.1f}",
        )
        for own in sorted(summary.algorithms, key=lambda own: own.rank)
    ]
    say(describe_machine())
    print_table(f"{case}, 10 runs each", ("algorithm", "evaluations", "feasible", "mean gap", "rank"), rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
