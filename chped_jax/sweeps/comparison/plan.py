"""A comparison's request, validated: a sweep for each case and algorithm, at equal evaluations."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from chped_jax.algorithms.run import Algorithm
from chped_jax.checks.arguments import whole_number
from chped_jax.checks.day import valid_hour_or_day
from chped_jax.checks.findings import warn_about
from chped_jax.checks.limits import (
    MAX_ALGORITHMS,
    MAX_BATS,
    MAX_BUDGET,
    MAX_CASES,
    MAX_EVALUATIONS,
    MAX_KEPT,
    MAX_RUNS,
)
from chped_jax.checks.wording import describe, nearest, shorten
from chped_jax.errors import InputError
from chped_jax.model.system import System
from chped_jax.sweeps.effort import effort_of
from chped_jax.sweeps.plan import SweepPlan, make_plan
from chped_jax.sweeps.registry import default_budget, find_algorithm

_OWN_SETTINGS = "name", "bats", "seed"  # beside the fields of an algorithm's Params
_LEAST_USE = 0.95  # of the budget, below which effort is hardly equal
_SEEDS = 2**32


class ComparisonPlan(NamedTuple):
    cases: tuple[str, ...]
    algorithms: tuple[str, ...]
    evaluations: tuple[int, ...]  # the most for one run, by case
    sweeps: tuple[tuple[SweepPlan, ...], ...]  # [cases][algorithms]

    @property
    def systems(self) -> list[System]:
        return [row[0].system for row in self.sweeps]


class _Entrant(NamedTuple):
    name: str
    algorithm: Algorithm
    parameters: dict[str, Any]
    bats: Any
    seed: int


def plan_comparison(
    cases: Any,
    algorithms: Any,
    *,
    runs: int,
    evaluations: int | None,
    bats: int | None,
    seed: int,
    dtype: Any,
) -> ComparisonPlan:
    systems = _named_systems(cases)
    entrants = _entrants(algorithms, bats, whole_number("seed", seed, 0, _SEEDS - 1))
    runs = whole_number("runs", runs, 1, MAX_RUNS // (len(systems) * len(entrants)))
    if evaluations is not None:
        evaluations = whole_number("evaluations", evaluations, 1, MAX_EVALUATIONS)
    budgets = tuple(evaluations or int(np.prod(default_budget(system, "mba"))) for system in systems.values())
    sweeps = tuple(
        tuple(_sweep_of(entrant, case, system, budget, runs, dtype) for entrant in entrants)
        for (case, system), budget in zip(systems.items(), budgets, strict=True)
    )
    if (kept := sum(runs * (plan.budget.iterations + 1) for row in sweeps for plan in row)) > MAX_KEPT:
        raise InputError(f"the histories hold {kept:,} numbers; the limit is {MAX_KEPT:,}")
    return ComparisonPlan(tuple(systems), tuple(entrant.name for entrant in entrants), budgets, sweeps)


def told_apart(algorithms: Iterable[Any]) -> list[Algorithm]:
    """Different algorithms get different names, since a results folder knows them by name alone."""
    found = list(map(find_algorithm, algorithms))
    different = list(dict.fromkeys(found))
    names = dict(zip(different, _numbered([algorithm.name for algorithm in different]), strict=True))
    return [replace(algorithm, name=names[algorithm]) for algorithm in found]


def _numbered(names: Sequence[str]) -> list[str]:
    unique: list[str] = []
    for name in names:
        candidates = (name if number == 1 else f"{name} ({number})" for number in range(1, len(names) + 1))
        unique.append(next(candidate for candidate in candidates if candidate not in unique))
    return unique


def _listed(what: str, given: Any, most: int) -> list[tuple[str | None, Any]]:
    """Each item, with its key if they came as a mapping."""
    items: list = [(None, given)]
    is_record = hasattr(given, "_fields")  # a System is a tuple, and an algorithm may be one
    if isinstance(given, Mapping):
        items = [(str(key), item) for key, item in given.items()]
    elif isinstance(given, Iterable) and not (isinstance(given, str) or is_record or _is_pair(given)):
        items = [(None, item) for item in given]
    if not 1 <= len(items) <= most:
        raise InputError(f"{what}: there must be from 1 to {most:,}, not {len(items):,}")
    return items


def _is_pair(given: Any) -> bool:
    return isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], Mapping)


def _named_systems(cases: Any) -> dict[str, System]:
    names, systems = [], []
    for number, (key, case) in enumerate(_listed("cases", cases, MAX_CASES), 1):
        if not isinstance(case, System):
            raise InputError(f"cases: each must be a System, as from chped.load_case, not {describe(case)}")
        systems.append(valid_hour_or_day(case, "compare"))
        names.append(key or case.about.name or f"case {number}")
    named, first_with = dict(zip(_numbered(names), systems, strict=True)), dict[tuple, str]()
    for name, system in named.items():
        numbers = tuple(np.asarray(leaf).tobytes() for leaf in jax.tree.leaves(system))
        if (first := first_with.setdefault(numbers, name)) != name:
            warn_about(name, f"is the same plant as {first}, so Friedman's test counts the same runs twice")
    return named


def _entrants(algorithms: Any, bats: int | None, seed: int) -> list[_Entrant]:
    keys, items = zip(*_listed("algorithms", algorithms, MAX_ALGORITHMS), strict=True)
    given, all_settings = zip(*(item if _is_pair(item) else (item, {}) for item in items), strict=True)
    entrants: list[_Entrant] = []
    for key, algorithm, settings in zip(keys, told_apart(given), all_settings, strict=True):
        _require_known(algorithm, settings)
        fields = algorithm.Params._fields  # which come first, should one be called `seed`
        parameters = {name: value for name, value in settings.items() if name in fields}
        own = {"bats": bats, "seed": seed} | {k: v for k, v in settings.items() if k not in fields}
        wanted = whole_number(f"algorithm {algorithm.name}: seed", own["seed"], 0, _SEEDS - 1)
        entrant = _Entrant("", algorithm, parameters, own["bats"], wanted)
        while any(other[1:] == entrant[1:] for other in entrants):
            entrant = entrant._replace(seed=(entrant.seed + 1) % _SEEDS)
        if entrant.seed != wanted:
            cause = f"is given again, so it is compared with itself under seed {entrant.seed}"
            warn_about(f"algorithm {algorithm.name}", cause)
            settings = {**settings, "seed": entrant.seed}
        label = " ".join([algorithm.name, *(f"{k}={describe(value)}" for k, value in settings.items())])
        entrants.append(entrant._replace(name=key or str(own.get("name") or label)))
    names = _numbered([entrant.name for entrant in entrants])
    return [entrant._replace(name=name) for entrant, name in zip(entrants, names, strict=True)]


def _require_known(algorithm: Algorithm, settings: Mapping[str, Any]) -> None:
    known = *_OWN_SETTINGS, *algorithm.Params._fields
    for name, value in settings.items():
        place = f"algorithm {algorithm.name}: {shorten(str(name))}"
        if name not in known:
            guess = nearest(str(name), known)
            remedy = f"did you mean {guess}?" if guess else f"choose from {', '.join(known)}"
            raise InputError(f"{place}: is not one of its settings; {remedy}")
        if isinstance(value, list | tuple | range) or np.ndim(value):
            raise InputError(f"{place}: takes one value; list the algorithm once for each, or sweep it")


def _sweep_of(entrant: _Entrant, case: str, system: System, budget: int, runs: int, dtype: Any) -> SweepPlan:
    algorithm, place = entrant.algorithm, f"algorithm {entrant.name}"
    has_own_budget = algorithm.built_in or algorithm.name in dict(system.about.budgets)
    usual = default_budget(system, algorithm.name if has_own_budget else "mba").bats
    bats = usual if entrant.bats is None else whole_number(f"{place}: bats", entrant.bats, 1, MAX_BATS)
    effort = effort_of(algorithm, system, bats)
    steps = effort.steps_within(budget)
    if not 1 <= steps <= MAX_BUDGET:
        span = f"from {effort.after(1):,} to {effort.after(MAX_BUDGET):,}"
        raise InputError(
            f"evaluations: {entrant.name} on {case} takes {span} with {bats:,} bats, not {budget:,}"
        )
    if effort.after(steps) < _LEAST_USE * budget:
        cause = f"uses only {effort.after(steps):,} of the {budget:,} evaluations on {case}"
        warn_about(place, f"{cause}, since a step takes {effort.per_step:,}")
    # Left out of the grid, r0 would be swept over the paper's nine values.
    grid = {name: value for name, value in algorithm.Params()._asdict().items() if name == "r0"}
    sizes: dict[str, Any] = {"runs": runs, "seed": entrant.seed, "bats": bats, "iterations": steps}
    return make_plan(
        system,
        algorithm,
        r0=None,
        grid=grid | entrant.parameters,
        dtype=dtype,
        history=True,
        dispatches=False,
        **sizes,
    )
