"""A sweep's runs, arranged by the parameters that it varied."""

import numpy as np

from chped_jax.errors import InputError
from chped_jax.plots.text import fitted
from chped_jax.sweeps.result import SweepResult

_UNITS = {
    "power_demand": "MW",
    "heat_demand": "MWth",
    "power_penalty": "$/h per MW²",
    "heat_penalty": "$/h per MWth²",
    "penalty": "$/h per MW",
}


def swept(result: SweepResult) -> list[str]:
    """The parameters that have more than one value."""
    return [name for name, values in result.grid.items() if len(values) > 1]


def costs_by(result: SweepResult, *names: str) -> tuple[list[np.ndarray], np.ndarray]:
    """Each named parameter's sorted values, and costs shaped [*values, every run that has them].

    An infeasible run's cost is NaN.
    """
    for name in names:
        if name not in result.grid:
            raise InputError(f"{name}: is not in this sweep's grid, which has {', '.join(result.grid)}")
    cost = np.where(result.feasible, result.cost, np.nan).reshape(*map(len, result.grid.values()), -1)
    cost = np.moveaxis(cost, [list(result.grid).index(name) for name in names], range(len(names)))
    orders = [np.argsort(result.grid[name]) for name in names]
    cost = cost.reshape(*map(len, orders), -1)[np.ix_(*orders)]
    return [result.grid[name][order] for name, order in zip(names, orders, strict=True)], cost


def mean_of_feasible(cost: np.ndarray) -> np.ndarray:
    """Over the last axis. NaN where no run is feasible."""
    with np.errstate(invalid="ignore"):
        return np.nansum(cost, axis=-1) / np.isfinite(cost).sum(axis=-1)


def most_influential(result: SweepResult, count: int) -> list[str]:
    """The swept parameters over whose values the mean cost ranges furthest, in the grid's order."""

    def reach(name: str) -> float:
        means = mean_of_feasible(costs_by(result, name)[1])
        return float(np.ptp(means[np.isfinite(means)])) if np.isfinite(means).any() else 0.0

    names = swept(result)
    chosen = sorted(names, key=reach, reverse=True)[:count]
    return [name for name in names if name in chosen]


def parameter_label(result: SweepResult, name: str) -> str:
    unit = _UNITS.get(name, "").replace("$", fitted(result.system.about.currency))
    return fitted(name, 40) + f" ({unit})" * bool(unit)


def value_labels(values: np.ndarray) -> list[str]:
    """As short as tells them apart."""
    attempts = ([f"{value:,.{digits}g}" for value in values] for digits in range(6, 18))
    return next(labels for labels in attempts if len(set(labels)) == len(set(values)))


def describe_sweep(result: SweepResult, name: str | None = None) -> str:
    plant = fitted(name or result.system.about.name, 30)
    budget = f"{result.bats:,} bats, {result.iterations:,} iterations"
    return f"{plant}{': ' * bool(plant)}{fitted(result.algorithm.upper(), 16)}, {budget}"


def describe_pool(result: SweepResult, runs: int, place: str, *shown: str) -> str:
    """How many runs stand behind each `place` of a figure, and which parameters they mix."""
    others = [fitted(name) for name in swept(result) if name not in shown]
    listed = " and ".join(others) if len(others) <= 2 else f"{len(others)} other parameters"
    return f"{runs:,} run{'s' * (runs > 1)} a {place}" + (f", over all values of {listed}" if others else "")
