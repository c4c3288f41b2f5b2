"""The algorithms that a sweep knows by name, and the values that their parameters may take."""

import collections
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from chped_jax.algorithms import ba, mba, mba_plus
from chped_jax.algorithms.evosax_adapter import from_evosax, is_evosax_strategy
from chped_jax.algorithms.run import Algorithm
from chped_jax.checks.wording import as_python, describe, shorten
from chped_jax.errors import InputError
from chped_jax.model.system import DEMANDS, Budget, System

ALGORITHMS: dict[str, Any] = {"mba": mba, "ba": ba, "mba-plus": mba_plus}
RESULT_COLUMNS = "run", "cost", "feasible"  # beside the parameters, in runs.csv
DECLARATIONS = "evaluations_in_init", "evaluations_per_step"

# The paper's budgets for its first case serve a plant that states none.
_DEFAULT_BUDGETS = {"ba": Budget(40, 200)}
_DEFAULT_BUDGET = Budget(20, 200)


class Range(NamedTuple):
    low: float = -1e12
    high: float = 1e12
    is_switch: bool = False


_FRACTION, _NOT_NEGATIVE, _SWITCH = Range(0, 1), Range(0), Range(0, 1, is_switch=True)
_DEMAND_RANGES = dict.fromkeys(DEMANDS, _NOT_NEGATIVE)
_RANGES = (
    dict.fromkeys(
        ("r0", "leap_rate", "alpha", "gamma", "velocity_fraction", "walk_range_fraction"), _FRACTION
    )
    | dict.fromkeys(("penalty", "power_penalty", "heat_penalty"), _NOT_NEGATIVE)
    | dict.fromkeys(("adaptive_frequency", "limit_velocity", "scheduled_loudness"), _SWITCH)
    | dict.fromkeys(("symmetric_walk", "toward_best", "linear_frequency"), _SWITCH)
    | dict.fromkeys(("recursive_pulse_rate", "tie_identical_units"), _SWITCH)
)


def find_algorithm(given: Any, known_as: str = "") -> Algorithm:
    """From a name, an evosax strategy, or a module, class or object with `Params`, `init` and `step`.

    `known_as` is what the user typed for it, and names one that has no name of its own.
    """
    if is_evosax_strategy(given):
        given = from_evosax(given)
    if isinstance(given, Algorithm) and (given.built_in or given.step is None):
        return given
    for name, module in ALGORITHMS.items():
        if given is module or (isinstance(given, str) and given == name):
            return Algorithm(name, module.Params, module.init, module.step, built_in=True)
    if isinstance(given, str):
        own = "pass your own as an object, or on the command line as module:name"
        raise InputError(f"algorithm: {given!r} is not one of {', '.join(ALGORITHMS)}; {own}")
    place = f"algorithm {known_as}".rstrip()
    if lacking := [part for part in ("Params", "init", "step") if not callable(getattr(given, part, None))]:
        cause = f"{shorten(repr(given))} lacks {', '.join(lacking)}"
        raise InputError(f"{place}: must be a name, or have Params, init and step to call; {cause}")
    fields, defaults = getattr(given.Params, "_fields", None), getattr(given.Params, "_field_defaults", {})
    if fields is None or not all(isinstance(defaults.get(field), Real) for field in fields):
        raise InputError(f"{place}: Params must be a NamedTuple whose every field has a number as default")
    for field in {*DEMANDS, *RESULT_COLUMNS}.intersection(fields):
        raise InputError(f"{place}: Params has a field {field}, a name that the results use; rename it")
    fallback = known_as.rpartition(":")[2] or type(given).__name__
    name = str(getattr(given, "name", None) or getattr(given, "__name__", fallback))
    declared = {key: as_python(getattr(given, key, None)) for key in DECLARATIONS}
    for key, count in declared.items():
        if not (count is None or callable(count) or isinstance(count, int)):
            rule = "a whole number, or a function (system, bats) that gives one"
            raise InputError(f"{place}: {key} must be {rule}, not {describe(count)}")
    name = f"own {name}" if name in ALGORITHMS else name
    return Algorithm(name, given.Params, given.init, given.step, **declared)


def code_of(algorithm: Algorithm) -> Algorithm:
    """BA is MBA with other defaults, so at one budget they share a compiled program."""
    return find_algorithm("mba") if algorithm.built_in and algorithm.name == "ba" else algorithm


def stand_in(name: str, parameters: Mapping[str, float]) -> Algorithm:
    """For a user's algorithm of which only the record is at hand. It cannot run."""
    fields = collections.namedtuple("Params", parameters, defaults=parameters.values())  # type: ignore[misc]
    return Algorithm(name, fields, None, None)


def allowed_range(algorithm: Algorithm, name: str) -> Range:
    is_ours = algorithm.built_in and name in algorithm.Params._fields
    return (_RANGES if is_ours else _DEMAND_RANGES).get(name, Range())


def default_budget(system: System, name: str) -> Budget:
    stated = dict(system.about.budgets)
    if name == "mba-plus" and name not in stated:
        name = "mba"  # so that the two compare at equal effort
    return stated.get(name) or _DEFAULT_BUDGETS.get(name, _DEFAULT_BUDGET)
