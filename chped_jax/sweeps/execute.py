"""Carries a plan out piece by piece: in turns over the hosts, and past whatever a folder holds already."""

import contextlib
import json
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from chped_jax.checks.findings import refusal, warn_about
from chped_jax.errors import InputError
from chped_jax.runtime.devices import differences, environment, platform_of
from chped_jax.runtime.hosts import Hosts
from chped_jax.runtime.programs import Seconds
from chped_jax.runtime.progress import progress_of
from chped_jax.sweeps.folder.access import ResultsFolder
from chped_jax.sweeps.folder.manifest import Manifest, fingerprint
from chped_jax.sweeps.pieces import Piece, decode, encode
from chped_jax.sweeps.plan import SweepPlan
from chped_jax.sweeps.result import ResultBuilder, SweepResult
from chped_jax.sweeps.runner import TileRunner, within_memory
from chped_jax.sweeps.tile import runs_per_piece, runs_per_tile

_RUNS_DONE_AGAIN = 16


def execute(
    plan: SweepPlan,
    devices: tuple,
    folder: ResultsFolder | None,
    progress: bool | Callable[[int], None],
    tile: int | None = None,
) -> SweepResult:
    """Every process gets the whole result. Only the first touches the folder.

    `progress` is whether to show it, or the function of a larger job's bar.
    """
    started, hosts, builder = time.perf_counter(), Hosts(), ResultBuilder(plan)
    if platform_of(devices) == "tpu" and plan.dtype == "float64":
        warn_about(
            "dtype", "a TPU only emulates float64, slowly and with other rounding; use --dtype float32"
        )
    folder = folder if hosts.index == 0 else None
    with hosts.failing_together(), contextlib.ExitStack() as held:
        manifest, tile = first_manifest(plan, devices, hosts.count, tile)
        compiling, here = time.perf_counter() - started, environment(devices)
        if folder or hosts.count > 1:
            manifest = manifest._replace(id=fingerprint(plan))
            manifest = _agree(hosts, held.enter_context(folder.claimed(manifest)) if folder else manifest)
            tile = within_memory(plan, devices, manifest.tile_on(platform_of(devices)) or tile)
            missing = _resume(
                hosts, folder, manifest, builder, partial(TileRunner, plan, devices, tile), here
            )
            if missing and (changes := differences(manifest.environment, here)):
                warn_about(
                    "resuming elsewhere",
                    f"the remaining runs may differ in their bits ({'; '.join(changes)})",
                )
        else:
            missing = manifest.piece_jobs()
        done = plan.jobs - sum(map(len, missing))
        if callable(progress) and done:
            progress(done)
        if missing:
            before = time.perf_counter()
            runner = TileRunner(plan, devices, tile)
            compiling += time.perf_counter() - before
            bar = progress_of("runs", plan.jobs, done, shown=bool(progress) and hosts.index == 0)
            advance = progress if callable(progress) else held.enter_context(bar)
            own = held.enter_context(contextlib.closing(runner.pieces(missing[hosts.index :: hosts.count])))
            for first in range(0, len(missing), hosts.count):
                turn = missing[first : first + hosts.count]
                _take_turn(hosts, next(own, None), folder, manifest, builder, turn)
                advance(sum(map(len, turn)))
        result = builder.result(Seconds(compiling, time.perf_counter() - started - compiling))
        if folder:
            folder.write_results(result)
        hosts.exchange(b"")  # none returns before the folder is whole
    _warn_if_runs_ignore_their_keys(plan, result, devices, tile)
    return result


def first_manifest(
    plan: SweepPlan, devices: tuple, hosts: int = 1, tile: int | None = None
) -> tuple[Manifest, int]:
    """That of a sweep which begins here, still without its id, and the tile."""
    tile = within_memory(plan, devices, tile or runs_per_tile(plan, devices, hosts))
    pieces = runs_per_piece(plan, devices, tile, hosts)
    return Manifest(plan, "", pieces, environment(devices)).with_tile(tile), tile


