"""Sweep every bundled case, and generated plants of every size, with each of the three algorithms.

    python -m experiments.sweep_sizes [--plants 40]

It exits 1 if a sweep fails, or has to fall back from its fastest form. Nearly all of its time is compiling.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Iterator

import jax
import numpy as np

import chped_jax as chped
from chped_jax.files.cases.bundled import bundled_cases
from chped_jax.model.system import System
from chped_jax.sweeps.registry import ALGORITHMS
from experiments.plants import random_plant

# The ends of each range, and sizes at which XLA changes its method:
# (power units, CHP units, boilers), corners, bats.
EDGES = [
    ((1, 0, 0), 2, 1),
    ((0, 1, 0), 2, 100),
    ((0, 1, 0), 64, 1),
    ((0, 1, 1), 64, 20),
    ((1, 40, 1), 5, 20),
    ((2, 28, 2), 64, 2),
    ((2000, 0, 0), 2, 1),
    ((0, 1800, 0), 3, 1),
    ((1, 0, 1999), 2, 1),
    ((0, 2000, 0), 64, 1),
    ((1000, 500, 500), 6, 100),
    ((3, 2, 1), 2, 100),
]


def generated_plants(count: int) -> Iterator[tuple[str, System, int]]:
    """Give a label, a plant and a number of bats. Beyond the edges, each size is drawn on a log scale."""
    rng = np.random.default_rng(0)
    sizes = list(EDGES)
    while len(sizes) < count:
        units, corners, bats = np.exp(rng.uniform(np.log([1, 2, 1]), np.log([2001, 65, 101]))).astype(int)
        power, chp, boilers = rng.multinomial(units, rng.dirichlet([1, 1, 0.5])).tolist()
        if power + chp:
            sizes.append(((power, chp, boilers), int(corners), int(bats)))
    for seed, (counts, corners, bats) in enumerate(sizes[:count]):
        # The generator's loss coefficients would lose more than all the power of a large plant.
        losses = None if sum(counts) <= 100 else False
        plant = random_plant(seed, counts, losses=losses, corners=corners)[0]
        yield f"units {counts}, {corners} corners", plant, bats


def fault_of_sweep(plant: System, algorithm: str, bats: int | None) -> str | None:
    with warnings.catch_warnings(record=True, action="always", category=chped.InputWarning) as said:
        result = chped.sweep(plant, algorithm, r0=0.5, runs=3, bats=bats, iterations=5)
    if said:
        return str(said[0].message)
    if not np.isfinite(result.cost).all():
        return "a cost is not finite"
    if result.best and not chped.check(plant, result.best.dispatch).feasible:
        return "the best run fails the check"
    return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=40, help="how many plants to generate")
    arguments = parser.parse_args()
    plants: list[tuple[str, System, int | None]] = list(generated_plants(arguments.plants))
    plants += [(name, chped.load_case(name), None) for name in bundled_cases()]
    plants.append(("chp192", chped.load_case("chp192"), 10))
    swept = faults = 0
    for label, plant, bats in plants:
        for algorithm in ALGORITHMS:
            print(f"{label}, bats {bats or 'by default'}, {algorithm}: ", end="", flush=True)
            started = time.perf_counter()
            try:
                fault = fault_of_sweep(plant, algorithm, bats)
            except chped.InputError as error:
                print(f"refused: {error}")
                faults += bats is not None  # only a bundled schedule may be refused
                continue
            print(fault or f"{time.perf_counter() - started:.1f} s")
            swept += 1
            faults += fault is not None
    print(f"JAX {jax.__version__}: {swept} sweeps, {faults} faults")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
