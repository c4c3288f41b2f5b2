"""The `load_results` call."""

from __future__ import annotations

import os
from dataclasses import replace

import jax
import numpy as np

from chped_jax.checks.findings import refusal, warn_about
from chped_jax.model.dispatch import as_dispatch, block_shapes
from chped_jax.runtime.programs import Seconds
from chped_jax.sweeps.folder.access import ResultsFolder
from chped_jax.sweeps.folder.manifest import Manifest, read_manifest
from chped_jax.sweeps.folder.tables import read_runs
from chped_jax.sweeps.pieces import Piece, decode
from chped_jax.sweeps.plan import SweepPlan
from chped_jax.sweeps.result import ResultBuilder, SweepResult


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
        if piece := stored_piece(folder, manifest, jobs):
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


def stored_piece(folder: ResultsFolder, manifest: Manifest, jobs: range) -> Piece | None:
    return decode(folder.read_piece(jobs) or b"", manifest.plan, manifest.id, jobs)


def _from_tables(folder: ResultsFolder, plan: SweepPlan) -> ResultBuilder:
    cost, feasible = read_runs(folder.runs, plan)
    best = as_dispatch(*map(np.zeros, block_shapes(plan.system)))
    best = folder.read_best(plan.system) if feasible.any() else best
    builder = ResultBuilder(plan)
    builder.add(Piece(0, cost, feasible, jax.tree.map(lambda block: block[None], best), None, 0.0, {}))
    return builder