def _agree(hosts: Hosts, own: Manifest) -> Manifest:
    """The first process's division into pieces, once all are seen to run the same sweep."""
    offer = json.dumps([fingerprint(own.plan), own.id, own.runs_per_piece, own.environment])
    offers = [json.loads(message) for message in hosts.exchange(offer.encode())]
    if any(offer[0] != offers[0][0] for offer in offers):
        raise InputError(
            "the processes were given different sweeps; start each with the same case and options"
        )
    return Manifest(own.plan, *offers[0][1:])


def _resume(
    hosts: Hosts,
    folder: ResultsFolder | None,
    manifest: Manifest,
    builder: ResultBuilder,
    make_runner: Callable[[], TileRunner],
    here: dict,
) -> list[range]:
    """Collect the stored pieces, and give those still to do."""
    piece_jobs, finished = manifest.piece_jobs(), set[int]()
    present = [index for index, jobs in enumerate(piece_jobs) if folder and folder.piece_path(jobs).exists()]
    for index in json.loads(hosts.exchange(json.dumps(present).encode())[0]):
        jobs = piece_jobs[index]
        content = hosts.exchange((folder and folder.read_piece(jobs)) or b"")[0]
        if piece := decode(content, manifest.plan, manifest.id, jobs):
            is_comparable = not differences(piece.environment, here)  # or the bits may differ anyway
            if folder and not finished and manifest.plan.has_own_code and is_comparable:
                _require_same_code(folder, piece, make_runner())
            builder.add(piece)
            finished.add(index)
        elif folder:
            warn_about(str(folder.piece_path(jobs)), "is damaged, and will be computed again")
    return [jobs for index, jobs in enumerate(piece_jobs) if index not in finished]


def _require_same_code(folder: ResultsFolder, stored: Piece, runner: TileRunner) -> None:
    """A manifest has only the names of a user's functions. Some runs done again show whether they changed."""
    costs = stored.cost[:_RUNS_DONE_AGAIN]
    (again,) = runner.pieces([range(stored.start, stored.start + len(costs))])
    if not np.array_equal(again.cost, costs, equal_nan=True):
        cause = "holds a different sweep (your algorithm or extra cost now gives other results)"
        raise refusal(str(folder.path), f"{cause}; name another folder")


def _warn_if_runs_ignore_their_keys(plan: SweepPlan, result: SweepResult, devices: tuple, tile: int) -> None:
    """Sound runs may all end at one optimum. Only runs that ignore their keys all take the same way there."""
    if plan.algorithm.built_in or plan.runs == 1 or not _are_all_equal(result.cost.T):
        return
    runner = TileRunner(replace(plan, history=True), devices, tile)
    (piece,) = runner.pieces([range(min(plan.runs, _RUNS_DONE_AGAIN))])
    if _are_all_equal(np.asarray(piece.history)):
        warn_about(
            f"algorithm {plan.algorithm.name}",
            f"its {plan.runs:,} runs are copies of one run, so their spread and any p-value mean nothing. "
            "Draw every random number from `key` with jax.random; a NumPy draw is made once, while tracing",
        )


def _are_all_equal(rows: np.ndarray) -> bool:
    return np.array_equal(rows, np.broadcast_to(rows[0], rows.shape), equal_nan=True)


def _take_turn(
    hosts: Hosts,
    own: Piece | None,
    folder: ResultsFolder | None,
    manifest: Manifest,
    builder: ResultBuilder,
    turn: list[range],
) -> None:
    """Process i has computed `turn[i]`."""
    content = encode(own, manifest.id) if own and (folder or hosts.count > 1) else b""
    if folder:  # before the wait for the others, any of which may have died
        folder.write_piece(turn[0], content)
    for index, (jobs, message) in enumerate(zip(turn, hosts.exchange(content), strict=False)):
        piece = own if index == hosts.index else decode(message, manifest.plan, manifest.id, jobs)
        if piece is None:
            raise InputError(f"the results of process {index} arrived damaged; start all again to go on")
        if folder and index:
            folder.write_piece(jobs, message)
        builder.add(piece)
