"""The `solve_profile` call: one optimal dispatch for each of many demands."""

from __future__ import annotations

import math
import threading
import time
from collections import Counter
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from chped_jax.checks.arguments import number_below
from chped_jax.checks.findings import warn_about
from chped_jax.checks.limits import MAX_MAGNITUDE, MAX_ROWS, MAX_SCHEDULE_VALUES
from chped_jax.checks.network import scaling_fault
from chped_jax.checks.system import valid_hour
from chped_jax.checks.verdict import assess
from chped_jax.checks.wording import listing
from chped_jax.display import Summary, Table, counted, data_frame, displayed, figure
from chped_jax.errors import InputError
from chped_jax.model.dispatch import AnyDispatch, split_blocks
from chped_jax.model.system import System, emits
from chped_jax.model.unit_tables import output_headings, title_of
from chped_jax.runtime.devices import solver_device
from chped_jax.runtime.programs import Seconds, in_threads
from chped_jax.runtime.progress import progress_of
from chped_jax.solvers.api import make_solver
from chped_jax.solvers.of_system import OfSystem
from chped_jax.solvers.period.variants import demands_of

_FIGURES = "cost", "lower_bound", "gap", "power_price", "heat_price"


@displayed
@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule(OfSystem):
    """A `Solution` for each row: arrays are [rows], with NaN for a figure that does not exist."""

    power_demand: np.ndarray
    heat_demand: np.ndarray
    status: np.ndarray  # "optimal", "feasible", "infeasible" or "unknown"
    cost: np.ndarray
    lower_bound: np.ndarray
    gap: np.ndarray
    power_price: np.ndarray
    heat_price: np.ndarray
    dispatch: AnyDispatch  # blocks are [rows, units]
    reason: np.ndarray  # why the status is not "optimal", or None
    seconds: Seconds
    emission: np.ndarray | None = None  # t/h, if the plant has any

    def to_pandas(self) -> Any:
        """The rows as a DataFrame.

        Returns:
            The columns of `chped solve --demand --out`: the demands, `status`, the costs and prices,
            `reason`, and one for each output, such as `Pc1 (MWth)`.

        Example:
            >>> rows = chped.solve_profile(chped.load_case("chp4"), [200, 900]).to_pandas()
            >>> rows["Pc1 (MW)"].round(2).tolist()
            [160.0, nan]
        """
        if self.system is None:
            blocks = self.dispatch._asdict().items()
            headings = [f"{name}[{place}]" for name, block in blocks for place in range(block.shape[1])]
        else:
            headings = output_headings(self.system)
        outputs = zip(headings, np.concatenate(self.dispatch, axis=1).T, strict=True)
        return data_frame([*((name, getattr(self, name)) for name in columns_of(self)), *outputs])

    def _summary(self) -> Summary:
        money, is_solved = self._currency, ~np.isnan(self.cost)
        mean = figure(self.cost[is_solved].mean(), f"{money}/h") if is_solved.any() else None
        facts = {
            "status": ", ".join(f"{count:,} {name}" for name, count in Counter(self.status.tolist()).items()),
            "mean cost": mean and mean + ("" if is_solved.all() else ", of the rows that have a dispatch"),
            "time": self.seconds.in_words(),
        }
        columns = {
            "row": np.arange(len(self.cost)),
            "power (MW)": self.power_demand,
            "heat (MWth)": self.heat_demand,
            "status": self.status,
            f"cost ({money}/h)": self.cost,
            f"power price ({money}/MWh)": self.power_price,
            f"heat price ({money}/MWh)": self.heat_price,
        }
        title = f"{title_of('Schedule', self.system)}: {counted(len(self.cost), 'row')}"
        return Summary(title, facts, [Table("Demands, costs and prices", columns)])


def columns_of(schedule: Schedule) -> tuple[str, ...]:
    emission = ["emission"] * (schedule.emission is not None)
    return "power_demand", "heat_demand", "status", *_FIGURES, "reason", *emission


