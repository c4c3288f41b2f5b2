"""A mixed-integer programme as sparse arrays, in which every column and row knows its period."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np


class Rule(NamedTuple):
    """What a row stands for, by the name that `check` gives it."""

    constraint: str = ""
    owner: str | None = None


class Rows(NamedTuple):
    """lower <= A x <= upper, with A in compressed rows."""

    lower: np.ndarray
    upper: np.ndarray
    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    period: np.ndarray  # no column of the row is later
    earliest: np.ndarray  # nor earlier
    rule: np.ndarray  # an index into the programme's rules

    @property
    def owners(self) -> np.ndarray:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.lower)), np.diff(self.starts))

    def take(self, rows: np.ndarray) -> "Rows":
        sizes = self.starts[rows + 1] - self.starts[rows]
        starts = np.append(0, np.cumsum(sizes))
        entries = np.repeat(self.starts[rows] - starts[:-1], sizes) + np.arange(starts[-1])
        sparse = starts, self.columns[entries], self.values[entries]
        labels = self.period[rows], self.earliest[rows], self.rule[rows]
        return Rows(self.lower[rows], self.upper[rows], *sparse, *labels)

    def plus(self, owners: np.ndarray, columns: np.ndarray, values: Any) -> "Rows":
        """With more entries, in rising order of their rows, for columns that those do not have yet."""
        ends = self.starts[owners + 1]
        return self._replace(
            starts=self.starts + np.searchsorted(owners, np.arange(len(self.starts))),
            columns=np.insert(self.columns, ends, columns),
            values=np.insert(self.values.astype(float), ends, values),
        )

    def times(self, x: np.ndarray) -> np.ndarray:
        return np.bincount(self.owners, self.values * x[self.columns], len(self.lower))


def stacked(blocks: list[Rows]) -> Rows:
    fields = {key: np.concatenate([getattr(block, key) for block in blocks]) for key in Rows._fields}
    sizes = np.concatenate([np.diff(block.starts) for block in blocks])
    return Rows(**fields | {"starts": np.append(0, np.cumsum(sizes))})


@dataclass(frozen=True, eq=False)
class Programme:
    """Minimise cost x. Every column has finite bounds, so a programme is never unbounded."""

    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    is_integer: np.ndarray
    period: np.ndarray
    rows: Rows
    rules: tuple[Rule, ...]
    is_cautious: bool = False  # it is then solved without presolve, where most of HiGHS's slips are made

    @property
    def periods(self) -> int:
        return int(self.period.max()) + 1

    def is_under(self, constraint: str) -> np.ndarray:
        """For each row."""
        return np.array([rule.constraint == constraint for rule in self.rules])[self.rows.rule]

    def relaxed(self) -> "Programme":
        return replace(self, is_integer=np.zeros_like(self.is_integer))

    def with_rows(self, rows: Rows) -> "Programme":
        return replace(self, rows=stacked([self.rows, rows]))

    def with_columns(self, period: np.ndarray, cost: float, upper: float, is_integer: Any) -> "Programme":
        added = {"cost": cost, "lower": 0.0, "upper": upper, "is_integer": is_integer, "period": period}
        arrays: dict[str, Any] = {
            key: np.append(getattr(self, key), np.broadcast_to(value, len(period)))
            for key, value in added.items()
        }
        return replace(self, **arrays)

    def with_slack(self, rows: np.ndarray, cost: float) -> "Programme":
        """Two more columns for each of the sorted rows, which make up for too little and too much."""
        owners = np.repeat(rows, 2)
        wider = self.rows.plus(owners, len(self.cost) + np.arange(len(owners)), np.tile([1, -1], len(rows)))
        return replace(self.with_columns(self.rows.period[owners], cost, np.inf, False), rows=wider)

    def with_fixed(self, chosen: np.ndarray, values: np.ndarray) -> "Programme":
        """The `chosen` integers at their `values`, rounded."""
        lower, upper = (np.where(chosen, np.round(values), bound) for bound in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper, is_integer=self.is_integer & ~chosen)

    def columns_in(self, span: range) -> np.ndarray:
        return _in_span(*self._columns_by_period, span)

    def rows_in(self, span: range) -> np.ndarray:
        return _in_span(*self._rows_by_period, span)

    def within(self, span: range) -> tuple[np.ndarray, np.ndarray]:
        """The columns of some periods, and the rows that have no others."""
        rows = self.rows_in(span)
        return self.columns_in(span), rows[self.rows.earliest[rows] >= span.start]

    def part(self, columns: np.ndarray, rows: np.ndarray, others: np.ndarray | None = None) -> "Programme":
        """Some rows over some sorted columns. Any other column in them is held at its value in `others`."""
        own = self.rows.take(rows)
        places = np.minimum(np.searchsorted(columns, own.columns), len(columns) - 1)
        is_free, owners = columns[places] == own.columns, own.owners
        held: np.ndarray = np.zeros(len(rows))
        if others is not None:
            held = np.bincount(owners, own.values * others[own.columns] * ~is_free, len(rows))
        own = own._replace(
            lower=own.lower - held,
            upper=own.upper - held,
            starts=np.append(0, np.cumsum(np.bincount(owners[is_free], minlength=len(rows)))),
            columns=places[is_free],
            values=own.values[is_free],
        )
        keys = "cost", "lower", "upper", "is_integer", "period"
        return replace(self, rows=own, **{key: getattr(self, key)[columns] for key in keys})

    def priced(self, rows: np.ndarray, duals: np.ndarray) -> tuple["Programme", float]:
        """With those rows in the cost at their duals, and the constant to add. Without the rows it is a
        bound."""
        own = self.rows.take(rows)
        sides = np.where(duals > 0, own.lower, own.upper)
        prices = np.where(np.isfinite(sides), duals, 0)
        cost = self.cost - np.bincount(own.columns, own.values * prices[own.owners], len(self.cost))
        return replace(self, cost=cost), float(prices @ np.nan_to_num(sides, posinf=0, neginf=0))

    @cached_property
    def _columns_by_period(self) -> tuple[np.ndarray, np.ndarray]:
        return _sorted(self.period)

    @cached_property
    def _rows_by_period(self) -> tuple[np.ndarray, np.ndarray]:
        return _sorted(self.rows.period)


def _sorted(periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(periods, kind="stable")
    return order, periods[order]


def _in_span(order: np.ndarray, periods: np.ndarray, span: range) -> np.ndarray:
    return np.sort(order[slice(*np.searchsorted(periods, [span.start, span.stop]))])
