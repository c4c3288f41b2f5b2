"""This project's contenders. Each function gives a plant's set-ups by name."""

from __future__ import annotations

import math
from functools import partial

import jax
import numpy as np

import chped_jax as chped
from chped_jax.sweeps.plan import make_plan
from chped_jax.sweeps.registry import default_budget
from chped_jax.sweeps.tile import runs_per_tile
from experiments.peers.watch import Search, Watch


def bat_search(algorithm: str, system: chped.System) -> dict[str, Search]:
    """A tile of runs at a time, checked, at the case's budget and the default parameters."""
    unset = dict.fromkeys(("r0", "grid", "bats", "iterations"))
    plan = make_plan(
        system, algorithm, runs=1, seed=0, dtype="float64", history=False, dispatches=False, **unset
    )
    runs = runs_per_tile(plan, tuple(jax.devices()))

    def search(seed: int, watch: Watch) -> None:
        result = chped.sweep(system, algorithm, r0=plan.parameters["r0"], runs=runs, seed=seed)
        watch.saw(result.best.cost if result.best else math.inf, result.evaluations)

    return {"defaults": search}


ba, mba, mba_plus = (partial(bat_search, name) for name in ("ba", "mba", "mba-plus"))


def solve(system: chped.System) -> dict[str, Search]:
    """Timed to the end of its proof."""
    return {"defaults": lambda _, watch: watch.saw(chped.solve(system).cost or math.inf, 0)}


def compiled_baseline(system: chped.System) -> dict[str, Search]:
    from experiments import baseline

    plant, (bats, iterations), runs = baseline.flatten(system), default_budget(system, "mba"), 16

    def search(seed: int, watch: Watch) -> None:
        fitness = baseline.sweep(plant, np.array([0.9]), runs, bats, iterations, seed * runs)
        watch.saw(fitness.min(), runs * bats * (iterations + 1))

    return {"MBA in Numba": search}
