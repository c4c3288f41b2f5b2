"""Differences between runs that share their random numbers."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

CONFIDENCE = 0.99  # the page holds some hundred intervals: at 95%, several would mislead by chance


class Difference(NamedTuple):
    """A mean, and the half width of its confidence interval. NaN where too few pairs exist."""

    mean: float
    margin: float

    @property
    def sign(self) -> int:
        """-1 or 1 if the interval lies wholly below or above 0, and otherwise 0."""
        return int(np.sign(self.mean)) if abs(self.mean) > self.margin else 0


def paired_difference(values: np.ndarray, baseline: np.ndarray) -> Difference:
    """Student's interval for values - baseline, shaped [..., seeds]. A pair with a NaN is left out.

    A seed's pairs start from the same population, so they are averaged into one observation first.
    """
    pairs = np.subtract(values, baseline, dtype=float).reshape(-1, np.shape(values)[-1])
    by_seed = np.nanmean(pairs[:, np.isfinite(pairs).any(axis=0)], axis=0)
    if len(by_seed) < 2:
        return Difference(math.nan, math.nan)
    margin = stats.t.ppf((1 + CONFIDENCE) / 2, len(by_seed) - 1) * stats.sem(by_seed)
    return Difference(float(by_seed.mean()), float(margin))
