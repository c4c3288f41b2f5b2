"""Handing a programme to HiGHS."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import highspy
import numpy as np

from chped_jax.errors import InputError
from chped_jax.solvers.schedule.programme import Programme, Rows

_Status = highspy.HighsModelStatus
_INFEASIBLE = _Status.kInfeasible, _Status.kUnboundedOrInfeasible  # every column is bounded
BASIC = highspy.HighsBasisStatus.kBasic
# One thread each keeps a solve repeatable; the cores go to windows instead.
_OPTIONS: dict[str, Any] = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 1e-7}
# With a store, these cost far more than the branching that they save: ten times on a week of `town`.
_HEURISTICS = "rens", "root_reduced_cost", "feasibility_jump"
TURNED_OFF = "mip_allow_restart", *(f"mip_heuristic_run_{name}" for name in _HEURISTICS)


@dataclass(frozen=True)
class Stop:
    """When to give up: at a time on `time.perf_counter`, or when asked."""

    deadline: float = math.inf
    asked: threading.Event = field(default_factory=threading.Event)
    abandoned: threading.Event = field(default_factory=threading.Event)  # nobody waits for the result

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.asked.is_set() else max(self.deadline - time.perf_counter(), 0.0)

    @property
    def overtime(self) -> "Stop":
        """A stop that waits until the search is abandoned, so that a plan can still be finished."""
        return Stop(math.inf, self.abandoned, self.abandoned)

    def after_share(self, share: float) -> "Stop":
        return replace(self, deadline=time.perf_counter() + share * self.seconds_left)

    def abandon(self) -> None:
        self.asked.set()
        self.abandoned.set()


class Outcome(NamedTuple):
    x: np.ndarray | None
    bound: float  # infinite if there is no solution at all
    duals: np.ndarray | None = None  # of a linear programme that was solved
    nodes: int = 0

    @property
    def is_infeasible(self) -> bool:
        return self.bound == math.inf


class _QuietHighs(highspy.Highs):
    def enableCallbacks(self) -> None:
        """The constructor calls this, and in highspy 1.16.0 it would print a banner into our JSON."""
        self.setOptionValue("output_flag", False)
        super().enableCallbacks()


class Solver:
    """One programme in HiGHS. Rows may be added, and it then goes on from its last basis."""

    def __init__(self, programme: Programme, **options: Any) -> None:
        self._highs, self._has_integers = _QuietHighs(), bool(programme.is_integer.any())
        self.set(**_OPTIONS | dict.fromkeys(TURNED_OFF, False) | options)
        if programme.is_cautious:
            self.set(presolve="off")
        rows = programme.rows
        sizes = len(programme.cost), len(rows.lower), len(rows.values)
        kinds = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
        bounds = programme.cost, programme.lower, programme.upper, rows.lower, rows.upper
        status = self._highs.passModel(
            *sizes, *kinds, *bounds, *_sparse(rows), programme.is_integer.astype(np.int32)
        )
        if status == highspy.HighsStatus.kError:
            raise InputError("the plant's numbers are too far apart in size for HiGHS; check their units")

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def add(self, rows: Rows) -> None:
        self._highs.addRows(len(rows.lower), rows.lower, rows.upper, len(rows.values), *_sparse(rows))

    def set_upper(self, row: int, upper: float) -> None:
        """Of a row that has no lower side."""
        self._highs.changeRowBounds(row, -math.inf, upper)

    def free(self, rows: np.ndarray) -> None:
        """They then hold nothing, and the basis stays valid, as it would not if they were deleted."""
        for row in rows.tolist():
            self.set_upper(row, math.inf)

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def start_from(self, x: np.ndarray) -> None:
        self._highs.setSolution(len(x), np.arange(len(x), dtype=np.int32), x)

    def basis(self) -> tuple[list, list]:
        """The status of each column, and of each row."""
        basis = self._highs.getBasis()
        return basis.col_status, basis.row_status

    def start_from_basis(self, columns: list, rows: list) -> None:
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status, basis.alien = columns, rows, False
        self._highs.setBasis(basis)

    def run(self, stop: Stop, watch: Callable[[float, float], None] | None = None) -> Outcome:
        """`watch` gets the cost and the bound now and then, during a search with integers."""
        highs = self._highs
        if not (seconds := stop.seconds_left):
            return Outcome(None, -math.inf)

        def poll(event: Any) -> None:
            if stop.asked.is_set():
                event.interrupt()
            if watch:
                watch(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)

        events = highs.cbMipInterrupt if self._has_integers else highs.cbSimplexInterrupt
        events.subscribe(poll)
        self.set(time_limit=highs.getRunTime() + seconds)
        highs.run()
        events.unsubscribe(poll)
        status, info = highs.getModelStatus(), highs.getInfo()
        if status in _INFEASIBLE:
            return Outcome(None, math.inf)
        if self._has_integers:
            is_found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
            bound = info.mip_dual_bound if info.valid and info.mip_dual_bound < math.inf else -math.inf
            x = np.array(highs.getSolution().col_value) if is_found else None
            return Outcome(x, bound, nodes=max(info.mip_node_count, 0))
        if status != _Status.kOptimal:
            return Outcome(None, -math.inf)
        solution = highs.getSolution()
        return Outcome(
            np.array(solution.col_value), info.objective_function_value, np.array(solution.row_dual)
        )


def _sparse(rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return rows.starts[:-1].astype(np.int32), rows.columns.astype(np.int32), rows.values
