"""The calls that read a results folder: `load_results` and `rerun`."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from chped_jax.checks.arguments import whole_number
from chped_jax.checks.findings import refusal, warn_about
from chped_jax.errors import InputError
from chped_jax.model.dispatch import as_dispatch
from chped_jax.runtime.devices import differences, environment, local_devices, platform_of
from chped_jax.runtime.programs import Seconds
from chped_jax.sweeps.execute import execute
from chped_jax.sweeps.folder.access import ResultsFolder
from chped_jax.sweeps.folder.manifest import Manifest, read_manifest
from chped_jax.sweeps.folder.tables import read_runs
from chped_jax.sweeps.grid import valid_axis
from chped_jax.sweeps.pieces import Piece, decode
from chped_jax.sweeps.plan import SweepPlan, precision
from chped_jax.sweeps.result import ResultBuilder, SweepResult


class Rerun(NamedTuple):
    """Runs computed again from a manifest, set against those stored."""

    identical: bool | None  # None if the folder holds none of them
    compared: int
    differing: int  # in any bit of the cost, or in feasibility
    largest_difference: float  # of the cost, in $/h
    differences: tuple[str, ...]  # of version, device or precision
    result: SweepResult


def load_results(path: str | os.PathLike[str]) -> SweepResult:
    """Open a finished sweep.

    Args:
        path: The folder that was the sweep's `out`.

    Returns:
        Its `SweepResult`, whose `seconds.run` adds up the time spent on its pieces.

    Raises:
        InputError: The folder holds no finished sweep.

    Example:
        >>> _ = chped.sweep(chped.load_case("chp4"), r0=0.9, runs=20, out="results")
        >>> chped.load_results("results").cost.shape
        (1, 20)
    """
    folder = ResultsFolder(path)
    manifest = read_manifest(folder.manifest)
    builder, seconds, lost = ResultBuilder(manifest.plan), 0.0, []
    for jobs in manifest.piece_jobs():
        if piece := _stored_piece(folder, manifest, jobs):
            builder.add(piece)
            seconds += piece.seconds
        else:
            lost.append(jobs)
    if lost:
        cause = f"{sum(map(len, lost)):,} of {manifest.plan.jobs:,} runs are missing or damaged in pieces/"
        remedy = "run the sweep's command again to compute them"
        if not (folder.runs.is_file() and folder.best.is_file()):
            raise refusal(str(folder.path), f"{cause}; {remedy}")
        if manifest.plan.history or manifest.plan.dispatches:
            warn_about(str(folder.path), f"{cause}, so histories and dispatches are left out; {remedy}")
        builder = _from_tables(folder, replace(manifest.plan, history=False, dispatches=False))
    return builder.result(Seconds(0.0, seconds))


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
    """Compute a stored sweep again from its manifest, and compare. The folder is not changed.

    Args:
        path: The folder that was the sweep's `out`.
        run: Only the run with this index.
        where: Only these values of the grid, as in {"r0": 0.9}.
        algorithm: Your own, if the sweep had it.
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
    folder = ResultsFolder(path)
    manifest = read_manifest(folder.manifest, algorithm, extra_cost)
    whole, devices = manifest.plan, local_devices(device)
    if whole.algorithm.step is None:
        raise refusal(
            str(folder.path), f"ran the algorithm {whole.algorithm.name!r}; pass it to chped.rerun in Python"
        )
    if whole.extra_cost and whole.extra_cost.function is None:
        raise refusal(
            str(folder.path),
            f"had the extra cost {whole.extra_cost.name!r}; pass it to chped.rerun in Python",
        )
    plan, jobs = _part_of(whole, run, where or {})
    plan = replace(
        plan, dtype=precision(dtype or whole.dtype), history=history, dispatches=run is not None
    ).within_limits()
    cost, feasible, known, origins = _stored_runs(folder, manifest, jobs)
    result = execute(plan, devices, None, progress, manifest.tile_on(platform_of(devices)))
    now = environment(devices)
    notes = [note for origin in origins for note in differences(origin, now)]
    notes += [f"precision: was {whole.dtype}, is {plan.dtype}"] * (plan.dtype != whole.dtype)
    old, new = cost[known], result.cost.ravel()[known]
    same = ((old == new) | ~(np.isfinite(old) | np.isfinite(new))) & (feasible == result.feasible.ravel())[
        known
    ]
    largest = float(np.fmax.reduce(abs(old - new), initial=0))
    identical = bool(same.all()) if len(same) else None
    return Rerun(identical, len(same), int((~same).sum()), largest, tuple(dict.fromkeys(notes)), result)


def _stored_piece(folder: ResultsFolder, manifest: Manifest, jobs: range) -> Piece | None:
    return decode(folder.read_piece(jobs) or b"", manifest.plan, manifest.id, jobs)


def _from_tables(folder: ResultsFolder, plan: SweepPlan) -> ResultBuilder:
    cost, feasible = read_runs(folder.runs, plan)
    best = as_dispatch(*map(np.zeros, plan.system.dispatch_sizes))
    best = folder.read_best(plan.system) if feasible.any() else best
    builder = ResultBuilder(plan)
    builder.add(Piece(0, cost, feasible, jax.tree.map(lambda block: block[None], best), None, 0.0, {}))
    return builder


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
        if piece := _stored_piece(folder, manifest, piece_jobs[index]):
            rows = slice(piece.start, piece.start + len(piece.cost))
            cost[rows], feasible[rows], known[rows] = piece.cost, piece.feasible, True
            origins += [piece.environment] * (piece.environment not in origins)
    if folder.runs.exists():  # it is what people read and publish
        (cost, feasible), known[:] = read_runs(folder.runs, manifest.plan), True
    return cost[jobs], feasible[jobs], known[jobs], origins
