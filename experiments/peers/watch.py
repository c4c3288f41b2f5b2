"""The stopwatch that every contender reports to."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

GAPS = 1e-3, 1e-4


class Finished(Exception):
    """Time is up, or the last target is reached."""


class Watch:
    def __init__(self, optimum: float, limit: float) -> None:
        self.limit, self.targets = limit, [optimum * (1 + gap) for gap in GAPS]
        self.best, self.evaluations, self.seconds = math.inf, 0, 0.0
        self.reached = [math.inf] * len(GAPS)
        self._start = time.perf_counter()

    def saw(self, cost: float, evaluations: int) -> None:
        self.evaluations += evaluations
        self.seconds = time.perf_counter() - self._start
        if cost < self.best:
            self.best = cost
            for index, target in enumerate(self.targets):
                if cost <= target:
                    self.reached[index] = min(self.reached[index], self.seconds)
        if self.seconds >= self.limit or self.best <= self.targets[-1]:
            raise Finished


# One run from a seed. It is started again, from other seeds, until the watch stops it.
Search = Callable[[int, Watch], None]
