"""A bound from prices on the balances, which leave each unit to plan its day alone.

It is weaker than boxes can become, but its gap does not grow with the number of units, nor its work faster.
"""

from collections.abc import Iterator

import numpy as np

from chped_jax.runtime.programs import Program
from chped_jax.solvers.day.periods import Day
from chped_jax.solvers.day.unit_days import UnitDays, cells_of, unit_days

_STEPS = np.geomspace(0.15, 5e-4, 100)  # of a typical price
_MOMENTUM, _MEMORY = 0.5, 0.8
_COARSE, _FINE = 256, 2048  # cells, for seeking the prices and for the bound at the best
_MOST_CELLS = 1e7  # of all units in all periods
_SECONDS_A_SEGMENT = 1.2e-8


class UnitDayProgram:
    def __init__(self, day: Day, *, is_fine: bool) -> None:
        most = _MOST_CELLS / day.up.size * (1 if is_fine else _COARSE / _FINE)
        count = int(np.clip(2 ** np.floor(np.log2(most)), 16, _FINE if is_fine else _COARSE))
        self._shared = day, cells_of(day, count)
        self._program = Program(unit_days, (count,), self._shared, (day.demands[None], day.up[None]))
        self.seconds = 1e-3 + _SECONDS_A_SEGMENT * count * day.up.size * (day.problem.ranges.shape[1] + 8)

    def __call__(self, prices: np.ndarray, reference: np.ndarray) -> UnitDays:
        """`reference` has the powers about which the loss is expanded."""
        return UnitDays(*(x[0] for x in self._program(self._shared, (prices[None], reference[None]))))


def ascent(
    program: UnitDayProgram, prices: np.ndarray, reference: np.ndarray, share: float
) -> Iterator[tuple[float, np.ndarray]]:
    """Each step's bound and prices. `share` of the usual number of steps are taken.

    Each price moves against its surplus, by a step that takes no account of how large that usually is.
    """
    typical = np.maximum(abs(prices).mean(0), 0.1 * abs(prices).mean())
    direction = square = np.zeros_like(prices)
    for done, step in enumerate(_STEPS[:: round(1 / np.clip(share, 0.1, 1))]):
        found = program(prices, reference)
        yield float(found.bound), prices
        direction = _MOMENTUM * direction - (1 - _MOMENTUM) * found.surplus
        square = _MEMORY * square + (1 - _MEMORY) * found.surplus**2
        prices = prices + step * typical * direction / np.sqrt(square / (1 - _MEMORY ** (done + 1)) + 1e-12)
