"""The `rerun` call."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from chped_jax.checks.arguments import whole_number
from chped_jax.checks.findings import refusal
from chped_jax.checks.wording import listing
from chped_jax.errors import InputError
from chped_jax.runtime.devices import differences, environment, local_devices, platform_of
from chped_jax.runtime.programs import Seconds
from chped_jax.runtime.progress import progress_of
from chped_jax.sweeps.comparison.plan import told_apart
from chped_jax.sweeps.comparison.result import comparison_of
from chped_jax.sweeps.comparison.summary import Outcome
from chped_jax.sweeps.execute import execute
from chped_jax.sweeps.folder.access import ResultsFolder
from chped_jax.sweeps.folder.comparison import ComparisonFolder
from chped_jax.sweeps.folder.manifest import Manifest, read_manifest
from chped_jax.sweeps.folder.tables import read_runs
from chped_jax.sweeps.grid import valid_axis
from chped_jax.sweeps.plan import SweepPlan, precision
from chped_jax.sweeps.stored import stored_piece
from chped_jax.sweeps.trial import require_sound_algorithm


class Rerun(NamedTuple):
    """Runs computed again from a manifest, set against those stored."""

    identical: bool | None  # None if the folder holds none of them
    compared: int
    differing: int  # in any bit of the cost, or in feasibility
    largest_difference: float  # of the cost, in $/h, or for a case with periods in $
    differences: tuple[str, ...]  # of version, device, precision or algorithm
    result: Any  # a SweepResult, or a Comparison


def rerun(
    path: str | os.PathLike[str],
    *,
    run: int | None = None,
    where: Mapping[str, Any] | None = None,
    algorithm: Any = None,
    extra_cost: Callable[..., Any] | None = None,
    dtype: str | None = None,
    device: str | None = None,
    history: bool = False,
    progress: bool = False,
) -> Rerun:
    """Compute a stored sweep or comparison again from its manifest, and compare. The folder is not changed.

    Args:
        path: The folder that was its `out`.
        run: Only the run with this index.
        where: Only these values of the grid, as in {"r0": 0.9}.
        algorithm: Your own, if the sweep had it. For a comparison, a list of your own.
        extra_cost: Your own, if the sweep had it.
        dtype: Another precision than the sweep's.
        device: As for `sweep`.
        history: Keep each run's best fitness after every iteration.
        progress: Show progress on standard error.

    Returns:
        `identical` (None if there is nothing to compare with), the numbers of runs `compared` and
        `differing`, the `largest_difference` in $/h, `differences` of version or device, and the `result`.

    Example:
        >>> _ = chped.sweep(chped.load_case("chp4"), r0=0.9, runs=20, out="results")
        >>> chped.rerun("results", run=3).identical
        True
    """
    if (comparison := ComparisonFolder(path)).record.exists():
        if where or extra_cost is not None:
            given = ", ".join(where) if where else "extra_cost"
            raise InputError(
                f"{given}: is for a sweep; of a comparison, rerun all, one run, or one of sweeps/"
            )
        return _rerun_comparison(comparison, algorithm, run, dtype, local_devices(device), progress)
    if isinstance(algorithm, list | tuple):
        if len(algorithm) > 1:
            raise InputError(f"algorithm: a sweep has one, not {len(algorithm)}")
        algorithm = algorithm[0] if algorithm else None
    task = _prepare(ResultsFolder(path), algorithm, extra_cost, run, where or {}, dtype, history)
    return _carry_out(task, local_devices(device), progress)


class _Task(NamedTuple):
    """Some runs of a stored sweep, ready to be computed again."""

    folder: ResultsFolder
    manifest: Manifest
    plan: SweepPlan
    jobs: np.ndarray
    notes: list[str]


def _rerun_comparison(
    folder: ComparisonFolder, given: Any, run: int | None, dtype: str | None, devices: tuple, progress: bool
) -> Rerun:
    started, (stored, references) = time.perf_counter(), folder.read()
    listed = given if isinstance(given, list | tuple) else [given] * (given is not None)
    at_hand = {algorithm.name: algorithm for algorithm in told_apart(listed)}
    names = [sweep.algorithm.name for sweep in stored.sweeps[0]]
    for name in at_hand.keys() - set(names):
        raise refusal(str(folder.path), f"ran no algorithm {name!r}, only {listing(dict.fromkeys(names))}")
    tasks = [
        [
            _prepare(folder.sweep(case, own), at_hand.get(name), None, run, {}, dtype, history=True)
            for own, name in enumerate(names)
        ]
        for case in range(len(stored.cases))
    ]
    with progress_of("runs", sum(task.plan.jobs for row in tasks for task in row), shown=progress) as advance:
        reruns = [[_carry_out(task, devices, advance) for task in row] for row in tasks]
    outcomes = [
        [
            Outcome(again.result, task.plan.effort, again.result.seconds.run)
            for task, again in zip(*row, strict=True)
        ]
        for row in zip(tasks, reruns, strict=True)
    ]
    every = [again for row in reruns for again in row]
    compared, differing = sum(again.compared for again in every), sum(again.differing for again in every)
    compiling = sum(again.result.seconds.compile for again in every)
    seconds = Seconds(compiling, time.perf_counter() - started - compiling)
    return Rerun(
        not differing if compared else None,
        compared,
        differing,
        max(again.largest_difference for again in every),
        tuple(dict.fromkeys(note for again in every for note in again.differences)),
        comparison_of(stored, references, outcomes, seconds),
    )


def _prepare(
    folder: ResultsFolder,
    algorithm: Any,
    extra_cost: Any,
    run: int | None,
    where: Mapping[str, Any],
    dtype: str | None,
    history: bool,
) -> _Task:
    manifest = read_manifest(folder.manifest, algorithm, extra_cost)
    whole = manifest.plan
    if whole.algorithm.step is None:
        remedy = "give it again, with --algorithm module:name, or to chped.rerun in Python"
        raise refusal(str(folder.path), f"ran the algorithm {whole.algorithm.name!r}; {remedy}")
    if whole.extra_cost and whole.extra_cost.function is None:
        raise refusal(
            str(folder.path),
            f"had the extra cost {whole.extra_cost.name!r}; pass it to chped.rerun in Python",
        )
    plan, jobs = _part_of(whole, run, where)
    plan = replace(
        plan, dtype=precision(dtype or whole.dtype), history=history, dispatches=run is not None
    ).within_limits()
    require_sound_algorithm(plan)
    then = whole if algorithm is None else read_manifest(folder.manifest).plan
    facts = {
        "precision": (whole.dtype, plan.dtype),
        "algorithm": (then.algorithm.name, plan.algorithm.name),
        "evaluations of a run": (then.evaluations, plan.evaluations),
    }
    notes = [f"{what}: was {old}, is {new}" for what, (old, new) in facts.items() if old != new]
    return _Task(folder, manifest, plan, jobs, notes)


def _carry_out(task: _Task, devices: tuple, progress: bool | Callable[[int], None]) -> Rerun:
    cost, feasible, known, origins = _stored_runs(task.folder, task.manifest, task.jobs)
    result = execute(task.plan, devices, None, progress, task.manifest.tile_on(platform_of(devices)))
    now = environment(devices)
    notes = [note for origin in origins for note in differences(origin, now)] + task.notes
    old, new = cost[known], result.cost.ravel()[known]
    same = ((old == new) | ~(np.isfinite(old) | np.isfinite(new))) & (feasible == result.feasible.ravel())[
        known
    ]
    largest = float(np.fmax.reduce(abs(old - new), initial=0))
    identical = bool(same.all()) if len(same) else None
    return Rerun(identical, len(same), int((~same).sum()), largest, tuple(dict.fromkeys(notes)), result)


def _part_of(whole: SweepPlan, run: int | None, where: Mapping[str, Any]) -> tuple[SweepPlan, np.ndarray]:
    """A plan for some runs of another, and their jobs in that one."""
    places = {name: np.arange(len(axis)) for name, axis in whole.grid.items()}
    for name, values in where.items():
        if name not in whole.grid:
            raise InputError(f"{name}: is not in this sweep's grid, which has {', '.join(whole.grid)}")
        known = {value: place for place, value in enumerate(whole.grid[name].tolist())}
        wanted = valid_axis(whole.algorithm, name, values).tolist()
        for value in (value for value in wanted if value not in known):
            nearest = min(known, key=lambda other: abs(other - value))
            raise InputError(
                f"{name}: {value!r} is not among this sweep's values; the nearest is {nearest!r}"
            )
        places[name] = np.array([known[value] for value in wanted])
    runs = np.arange(whole.runs) if run is None else np.array([whole_number("run", run, 0, whole.runs - 1)])
    jobs = np.ravel_multi_index(np.ix_(*places.values(), runs), [*map(len, whole.grid.values()), whole.runs])
    grid = {name: axis[places[name]] for name, axis in whole.grid.items()}
    return replace(whole, grid=grid, runs=len(runs), first_run=int(runs[0])), np.ravel(jobs)


def _stored_runs(
    folder: ResultsFolder, manifest: Manifest, jobs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict]]:
    """The jobs' costs and feasibility, which of them are stored, and where they were computed."""
    count, piece_jobs, origins = manifest.plan.jobs, manifest.piece_jobs(), [manifest.environment]
    cost, feasible, known = np.full(count, np.nan), np.zeros(count, bool), np.zeros(count, bool)
    for index in np.unique(jobs // manifest.runs_per_piece):
        if piece := stored_piece(folder, manifest, piece_jobs[index]):
            rows = slice(piece.start, piece.start + len(piece.cost))
            cost[rows], feasible[rows], known[rows] = piece.cost, piece.feasible, True
            origins += [piece.environment] * (piece.environment not in origins)
    if folder.runs.exists():  # it is what people read and publish
        (cost, feasible), known[:] = read_runs(folder.runs, manifest.plan), True
    return cost[jobs], feasible[jobs], known[jobs], origins
