"""Which boxes to split, and where: those on cheap paths, across what makes them look too cheap."""

from typing import NamedTuple

import numpy as np

from chped_jax.solvers.day.periods import Day

_SHARE, _FEWEST = 0.15, 40  # of the boxes in one round, and for each period
_WEIGHT_OF_MISFIT = 2.0
_OWN_SHARE = 0.2  # of a broken ramp; if less is this box's doing, its neighbour is the one to split
_NEGLIGIBLE = 1e-9  # of the price scale


class Boxes(NamedTuple):
    """Ranges of every output in one period. The first axis of each array is over the boxes."""

    period: np.ndarray
    box: np.ndarray  # [2, 2, units]: low and high, of P and H
    outline: np.ndarray  # for the `Joiner`
    cost: np.ndarray  # no balanced point in it costs less
    around: np.ndarray  # [2]: nor do the periods before it, and those after
    prices: np.ndarray
    point: np.ndarray  # [2, units]: where the relaxation lies
    misfit: np.ndarray  # by which `cost` understates that point's
    unit: np.ndarray  # the cut that would mend that
    axis: np.ndarray
    cut: np.ndarray

    @property
    def through(self) -> np.ndarray:
        """The least that a day through each box costs."""
        return self.around.sum(1) + self.cost

    def take(self, rows: np.ndarray | slice) -> "Boxes":
        return Boxes(*(field[rows] for field in self))


class Splits(NamedTuple):
    rows: np.ndarray
    unit: np.ndarray
    axis: np.ndarray
    cut: np.ndarray


def choose_splits(day: Day, boxes: Boxes, links: np.ndarray, slopes: np.ndarray, quantum: float) -> Splits:
    """`links` has each box's neighbours on its cheapest path, or -1; `slopes` the $/h at stake in a MW."""
    through = boxes.through
    rows = np.lexsort((through, boxes.period))
    period = boxes.period[rows]
    rank = np.arange(len(rows)) - np.searchsorted(period, period)
    is_near = rank < 0.5 * np.bincount(period)[period] + 50
    rows, rank = rows[is_near], rank[is_near]
    error, splits = _worst_errors(day, boxes, rows, links[rows], slopes, quantum)
    score = error**2 / (rank + 5) / (error + through[rows] - through.min() + 1e-300)
    count = min(len(rows), max(int(_SHARE * len(through)), _FEWEST * len(day.demands)))
    best = np.argsort(-score, kind="stable")[:count]
    best = best[error[best] > _NEGLIGIBLE * day.problem.price_scale.max()]
    return Splits(*(field[best] for field in splits))


def _worst_errors(
    day: Day, boxes: Boxes, rows: np.ndarray, links: np.ndarray, slopes: np.ndarray, quantum: float
) -> tuple[np.ndarray, Splits]:
    """In $/h: a box's own misfit, or a ramp that its point and a neighbour's break. That is cut in half."""
    error, unit, axis, cut = (x[rows] for x in (boxes.misfit, boxes.unit, boxes.axis, boxes.cut))
    error, each = _WEIGHT_OF_MISFIT * error, np.arange(len(rows))
    power, (low, high) = boxes.point[rows, 0], boxes.box[rows, :, 0].swapaxes(0, 1)
    for side, link in enumerate(links.T):
        later = np.minimum(boxes.period[rows] + side, len(day.demands) - 1)
        above, below = (day.up[later], day.down[later])[:: 1 - 2 * side]
        neighbour = np.where(link[:, None] >= 0, boxes.point[link, 0], power)
        for sign, ramp, edge in (1, above, low), (-1, below, high):
            broken = sign * (power - neighbour) - ramp
            own = np.minimum(broken, sign * (power - edge))
            own *= own > _OWN_SHARE * broken
            worst = (own * slopes).argmax(1)
            size = own[each, worst]
            wins = (size * slopes[worst] > error) & (size > 20 * quantum)
            middle = power[each, worst] - sign * (size / 2 - 4 * quantum)
            error, cut = np.where(wins, size * slopes[worst], error), np.where(wins, middle, cut)
            unit, axis = np.where(wins, worst, unit), np.where(wins, 0, axis)
    return error, Splits(rows, unit, axis, cut)
