"""The algorithms that a sweep knows by name, and the values that their parameters may take."""

from __future__ import annotations

from typing import NamedTuple

from chped_jax.errors import InputError
from chped_jax.model.system import Budget, System
from chped_jax.search import ba, mba, mba_plus
from chped_jax.search.run import Algorithm

ALGORITHMS: dict[str, Algorithm] = {"mba": mba, "ba": ba, "mba-plus": mba_plus}

# The paper's budgets for its first case serve a plant that states none.
_DEFAULT_BUDGETS = {"ba": Budget(40, 200)}
_DEFAULT_BUDGET = Budget(20, 200)


class Range(NamedTuple):
    low: float = -1e12
    high: float = 1e12
    is_switch: bool = False


_FRACTION, _NOT_NEGATIVE, _SWITCH = Range(0, 1), Range(0), Range(0, 1, is_switch=True)
RANGES = {
    "r0": _FRACTION,
    "leap_rate": _FRACTION,
    "alpha": _FRACTION,
    "gamma": _FRACTION,
    "velocity_fraction": _FRACTION,
    "walk_range_fraction": _FRACTION,
    "penalty": _NOT_NEGATIVE,
    "power_penalty": _NOT_NEGATIVE,
    "heat_penalty": _NOT_NEGATIVE,
    "power_demand": _NOT_NEGATIVE,
    "heat_demand": _NOT_NEGATIVE,
    "adaptive_frequency": _SWITCH,
    "limit_velocity": _SWITCH,
    "scheduled_loudness": _SWITCH,
    "symmetric_walk": _SWITCH,
    "toward_best": _SWITCH,
    "linear_frequency": _SWITCH,
    "recursive_pulse_rate": _SWITCH,
    "tie_identical_units": _SWITCH,
}


def find_algorithm(name: str) -> Algorithm:
    if not isinstance(name, str) or name not in ALGORITHMS:
        raise InputError(f"algorithm: {name!r} is not one of {', '.join(ALGORITHMS)}")
    return ALGORITHMS[name]


def default_budget(system: System, name: str) -> Budget:
    stated = dict(system.about.budgets)
    if name == "mba-plus" and name not in stated:
        name = "mba"  # so that the two compare at equal effort
    return stated.get(name) or _DEFAULT_BUDGETS.get(name, _DEFAULT_BUDGET)