def solve_profile(
    system: System,
    power_demand: Any,
    heat_demand: Any = None,
    *,
    gap: float | None = None,
    device: str | None = None,
    progress: bool = False,
) -> Schedule:
    """`solve` for each of many demands. Rows are independent: ramps are not applied from one to the next.

    Args:
        system: The plant.
        power_demand: MW: an array, or one number for every row.
        heat_demand: MWth, in the same way. By default the system's own.
        gap: As for `solve`, for each row.
        device: As for `solve`.
        progress: Show progress on standard error.

    Returns:
        A `Schedule`. A row with no dispatch does not stop the others.

    Raises:
        InputError: The system or an argument is not valid.

    Example:
        >>> chped.solve_profile(chped.load_case("chp4"), [200, 900]).status.tolist()
        ['optimal', 'infeasible']
    """
    started = time.perf_counter()
    gap, system = None if gap is None else number_below("gap", gap, 1), valid_hour(system, "solve")
    demands = _rows(system, power_demand, system.heat_demand if heat_demand is None else heat_demand)
    units = system.power_units
    if (has_ramp := np.isfinite([units.ramp_up, units.ramp_down])).any():
        cause = "ramp limits are not applied between rows"
        if (has_ramp & np.isfinite(units.p_previous)).any():
            cause += ": in every row they count from the case's p_previous"
        remedy = "`chped schedule CASE --series FILE` keeps them (chped.schedule in Python)"
        warn_about(system.about.name or "system", f"{cause}; {remedy}")

    distinct, places = np.unique(demands, axis=0, return_inverse=True)
    distinct = demands_of(system, distinct)
    repeats, count = np.bincount(places), len(distinct)
    columns = {key: np.full(count, np.nan) for key in _FIGURES}
    columns |= {"status": np.empty(count, "U10"), "reason": np.empty(count, object)}
    outputs = np.full((count, sum(system.dispatch_sizes)), np.nan)
    solver = make_solver(system, distinct, solver_device(device))
    step = solver.rows_at_a_time if system.network is None else 1  # a network's rows are searched singly
    one_at_a_time = threading.Lock()

    def solve_part(start: int) -> None:
        for row, solution in enumerate(solver.solve(distinct[start : start + step], gap, math.inf), start):
            for key, column in columns.items():
                column[row] = getattr(solution, key)
            if solution.dispatch is not None:
                outputs[row] = np.concatenate(solution.dispatch)
        with one_at_a_time:
            advance(int(repeats[start : start + step].sum()))

    with progress_of("demands", len(demands), shown=progress) as advance:
        # While the host branches for one part, the cores evaluate the other's nodes.
        in_threads(solve_part, range(0, count, step), 2 if system.network is None else 1)
    if emits(system):
        columns["emission"] = assess(
            system, jax.tree.map(np.transpose, split_blocks(system, outputs)), *distinct.T[:2]
        ).emission
    return Schedule(
        system=system,
        power_demand=demands[:, 0],
        heat_demand=demands[:, 1],
        dispatch=split_blocks(system, outputs[places]),
        seconds=Seconds(solver.compile_seconds, time.perf_counter() - started - solver.compile_seconds),
        **{key: column[places] for key, column in columns.items()},
    )


def _rows(system: System, power_demand: Any, heat_demand: Any) -> np.ndarray:
    least = -MAX_MAGNITUDE if system.network and system.power_demand <= 0 else 0  # a net exporter
    power, heat = _column("power_demand", power_demand, least), _column("heat_demand", heat_demand)
    if power.ndim and heat.ndim and len(power) != len(heat):
        raise InputError(
            f"power_demand has {len(power):,} rows and heat_demand {len(heat):,}; make them equal"
        )
    rows = np.column_stack(np.broadcast_arrays(power, heat)) + 0.0
    most = min(MAX_ROWS, MAX_SCHEDULE_VALUES // sum(system.dispatch_sizes))
    if not 0 < len(rows) <= most:
        raise InputError(f"the demands have {len(rows):,} rows; for this plant they need from 1 to {most:,}")
    if system.network is not None and (cause := scaling_fault(system.network, rows[:, 0])):
        raise InputError(f"power_demand: {cause}")
    return rows


def _column(name: str, values: Any, least: float = 0) -> np.ndarray:
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "iuf" or array.ndim > 1:
        raise InputError(f"{name}: must be a number or a one-dimensional array of numbers")
    array = np.where(np.ma.getmask(values), np.nan, array.astype(np.float64))
    if len(wrong := np.flatnonzero(~((array >= least) & (array <= MAX_MAGNITUDE)))):
        found = listing(f"{array.flat[row]:g} at index {row}" for row in wrong)
        raise InputError(f"{name}: must be from {least:g} to {MAX_MAGNITUDE:g}, not {found}")
    return array
