"""Writing a programme an equation at a time, each for all periods at once."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from chped_jax.model.periods import on_the_clock
from chped_jax.solvers.schedule.programme import Programme, Rows, Rule, stacked

_LONGEST_SUM = 48  # terms; past it, a running total keeps the matrix sparse
_UNNAMED = Rule()


class Sum:
    """A linear expression for each period. A column of -1 lies before the horizon, and adds nothing."""

    __array_ufunc__ = None  # so that an array times a Sum is a Sum

    def __init__(self, terms: Iterable[tuple[Any, np.ndarray]] = ()) -> None:
        self.terms = list(terms)

    def __add__(self, other: "Sum") -> "Sum":
        return Sum(self.terms + other.terms)

    def __sub__(self, other: "Sum") -> "Sum":
        return self + -1 * other

    def __rmul__(self, factor: Any) -> "Sum":
        return Sum((factor * weight, columns) for weight, columns in self.terms if np.any(factor))

    @property
    def columns(self) -> np.ndarray:
        """Of a sum that is one variable."""
        return self.terms[0][1]

    def earlier(self, steps: int = 1) -> "Sum":
        def shifted(array: np.ndarray, fill: float) -> np.ndarray:
            return np.append(np.full(steps, fill, array.dtype), array)[: len(array)]

        return Sum((shifted(w, 0) if np.ndim(w) else w, shifted(columns, -1)) for w, columns in self.terms)

    def at(self, x: np.ndarray) -> Any:
        return sum(weight * x[columns] * (columns >= 0) for weight, columns in self.terms)


class Builder:
    def __init__(self, periods: int, hours: float) -> None:
        self.periods, self.hours = periods, hours
        self.clock_hours = float(on_the_clock(hours))  # for counting the periods in a length of time
        self.is_first = np.arange(periods) == 0
        self.is_last = self.is_first[::-1]
        self._bounds: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._cost, self._rows, self._rules = Sum(), list[Rows](), {_UNNAMED: 0}

    def variable(self, lower: Any, upper: Any, *, integer: Any = False) -> Sum:
        """A column for each period."""
        first = len(self._bounds) * self.periods
        self._bounds.append((self.each(lower), self.each(upper), self.each(integer).astype(bool)))
        return Sum([(1.0, np.arange(first, first + self.periods))])

    def each(self, value: Any) -> np.ndarray:
        return np.broadcast_to(np.asarray(value, np.float64), self.periods)

    def pay(self, amount: Sum) -> None:
        self._cost += amount

    def require(self, lower: Any, amount: Sum, upper: Any, rule: Rule = _UNNAMED, where: Any = True) -> None:
        periods = np.flatnonzero(self.each(where))
        bounds = self.each(lower)[periods], self.each(upper)[periods]
        self._rows.append(self.rows_of(amount, periods, np.arange(len(periods)), *bounds, rule))

    def require_total(self, amount: Sum, upper: float, rule: Rule) -> None:
        """One row for the sum over all periods."""
        periods = np.arange(self.periods)
        self._rows.append(
            self.rows_of(amount, periods, 0 * periods, np.array([-np.inf]), np.array([upper]), rule)
        )

    def recent(self, counted: Sum, first: int, last: int, most: float) -> Sum:
        """The sum of a count from `first` to `last` periods ago, both included. It is at most `most`."""
        last = min(last, self.periods - 1)
        if last - first < _LONGEST_SUM:
            return sum((counted.earlier(steps) for steps in range(first, last + 1)), Sum())
        total = self.variable(0, most)
        self.require(0, total - total.earlier() - counted.earlier(first) + counted.earlier(last + 1), 0)
        return total

    def rows_of(
        self,
        amount: Sum,
        periods: np.ndarray,
        rows: np.ndarray,
        lower: Any,
        upper: Any,
        rule: Rule = _UNNAMED,
    ) -> Rows:
        """The amount in each of `periods`, added to the row given beside it."""
        width, count = len(self._bounds) * self.periods, len(lower)
        columns = np.array([columns[periods] for _, columns in amount.terms], np.int64).reshape(
            len(amount.terms), len(periods)
        )
        weights = np.array([self.each(weight)[periods] for weight, _ in amount.terms]).reshape(columns.shape)
        exists = (columns >= 0) & (weights != 0)
        places, twins = np.unique((rows * width + columns)[exists], return_inverse=True)
        values = np.bincount(twins, weights[exists], len(places))
        (owners, columns), values = np.divmod(places[values != 0], width), values[values != 0]
        period = np.zeros(count, np.int32)
        np.maximum.at(period, rows, periods)
        earliest = period.copy()
        np.minimum.at(earliest, owners, columns % self.periods)
        starts, index = (
            np.searchsorted(owners, np.arange(count + 1)),
            self._rules.setdefault(rule, len(self._rules)),
        )
        return Rows(
            lower,
            upper,
            starts,
            columns.astype(np.int32),
            values,
            period,
            earliest,
            np.full(count, index, np.int32),
        )

    def programme(self) -> Programme:
        lower, upper, is_integer = map(np.concatenate, zip(*self._bounds, strict=True))
        cost = np.zeros(len(lower))
        for weight, columns in self._cost.terms:
            cost[columns] += weight
        period = np.tile(np.arange(self.periods, dtype=np.int32), len(self._bounds))
        return Programme(
            cost, lower, upper, is_integer & (lower < upper), period, stacked(self._rows), tuple(self._rules)
        )
