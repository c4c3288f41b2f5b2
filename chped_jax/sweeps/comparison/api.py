"""The `compare` and `load_comparison` calls."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from chped_jax.errors import InputError
from chped_jax.model.system import System
from chped_jax.runtime.devices import local_devices
from chped_jax.runtime.hosts import Hosts
from chped_jax.runtime.programs import Seconds
from chped_jax.runtime.progress import progress_of
from chped_jax.sweeps.comparison.plan import plan_comparison
from chped_jax.sweeps.comparison.references import references_of
from chped_jax.sweeps.comparison.result import Comparison, comparison_of
from chped_jax.sweeps.comparison.summary import Outcome
from chped_jax.sweeps.execute import execute, first_manifest
from chped_jax.sweeps.folder.access import ResultsFolder
from chped_jax.sweeps.folder.comparison import ComparisonFolder
from chped_jax.sweeps.folder.manifest import fingerprint
from chped_jax.sweeps.plan import SweepPlan
from chped_jax.sweeps.stored import load_results
from chped_jax.sweeps.trial import require_sound_algorithm


def compare(
    cases: System | Iterable[System] | Mapping[str, System],
    algorithms: Any = ("ba", "mba", "mba-plus"),
    *,
    runs: int = 30,
    evaluations: int | None = None,
    seed: int = 0,
    bats: int | None = None,
    dtype: str = "float64",
    device: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Comparison:
    """Run several algorithms on several cases with equal evaluations, and test which are better.

    Run i of every algorithm has the same random key. Every cost and verdict is `check`'s, and a run that is
    infeasible ranks last.

    Args:
        cases: A plant, a list of them, or a dict from their names. One with periods is searched whole.
        algorithms: A list, or a dict from their names. Each is what `sweep` takes, or a pair of that and its
            settings, as in ("mba", {"r0": 0.5}): fields of its `Params`, and `bats`, `seed` or `name`.
        runs: Of each algorithm on each case.
        evaluations: The most for one run, its first population included. By default the bats times the
            iterations of the case's budget for MBA, or else 4,000.
        seed: From 0 to 2**32 - 1.
        bats: The size of every population. By default as in `sweep`, and MBA's for your own algorithm.
        dtype: "float64", or "float32" for the search alone.
        device: As for `sweep`.
        out: A folder for the runs as they come, and the tables as CSV, Markdown and LaTeX. The same call
            resumes there.
        progress: Show progress on standard error.

    Returns:
        A `Comparison`: each of its `cases` has the `optimum`, the figures of the `algorithms` and the tests
        of their `pairs`; `friedman` has the ranks over all cases, and `sweeps` every run.

    Raises:
        InputError: A case, an algorithm or an argument is not valid. Nothing has run then.
        InfeasibleError: A plant cannot meet its demand.

    Example:
        >>> (case,) = chped.compare(chped.load_case("chp4"), ["ba", "mba"], runs=8).cases
        >>> round(case.optimum, 3), [own.evaluations for own in case.algorithms], len(case.pairs)
        (9257.075, [4000, 4000], 1)
    """
    started = time.perf_counter()
    plan = plan_comparison(
        cases, algorithms, runs=runs, evaluations=evaluations, bats=bats, seed=seed, dtype=dtype
    )
    devices, folder = local_devices(device), None if out is None else ComparisonFolder(out)
    if folder and Hosts().count > 1:
        raise InputError("out: a comparison is stored by a single process, and jax.distributed has several")
    sweeps = {(case, own): sweep for case, row in enumerate(plan.sweeps) for own, sweep in enumerate(row)}
    for sweep in sweeps.values():
        require_sound_algorithm(sweep)
    with contextlib.ExitStack() as held:
        find_references = partial(references_of, plan)
        references = (
            held.enter_context(folder.claimed(plan, find_references)) if folder else find_references()
        )
        folders = {place: folder.sweep(*place) for place in sweeps} if folder else {}
        for place, own in folders.items():  # every manifest first, so that the folder defines the whole
            manifest, _ = first_manifest(sweeps[place], devices)
            with own.claimed(manifest._replace(id=fingerprint(sweeps[place]))):
                pass
        advance = held.enter_context(progress_of("runs", len(sweeps) * int(runs), shown=progress))
        outcomes: list[list[Outcome]] = [[] for _ in plan.cases]
        compiling = 0.0
        for place, sweep in sweeps.items():
            found = execute(sweep, devices, folders.get(place), advance)
            compiling += found.seconds.compile
            # Only the folder knows how long the runs took that were stored before.
            outcomes[place[0]].append(
                _stored(folders[place], sweep) if folder else Outcome(found, sweep.effort, found.seconds.run)
            )
        seconds = Seconds(compiling, time.perf_counter() - started - compiling)
        result = comparison_of(plan, references, outcomes, seconds)
        if folder:
            folder.write_tables(result)
    return result


def load_comparison(path: str | os.PathLike[str]) -> Comparison:
    """Open a finished comparison. It needs none of your own algorithms, and imports none.

    Args:
        path: The folder that was the comparison's `out`.

    Returns:
        Its `Comparison`.

    Raises:
        InputError: The folder holds no finished comparison.

    Example:
        >>> _ = chped.compare(chped.load_case("chp4"), ["ba", "mba"], runs=8, out="comparison")
        >>> chped.load_comparison("comparison").sweeps["chp4"]["mba"].cost.shape
        (1, 8)
    """
    folder = ComparisonFolder(path)
    plan, references = folder.read()
    outcomes = [
        [_stored(folder.sweep(case, own), sweep) for own, sweep in enumerate(row)]
        for case, row in enumerate(plan.sweeps)
    ]
    seconds = sum(outcome.seconds or 0.0 for row in outcomes for outcome in row)
    return comparison_of(plan, references, outcomes, Seconds(0.0, seconds))


def _stored(folder: ResultsFolder, plan: SweepPlan) -> Outcome:
    sweep = load_results(folder.path)
    has_every_piece = sweep.history is not None
    return Outcome(sweep, plan.effort, sweep.seconds.run if has_every_piece else None)
