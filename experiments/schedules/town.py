"""The made-up series of the bundled case `town`, for any number of days.

`python -m experiments.schedules.town DAYS FILE.csv` writes them, for `chped schedule town --series FILE.csv`.
"""

import csv
import sys
from datetime import datetime, timedelta
from typing import Any

import numpy as np

START = datetime(2026, 1, 1)
BUNDLED_WEEK = slice(81 * 24, 88 * 24)  # from Monday 23 March, when tank, engines and boilers all have a part


def town_series(days: int) -> dict[str, Any]:
    """Hourly heat demand in MWth and power price in $/MWh. A shorter series is the start of a longer one."""
    hours = np.arange(24 * days)
    winter, clock, is_weekend = (
        np.cos(2 * np.pi * (hours / 24 - 18) / 365),
        hours % 24,
        (hours // 24 + 3) % 7 > 4,
    )
    weather, wind = _wander(1, len(hours), 72), _wander(2, len(hours), 30)

    def peak(hour: float, width: float) -> np.ndarray:
        return np.exp(-(((clock - hour) / width) ** 2))

    temperature = 9.5 - 9 * winter + 3 * weather + 3 * np.cos(2 * np.pi * (clock - 15) / 24)
    heat = 1.6 + 0.75 * np.maximum(16 - temperature, 0) * (0.9 + 0.25 * peak(7, 2) + 0.15 * peak(19, 3))
    heat += 0.8 * peak(7, 1.5) + 0.6 * peak(20, 2)
    price = 78 + 12 * winter - 20 * wind - 14 * is_weekend + 32 * peak(8, 2) + 45 * peak(19, 2.2)
    price += 4 * _wander(3, len(hours), 2) - (48 - 32 * winter) * peak(13, 3) - 12 * peak(3, 2.5)
    times = [f"{START + timedelta(hours=hour):%Y-%m-%d %H:%M}" for hour in hours.tolist()]
    return {"time": times, "heat": heat.round(2).tolist(), "price": price.round(2).tolist()}


def _wander(seed: int, length: int, memory_hours: float) -> np.ndarray:
    """Noise of variance 1 that forgets slowly."""
    kept, values = np.exp(-1 / memory_hours), np.random.default_rng(seed).normal(size=length)
    for hour in range(1, length):
        values[hour] = kept * values[hour - 1] + np.sqrt(1 - kept**2) * values[hour]
    return values


if __name__ == "__main__":
    columns = town_series(int(sys.argv[1]))
    with open(sys.argv[2], "w", newline="") as file:
        csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])
