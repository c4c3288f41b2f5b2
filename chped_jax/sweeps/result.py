"""What a sweep found."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from chped_jax.display import Summary, Table, counted, data_frame, displayed, figure
from chped_jax.model.dispatch import AnyDispatch, as_dispatch, block_shapes
from chped_jax.model.periods import cost_measure, horizon_label, is_a_day
from chped_jax.model.system import System
from chped_jax.model.unit_tables import day_tables, dispatch_tables, title_of
from chped_jax.runtime.programs import Seconds
from chped_jax.sweeps.pieces import Piece
from chped_jax.sweeps.plan import SweepPlan


class Group(NamedTuple):
    """One point of the grid. The statistics cover its feasible runs, and are None without any."""

    params: dict[str, float]
    runs: int
    feasible: int
    min: float | None
    mean: float | None
    max: float | None
    std: float | None  # of a sample: None for a single run


class Best(NamedTuple):
    """The cheapest feasible run; among equals, the first."""

    cost: float
    params: dict[str, float]
    run: int
    dispatch: AnyDispatch


@displayed
@dataclass(frozen=True, kw_only=True, eq=False)
class SweepResult:
    """Row g of each array belongs to `groups[g]`, and column i to run i."""

    system: System
    algorithm: str
    extra_cost: str | None  # the name of the user's term, which every cost includes
    bats: int
    iterations: int
    seed: int
    dtype: str
    grid: dict[str, np.ndarray]  # each parameter's values; in `groups` the last varies fastest
    groups: tuple[Group, ...]
    best: Best | None
    cost: np.ndarray  # with no penalty, feasible or not
    feasible: np.ndarray
    history: np.ndarray | None  # [groups, runs, iterations + 1]: best fitness so far
    dispatches: AnyDispatch | None  # blocks are [groups, runs, units], with any periods before the units
    first_run: int  # the index of column 0: above 0 only for the rerun of one run
    evaluations: int
    seconds: Seconds

    def to_pandas(self) -> Any:
        """The runs as a DataFrame. `.set_index([*grid, "run"]).to_xarray()` then gives xarray.

        Returns:
            The columns of runs.csv: the grid's parameters, `run`, `cost` and `feasible`.

        Example:
            >>> list(chped.sweep(chped.load_case("chp4"), runs=2).to_pandas())
            ['r0', 'run', 'cost', 'feasible']
        """
        axes = self.grid | {"run": self.first_run + np.arange(self.cost.shape[1])}
        places = dict(zip(axes, map(np.ravel, np.meshgrid(*axes.values(), indexing="ij")), strict=True))
        return data_frame(places | {"cost": self.cost.ravel(), "feasible": self.feasible.ravel()})

    def _summary(self) -> Summary:
        money, best = cost_measure(self.system), self.best
        size = f"{counted(len(self.groups), 'grid point')} x {counted(self.cost.shape[1], 'run')}"
        facts = {
            "horizon": horizon_label(self.system) if is_a_day(self.system) else None,
            "runs": f"{size}, {self.feasible.sum():,} of {self.feasible.size:,} feasible",
            "each run": f"{counted(self.bats, 'bat')}, {counted(self.iterations, 'iteration')}, {self.dtype}",
            "seed": str(self.seed),
            "extra cost": self.extra_cost,
            "best": "no run is feasible",
            "time": self.seconds.in_words(),
        }
        if best is not None:
            place = [f"{name}={value:.12g}" for name, value in best.params.items()] + [f"run {best.run}"]
            facts["best"] = f"{figure(best.cost, money)} ({', '.join(place)})"
        columns = {name: [group.params[name] for group in self.groups] for name in self.grid}
        columns["feasible runs"] = [group.feasible for group in self.groups]
        for name in "min", "mean", "max", "std":
            columns[f"{name} ({money})"] = [getattr(group, name) for group in self.groups]
        tables = [Table("Cost of the feasible runs", columns, dict.fromkeys(self.grid, ".12g"))]
        if best is not None:
            shown = day_tables if is_a_day(self.system) else dispatch_tables
            tables += shown(self.system, best.dispatch, "Best dispatch")
        return Summary(f"{title_of('SweepResult', self.system)}: {self.algorithm}", facts, tables)


class ResultBuilder:
    """Gathers finished runs, in any order, and keeps only what the result needs."""

    def __init__(self, plan: SweepPlan) -> None:
        self._plan = plan
        self._cost, self._feasible = np.full(plan.jobs, np.nan), np.zeros(plan.jobs, bool)
        self._history = np.empty((plan.jobs, plan.budget.iterations + 1)) if plan.history else None
        blocks = (np.empty((plan.jobs, *shape)) for shape in block_shapes(plan.system))
        self._dispatches = as_dispatch(*blocks) if plan.dispatches else None
        self._best: tuple[float, int, AnyDispatch] | None = None

    def add(self, piece: Piece) -> None:
        rows = slice(piece.start, piece.start + len(piece.cost))
        self._cost[rows], self._feasible[rows] = piece.cost, piece.feasible
        if self._history is not None:
            self._history[rows] = piece.history
        for kept, block in zip(self._dispatches or (), piece.dispatches, strict=False):
            kept[rows] = block
        rank = float(piece.cost[piece.cheapest]), piece.start + piece.cheapest
        if piece.feasible.any() and (self._best is None or rank < self._best[:2]):
            self._best = *rank, jax.tree.map(lambda block: block[0], piece.with_one_dispatch().dispatches)

    def result(self, seconds: Seconds) -> SweepResult:
        plan = self._plan
        arrays = self._cost, self._feasible, self._history, self._dispatches
        cost, feasible, history, dispatches = jax.tree.map(
            lambda array: array.reshape(plan.groups, plan.runs, *array.shape[1:]), arrays
        )
        groups = _summarise(plan, cost, feasible)
        best = None
        if self._best is not None:
            least, job, dispatch = self._best
            best = Best(least, groups[job // plan.runs].params, plan.first_run + job % plan.runs, dispatch)
        return SweepResult(
            system=plan.system,
            algorithm=plan.algorithm.name,
            extra_cost=plan.extra_cost.name if plan.extra_cost else None,
            bats=plan.budget.bats,
            iterations=plan.budget.iterations,
            seed=plan.seed,
            dtype=plan.dtype,
            grid=plan.grid,
            groups=groups,
            best=best,
            cost=cost,
            feasible=feasible,
            history=history,
            dispatches=dispatches,
            first_run=plan.first_run,
            evaluations=plan.jobs * plan.evaluations,
            seconds=seconds,
        )


def _summarise(plan: SweepPlan, cost: np.ndarray, feasible: np.ndarray) -> tuple[Group, ...]:
    counts = feasible.sum(axis=1)
    with np.errstate(all="ignore"):
        mean = cost.sum(axis=1, where=feasible) / counts
        variance = np.square(cost - mean[:, None]).sum(axis=1, where=feasible) / np.maximum(counts - 1, 0)
    least = cost.min(axis=1, where=feasible, initial=np.inf)
    most = cost.max(axis=1, where=feasible, initial=-np.inf)
    figures = np.stack([least, mean, most, np.sqrt(variance)], axis=1)
    values = {name: axis.tolist() for name, axis in plan.grid_values(np.arange(plan.groups)).items()}
    return tuple(
        Group({name: axis[index] for name, axis in values.items()}, plan.runs, int(counts[index]), *row)
        for index, row in enumerate(
            np.where(np.isfinite(figures), figures.astype(object), np.array(None)).tolist()
        )
    )
