"""Compare the slopes of `least_cost` and `best_dispatch` with central differences of `solve`.

Each generated plant is moved along a random direction in each kind of number. Exit 1 on a disagreement.
"""

from __future__ import annotations

import argparse
import sys
from collections import Counter
from collections.abc import Iterator

import jax
import numpy as np

import chped_jax as chped
from chped_jax.cli.output import say
from experiments.plants import random_plant
from experiments.solve_against_scip import under_a_limit

_LIMITS = "p_min", "p_max", "h_min", "h_max", "prohibited_zones", "p_previous", "ramp_up", "ramp_down"
_KINDS = (
    dict.fromkeys(_LIMITS, "limits") | dict.fromkeys(("B", "B0", "B00"), "losses") | {"region": "corners"}
)
_KINDS |= dict.fromkeys(("power_demand", "heat_demand"), "demands") | {"valve_frequency": "valve points"}
_STEP = 2e-4  # of each number
# In $/h and in MW over one step, and as a share of the change. `solve` places a free output to about 1e-3 MW.
_COST_ERROR, _OUTPUT_ERROR, _SHARE = 2e-5, 2e-3, 2e-3


@jax.jit
def _slopes(system: chped.System, direction: chped.System) -> jax.Array:
    def both(plant: chped.System) -> jax.Array:
        return jax.numpy.append(chped.least_cost(plant), chped.flatten(chped.best_dispatch(plant)))

    return jax.jvp(both, (system,), (direction,))[1]


def directions(system: chped.System, seed: int) -> Iterator[tuple[str, chped.System]]:
    """Equal numbers move alike, so that a region's padding stays padding."""
    paths, structure = jax.tree.flatten_with_path(system)
    names = [jax.tree_util.keystr(path) for path, _ in paths]
    kinds = ["emission" if "emission" in name else _KINDS.get(name.split(".")[-1], "costs") for name in names]
    numbers = [np.where(np.isfinite(x), x, 0) for _, x in paths]
    for kind in dict.fromkeys(kinds):
        steps = [
            (own == kind) * _STEP * x * np.sin(1e7 * x + seed) for own, x in zip(kinds, numbers, strict=True)
        ]
        if any(step.any() for step in steps):
            yield kind, jax.tree.unflatten(structure, steps)


def outcomes(system: chped.System, seed: int) -> Iterator[tuple[str, str]]:
    """For each kind of number: "agree", "infeasible", "at a switch", or what differs.

    At a switch, the slopes must still lie between the two one-sided differences.
    """

    def solved(direction: chped.System, steps: int) -> np.ndarray:
        best = chped.solve(jax.tree.map(lambda x, step: x + steps * step, system, direction))
        return np.array(np.nan) if best.dispatch is None else np.r_[best.cost, *best.dispatch]

    system = system._replace(about=type(system.about)())  # so that plants of one size share a program
    for kind, direction in directions(system, seed):
        before, here, after = (solved(direction, steps) for steps in (-1, 0, 1))
        with jax.enable_x64(True):
            ours = np.asarray(_slopes(system, direction))
        theirs, bend = (after - before) / 2, abs(after - 2 * here + before)
        allowed = np.r_[_COST_ERROR, np.full(len(ours) - 1, _OUTPUT_ERROR)] + _SHARE * abs(theirs)
        if np.isnan(here).any():
            yield kind, "infeasible" if np.isnan(ours).all() else f"no dispatch, but slopes {ours}"
        elif (abs(ours - theirs) <= allowed).all():
            yield kind, "agree"
        elif np.isfinite(ours).all() and not (abs(ours - theirs) > allowed + bend / 2).any():
            yield kind, "at a switch"
        else:
            yield kind, f"ours {ours}, differences {theirs}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    options, counts, faults = parser.parse_args(), Counter[str](), 0
    for seed in range(options.first, options.first + options.plants):
        system, _ = random_plant(seed, ((3, 2, 1), (5, 0, 0), (0, 3, 2))[seed % 3], corners=5)
        for kind, outcome in outcomes(under_a_limit(system, seed) if seed % 4 == 3 else system, seed):
            if outcome in ("agree", "at a switch", "infeasible"):
                counts[outcome] += 1
            else:
                faults += 1
                say(f"plant {seed}, {kind}: {outcome}")
    say(", ".join(f"{count} {outcome}" for outcome, count in counts.most_common()) + f", {faults} disagree")
    sys.exit(faults > 0)


if __name__ == "__main__":
    main()
