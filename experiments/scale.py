"""Time and memory of a sweep as the runs and the plant grow, each in a process of its own."""

from __future__ import annotations

import argparse
import multiprocessing
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import chped_jax as chped
from chped_jax.cli.output import print_table, say
from experiments.machine import describe_machine, peak_megabytes
from experiments.plants import repeated

_HEADERS = "compile (s)", "run (s)", "M evaluations/s", "peak (MB)"
_SECONDS_TIMED = 10  # a short sweep is repeated, so that noise does not set the yardstick


def measure(copies: int, runs: int, options: dict[str, Any]) -> tuple[float, float, float, float]:
    os.environ["CHPED_CACHE_DIR"] = ""  # so that the compiling is timed
    system, seconds = repeated(chped.load_case("chp24"), copies), list[float]()
    compiling = chped.sweep(system, r0=0.5, runs=1, **options).seconds.compile
    while sum(seconds) < _SECONDS_TIMED:
        with tempfile.TemporaryDirectory() as folder:
            result = chped.sweep(system, runs=runs, out=folder, **options)
        seconds.append(result.seconds.run)
    run = sum(seconds) / len(seconds)
    return compiling, run, result.evaluations / run / 1e6, peak_megabytes()


def table(title: str, sizes: dict[int, tuple[int, int]], options: dict[str, Any]) -> list[tuple]:
    figures = []
    for size in sizes.values():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            figures.append(process.submit(measure, *size, options).result())
    rows = (
        (f"{size:,}", *(f"{x:,.2f}" for x in row[:3]), f"{row[3]:,.0f}")
        for size, row in zip(sizes, figures, strict=True)
    )
    print_table("", (title, *_HEADERS), rows)
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", help="cpu, gpu or tpu")
    parser.add_argument("--dtype", default="float64")
    options = vars(parser.parse_args()) | {"bats": 20, "iterations": 150}
    by_runs = table("runs of chp24", {9 * runs: (1, runs) for runs in (1000, 10_000, 111_112)}, options)
    table("units", {24 * copies: (copies, max(1000 // copies, 16)) for copies in (1, 8, 80)}, options)
    say(describe_machine())  # last, so that this process holds no GPU memory meanwhile
    sys.exit(by_runs[-1][2] < 0.8 * by_runs[0][2] or by_runs[-1][3] > 2000)


if __name__ == "__main__":
    main()
