"""Whole processes, as multiples of one that only starts JAX and compiles an addition."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import jax
import numpy as np

import chped_jax as chped
from chped_jax.cli.output import print_table, say
from experiments.machine import COMMAND, describe_machine, in_new_process

_ADDITION = "import jax; jax.jit(lambda x: x + 1)(1.0).block_until_ready()"
_CALL = "import sys, chped_jax as chped; getattr(chped, sys.argv[1])(chped.load_case('chp24'))"


def one_round(folder: Path) -> dict[str, float]:
    """Seconds. Each list shares a cache, which starts empty."""
    system, smaller = chped.load_case("chp24"), str(folder / "smaller.toml")
    fewer = jax.tree.map(lambda field: field[:-1], system.power_units)
    chped.save_case(system._replace(power_units=fewer, about=type(system.about)()), smaller)
    solve, sweep = (COMMAND, "solve", "chp24"), (COMMAND, "sweep", "chp24")
    sequences: list[dict[str, tuple[str, ...]]] = [
        {"JAX and an addition": (_ADDITION,)},
        {"chped solve chp24": solve, "then with a unit fewer": (COMMAND, "solve", smaller)},
        {"chped sweep chp24": sweep, "then again": sweep},
        {"chped.solve in Python": (_CALL, "solve"), "then solve in another process": (_CALL, "solve")},
        {"chped.sweep in Python": (_CALL, "sweep"), "then sweep in another process": (_CALL, "sweep")},
    ]
    return {
        label: in_new_process(*program, CHPED_CACHE_DIR=str(folder / f"cache{number}"))[0]
        for number, sequence in enumerate(sequences)
        for label, program in sequence.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    rounds = []
    for _ in range(parser.parse_args().repeats):
        with tempfile.TemporaryDirectory() as folder:
            rounds.append(one_round(Path(folder)))
    seconds = np.median([list(times.values()) for times in rounds], axis=0)
    rows = [(label, f"{x:.1f}", f"{x / seconds[0]:.1f}") for label, x in zip(rounds[0], seconds, strict=True)]
    say(describe_machine())
    print_table(f"Median of {len(rounds)}", ("process", "seconds", "multiple"), rows)


if __name__ == "__main__":
    main()
