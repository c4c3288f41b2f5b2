"""A stretch of finished runs: what is stored, sent between hosts, and redone if it is lost."""

from __future__ import annotations

import io
import json
from typing import Any, NamedTuple

import jax
import numpy as np

from chped_jax.model.dispatch import AnyDispatch, as_dispatch, sizes_by_block
from chped_jax.sweeps.plan import SweepPlan


class Piece(NamedTuple):
    start: int  # its first job
    cost: np.ndarray
    feasible: np.ndarray
    dispatches: AnyDispatch  # of every run if the plan keeps them, and otherwise of the cheapest alone
    history: np.ndarray | None
    seconds: float
    environment: dict[str, Any]

    @property
    def cheapest(self) -> int:
        """The first of the cheapest feasible runs; 0 if there is none."""
        return int(np.where(self.feasible, self.cost, np.inf).argmin())

    def with_one_dispatch(self) -> Piece:
        if len(self.dispatches.power) == 1:
            return self
        return self._replace(dispatches=jax.tree.map(lambda block: block[[self.cheapest]], self.dispatches))


def encode(piece: Piece, sweep_id: str) -> bytes:
    """As NumPy's .npz, whose checksums show any damage."""
    about = {
        "sweep": sweep_id,
        "start": piece.start,
        "seconds": piece.seconds,
        "environment": piece.environment,
    }
    arrays: dict[str, Any] = {"about": json.dumps(about), "cost": piece.cost, "feasible": piece.feasible}
    arrays |= piece.dispatches._asdict() | ({} if piece.history is None else {"history": piece.history})
    np.savez(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


def decode(content: bytes, plan: SweepPlan, sweep_id: str, jobs: range) -> Piece | None:
    """None unless `content` is whole, and is these jobs of this sweep."""
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as stored:
            about, cost = json.loads(stored["about"].item()), stored["cost"]
            if stored.zip.testzip() or (about["sweep"], about["start"], len(cost)) != (
                sweep_id,
                jobs.start,
                len(jobs),
            ):
                return None
            dispatches = as_dispatch(*(stored[block] for block in sizes_by_block(plan.system)))
            arrays = cost, stored["feasible"], dispatches, stored["history"] if plan.history else None
            return Piece(jobs.start, *arrays, about["seconds"], about["environment"])
    except Exception:  # zipfile, zlib and NumPy each have errors of their own for damage
        return None
