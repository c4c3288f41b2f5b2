"""The peers that are not written in JAX."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

import chped_jax as chped
from experiments.peers.watch import Finished, Search, Watch

_ITERATIONS = 200


def mealpy_bats(system: chped.System) -> dict[str, Search]:
    from mealpy import BA, FloatVar

    objective, (low, high) = _objective_of_one_point(system), np.array(chped.bounds(system, flat=True))

    def search(variant: Any, seed: int, watch: Watch) -> None:
        problem = {"obj_func": partial(objective, watch), "bounds": FloatVar(low, high), "minmax": "min"}
        variant(epoch=_ITERATIONS, pop_size=40).solve(problem | {"log_to": None}, seed=seed)

    return {
        variant.__name__: partial(search, variant) for variant in (BA.OriginalBA, BA.AdaptiveBA, BA.DevBA)
    }


def niapy_bats(system: chped.System) -> dict[str, Search]:
    from niapy.algorithms import basic, modified
    from niapy.problems import Problem
    from niapy.task import Task

    objective, (low, high) = _objective_of_one_point(system), np.array(chped.bounds(system, flat=True))

    def search(variant: Any, seed: int, watch: Watch) -> None:
        class Plant(Problem):
            def _evaluate(self, point: np.ndarray) -> float:
                return objective(watch, point)

        algorithm = variant(population_size=40, seed=seed)
        algorithm.run(Task(Plant(len(low), low, high), max_iters=5 * _ITERATIONS))
        if algorithm.exception:  # in a child process NiaPy keeps it, the watch's included
            raise algorithm.exception

    variants = basic.BatAlgorithm, modified.AdaptiveBatAlgorithm, modified.HybridBatAlgorithm
    return {variant.__name__: partial(search, variant) for variant in variants}


def scipy_evolution(system: chped.System) -> dict[str, Search]:
    from scipy.optimize import differential_evolution

    box, plant = np.transpose(chped.bounds(system, flat=True)), jax.device_put(system)
    fitness = jax.jit(lambda plant, columns: chped.fitness(plant, columns.T))

    def search(strategy: str, rate: float, seed: int, watch: Watch) -> None:
        def objective(columns: np.ndarray) -> np.ndarray:
            values = np.array(fitness(plant, columns))
            watch.saw(values.min(), len(values))
            return values

        first = np.random.default_rng(seed).uniform(box[:, 0], box[:, 1], (60, len(box)))
        options = {"vectorized": True, "updating": "deferred", "polish": False, "maxiter": 10**6, "tol": 1e-7}
        differential_evolution(
            objective, box, strategy=strategy, recombination=rate, init=first, rng=seed, **options
        )

    return {
        f"60, {strategy}, CR {rate}": partial(search, strategy, rate)
        for strategy in ("best1bin", "rand1bin")
        for rate in (0.1, 0.9)
    }


def scip(system: chped.System) -> dict[str, Search]:
    """Timed to its first dispatch within a target, with no proof asked for."""
    import pyscipopt

    from experiments.scip import formulate

    def search(heuristics: Any, seed: int, watch: Watch) -> None:
        model, _ = formulate(system, watch.limit, randomization__randomseedshift=seed)
        model.setHeuristics(heuristics)

        def report(model: Any, _: Any) -> None:
            try:
                watch.saw(model.getSolObjVal(model.getBestSol()), 0)
            except Finished:
                model.interruptSolve()

        model.attachEventHandlerCallback(report, [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND])
        model.optimize()
        watch.saw(math.inf, 0)

    levels = pyscipopt.SCIP_PARAMSETTING
    return {
        "defaults": partial(search, levels.DEFAULT),
        "aggressive heuristics": partial(search, levels.AGGRESSIVE),
    }


def _objective_of_one_point(system: chped.System) -> Callable[[Watch, np.ndarray], float]:
    """The baseline's compiled one: for a single point it is quicker than any call into JAX."""
    import numba

    from experiments import baseline

    plant = baseline.flatten(system)
    score = numba.njit(lambda point: baseline.repair_and_score(plant, point.copy()))

    def objective(watch: Watch, point: np.ndarray) -> float:
        watch.saw(value := score(point), 1)
        return value

    return objective
