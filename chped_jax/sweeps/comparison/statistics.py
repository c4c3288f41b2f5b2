"""Ranks and tests over paired runs. An infeasible run's cost is infinite here, so it ranks last."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

SIGNIFICANCE = 0.05
_MOST_EXACT = 50  # pairs; as in SciPy


class SignedRankTest(NamedTuple):
    p_value: float
    lead: float  # above 0 where the first is the cheaper, by the sums of ranks
    wins: int
    ties: int
    losses: int


def ranks(values: np.ndarray, rounding: float) -> np.ndarray:
    """Along the first axis, from 1 for the least. Neighbours within `rounding` share their mean rank."""
    from scipy import stats  # it takes most of a second to import

    order = np.argsort(values, axis=0)
    with np.errstate(invalid="ignore"):  # two infinite costs differ by NaN, and so tie
        rises = np.diff(np.take_along_axis(values, order, 0), axis=0, prepend=np.nan) > rounding
    levels = np.empty(values.shape)
    np.put_along_axis(levels, order, rises.cumsum(axis=0), 0)
    return stats.rankdata(levels, axis=0)


def signed_rank_test(first: np.ndarray, second: np.ndarray, rounding: float) -> SignedRankTest:
    """Wilcoxon's, two-sided. Pairs that tie say nothing of which is better, and are left out."""
    from scipy import stats

    with np.errstate(invalid="ignore"):
        differences = second - first
    differences = differences[abs(differences) > rounding]
    if not (count := len(differences)):
        return SignedRankTest(1.0, 0.0, 0, len(first), 0)
    sizes = ranks(abs(differences), rounding)
    signed, wins = np.sign(differences) * sizes, int((differences > 0).sum())
    if count <= _MOST_EXACT and len(np.unique(sizes)) < count:
        p_value = _exact_with_ties(signed)
    else:
        p_value = float(stats.wilcoxon(signed).pvalue)
    return SignedRankTest(p_value, float(signed.sum()), wins, len(first) - count, count - wins)


def _exact_with_ties(signed: np.ndarray) -> float:
    """Over all changes of sign. From 14 pairs SciPy approximates, and then errs up to 8% of the time."""
    doubled = np.rint(2 * abs(signed)).astype(int)
    chances = np.zeros(doubled.sum() + 1)  # of each sum of the positive ones
    chances[0] = 1
    for rank in doubled:
        chances = (chances + np.roll(chances, rank)) / 2
    lesser = min(doubled[signed > 0].sum(), doubled[signed < 0].sum())
    return min(2 * float(chances[: lesser + 1].sum()), 1.0)


def holm(p_values: Sequence[float]) -> list[float]:
    """Adjusted, so that the chance of any false difference among them all is at most the level."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1).tolist()


def friedman_test(scores: np.ndarray) -> tuple[np.ndarray, float | None, float | None]:
    """From [algorithms, cases]: the mean ranks, and with enough of both the statistic and its p-value."""
    from scipy import stats

    by_case = ranks(scores, 0)
    if len(scores) < 3 or scores.shape[1] < 2:
        return by_case.mean(axis=1), None, None
    if (by_case == by_case[0]).all():  # SciPy would divide 0 by 0
        return by_case.mean(axis=1), 0.0, 1.0
    statistic, p_value = stats.friedmanchisquare(*by_case)
    return by_case.mean(axis=1), float(statistic), float(p_value)
