"""`least_cost` under `vmap` against a loop of `solve`, on variants of chp24.

Exit 1 below ten times where demands and costs vary. Limits that vary are only reported.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Collection

import jax
import numpy as np

import chped_jax as chped
from chped_jax.cli.output import print_table, say
from experiments.machine import describe_machine

_DEMANDS = {"power_demand", "heat_demand"}
_COSTS = {"const", "linear", "quadratic", "valve_amplitude", "cross"}
_COSTS |= {"p_linear", "p_quadratic", "h_linear", "h_quadratic"}
_VARIED = {
    "demands": _DEMANDS,
    "demands and costs": _DEMANDS | _COSTS,
    "demands, costs and upper limits": _DEMANDS | _COSTS | {"p_max", "h_max"},
}


def variants(system: chped.System, keys: Collection[str], count: int) -> chped.System:
    """Each number under these keys is off by up to 5%, on its own."""
    rng = np.random.default_rng(0)
    return jax.tree.map_with_path(
        lambda path, x: x * (1 + (path[-1].name in keys) * rng.uniform(-0.05, 0.05, (count, *x.shape))),
        system,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variants", type=int, default=1000)
    count, rows, ratios = parser.parse_args().variants, [], []
    jax.config.update("jax_enable_x64", True)
    batched = jax.jit(jax.vmap(chped.least_cost))
    for name, keys in _VARIED.items():
        batch = variants(chped.load_case("chp24"), keys, count)
        plants = [jax.tree.map(lambda x, at=place: x[at], batch) for place in range(count)]
        batched(batch).block_until_ready()
        chped.solve(plants[0])
        started = time.perf_counter()
        ours = np.asarray(batched(batch))
        together = time.perf_counter() - started
        alone = [chped.solve(plant) for plant in plants]
        looped = sum(best.seconds.run for best in alone)
        if not (worst := abs(ours - [best.cost for best in alone]).max()) <= 1e-3:
            sys.exit(f"{name}: the costs differ by up to {worst} $/h")
        ratios.append(looped / together)
        rows.append((name, f"{together:.2f}", f"{looped:.1f}", f"{ratios[-1]:.1f}"))
    print_table("", ("what varies", "vmap (s)", "loop (s)", "ratio"), rows)
    say(describe_machine())
    sys.exit(min(ratios[:2]) < 10)


if __name__ == "__main__":
    main()
