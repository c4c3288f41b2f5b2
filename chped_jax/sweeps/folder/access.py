"""A results folder: opened by one sweep at a time, and written so that no finished work can be lost."""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from chped_jax.checks.findings import refusal
from chped_jax.files.atomic import replacing
from chped_jax.files.cases.dispatch import dispatch_from_document, plan_from_document
from chped_jax.files.cases.syntax import read_document
from chped_jax.model.dispatch import AnyDispatch, Dispatch
from chped_jax.model.periods import is_a_day
from chped_jax.model.system import System
from chped_jax.sweeps.folder.manifest import COMPARISON, Manifest, read_manifest, what_differs
from chped_jax.sweeps.folder.tables import write_runs, write_summary
from chped_jax.sweeps.result import SweepResult

GO_ON = ". Finished work is kept: mend that, and run the same command again to go on"


def folder_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise refusal("folder", f"must be a path, not {path!r}")
    return Path(os.path.expanduser(path))


@contextlib.contextmanager
def locked(folder: Path, holder: str) -> Iterator[None]:
    """Make the folder, and keep any other process out of it."""
    lock = filelock.FileLock(folder / ".lock", blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        # Without flock the lock is a marker file, which can outlive its process.
        remedy = f"wait for it, or name another folder. If none is running, delete {lock.lock_file}"
        raise refusal(str(folder), f"is in use by another {holder}; {remedy}") from None
    except OSError as error:
        raise refusal(str(folder), f"cannot hold results: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


def write_json(path: Path, document: Any) -> None:
    with replacing(path, "w", GO_ON, encoding="utf-8") as file:
        file.write(json.dumps(document, indent=1, allow_nan=False) + "\n")


class ResultsFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = folder_path(path)
        self.manifest, self.runs, self.summary, self.best, self._pieces = (
            self.path / name for name in ("manifest.json", "runs.csv", "summary.csv", "best.json", "pieces")
        )

    @contextlib.contextmanager
    def claimed(self, wanted: Manifest) -> Iterator[Manifest]:
        """Hold the folder for one sweep. Gives the manifest in force: the stored one, on resuming."""
        self._stored_if_same(wanted)  # before the lock's file is made, so that a refusal changes nothing
        with locked(self.path, "sweep"):
            if not (manifest := self._stored_if_same(wanted)):
                write_json(self.manifest, (manifest := wanted).document())
            with contextlib.suppress(OSError):  # writing the first piece then says why
                self._pieces.mkdir(exist_ok=True)
            yield manifest

    def piece_path(self, jobs: range) -> Path:
        return self._pieces / f"{jobs.start:09}.npz"

    def read_piece(self, jobs: range) -> bytes | None:
        try:
            return self.piece_path(jobs).read_bytes()
        except OSError:
            return None

    def write_piece(self, jobs: range, content: bytes) -> None:
        with replacing(self.piece_path(jobs), remedy=GO_ON) as file:
            file.write(content)

    def write_results(self, result: SweepResult) -> None:
        """runs.csv comes last, so that its presence says that the sweep has finished."""
        best = result.best and result.best._asdict() | {
            "dispatch": {k: v.tolist() for k, v in result.best.dispatch._asdict().items()}
        }
        write_json(self.best, {"best": best})
        for path, write in ((self.summary, write_summary), (self.runs, write_runs)):
            with replacing(path, "w", GO_ON, encoding="utf-8", newline="") as file:
                write(file, result)

    def read_best(self, system: System) -> AnyDispatch:
        path = str(self.best)
        document, findings = read_document(path, limit=None)
        if is_a_day(system):
            return Dispatch(*plan_from_document(document, findings, system, path)[:4])
        return dispatch_from_document(document, findings, system, path)

    def _stored_if_same(self, wanted: Manifest) -> Manifest | None:
        if not os.path.lexists(self.manifest):
            taken = self.path / COMPARISON, self.runs, self.summary, self.best, self._pieces
            for path in filter(os.path.lexists, taken):
                raise refusal(str(self.path), f"holds {path.name} but no manifest.json; name another folder")
            return None
        stored = read_manifest(self.manifest)
        if differences := what_differs(stored.plan, wanted.plan):
            cause = f"holds a different sweep ({'; '.join(differences)})"
            raise refusal(str(self.path), f"{cause}; repeat its command, or name another folder")
        return stored._replace(plan=wanted.plan)
