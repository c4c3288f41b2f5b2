"""Several results in one figure: how they are given, and what the legend calls them."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np

from chped_jax.checks.dispatch import valid_dispatch
from chped_jax.errors import InputError
from chped_jax.model.dispatch import AnyDispatch
from chped_jax.model.periods import cost_measure
from chped_jax.model.system import System
from chped_jax.plots import style
from chped_jax.plots.page import Target, drawn_before
from chped_jax.plots.text import fitted
from chped_jax.sweeps.result import SweepResult

Sweeps: TypeAlias = SweepResult | Sequence[SweepResult] | Mapping[Any, SweepResult]
OneDispatch: TypeAlias = AnyDispatch | Mapping[str, Any]
Dispatches: TypeAlias = OneDispatch | Sequence[OneDispatch] | Mapping[Any, OneDispatch]

_TRAITS: tuple[Callable[[SweepResult], str], ...] = (
    lambda result: fitted(result.system.about.name, 16) or "unnamed",
    lambda result: fitted(result.algorithm.upper(), 16),
    lambda result: f"{result.bats:,} bats",
    lambda result: f"{result.iterations:,} iterations",
    lambda result: f"with {fitted(result.extra_cost, 16)}" if result.extra_cost else "no extra cost",
    lambda result: result.dtype,
    lambda result: f"seed {result.seed}",
)


class Entry(NamedTuple):
    name: str | None  # the caller's
    result: Any


def results_in(given: Any, ax: Target, kind: Hashable, expected: type = SweepResult) -> list[Entry]:
    """Those that `ax` shows already, and then the `given`."""
    entries = _entries(given) if isinstance(given, Mapping | list | tuple) else [Entry(None, given)]
    for entry in entries:
        if not isinstance(entry.result, expected):
            found = type(entry.result).__name__
            raise InputError(f"result: must be a {expected.__name__}, or a list or dict of them, not {found}")
    entries = _joined(drawn_before(ax, kind), entries, "result")
    if len(currencies := {cost_measure(entry.result.system) for entry in entries}) > 1:
        raise InputError(f"result: costs in {' and '.join(sorted(currencies))} cannot share an axis")
    return entries


def sweep_labels(entries: list[Entry]) -> list[str]:
    """The caller's names, or else what tells the sweeps apart."""
    results = [entry.result for entry in entries]
    telling = [trait for trait in _TRAITS if len(set(map(trait, results))) > 1] or [_TRAITS[1]]
    return _labels(entries, [", ".join(trait(result) for trait in telling) for result in results])


def front_labels(entries: list[Entry]) -> list[str]:
    return _labels(entries, [_TRAITS[0](entry.result) for entry in entries])


def describe_shared(entries: list[Entry]) -> str:
    """The plant, algorithm and budget, as far as all sweeps have the same."""
    traits = [{trait(entry.result) for entry in entries} for trait in _TRAITS[:4]]
    return ", ".join([f"{len(entries)} sweeps", *(values.pop() for values in traits if len(values) == 1)])


def dispatches_in(given: Dispatches, system: System, ax: Target, kind: Hashable) -> list[Entry]:
    """As `results_in`, each valid for the system."""
    parts = given.values() if isinstance(given, Mapping) else given if isinstance(given, list | tuple) else ()
    is_several = any(isinstance(part, AnyDispatch | Mapping) for part in parts)
    entries = _entries(given) if is_several else [Entry(None, given)]
    valid = [Entry(name, valid_dispatch(dispatch, system)) for name, dispatch in entries]
    return _joined(drawn_before(ax, kind), valid, "dispatch")


def dispatch_labels(entries: list[Entry]) -> list[str]:
    return _labels(entries, [f"dispatch {place}" for place in range(1, len(entries) + 1)])


def kind_for(figure: str, system: System) -> Hashable:
    """Only dispatches of one plant are drawn together."""
    leaves, structure = jax.tree.flatten(system)
    return figure, str(structure), tuple(np.asarray(leaf).tobytes() for leaf in leaves)


def _entries(given: Any) -> list[Entry]:
    if isinstance(given, Mapping):
        return [Entry(str(name), result) for name, result in given.items()]
    return [Entry(None, result) for result in given]


def _joined(before: list[Entry], new: list[Entry], argument: str) -> list[Entry]:
    """A name or a sweep that comes again takes the earlier one's place, as when a cell is run again."""
    kept = [
        old
        for old in before
        if not any(old.result is one.result or (old.name and old.name == one.name) for one in new)
    ]
    if not new or len(kept + new) > len(style.PALETTE):
        count = len(kept + new) if new else 0
        raise InputError(f"{argument}: one figure shows from 1 to {len(style.PALETTE)}, not {count:,}")
    return kept + new


def _labels(entries: list[Entry], defaults: list[str]) -> list[str]:
    labels = [
        default if entry.name is None else fitted(entry.name, 32)
        for entry, default in zip(entries, defaults, strict=True)
    ]
    return [
        f"{label} ({place})" if labels.count(label) > 1 else label for place, label in enumerate(labels, 1)
    ]
