"""Time `solve_profile` on a year of hourly demands for chp24, and compare rows with single `solve` calls."""

from __future__ import annotations

import argparse
from collections import Counter

import numpy as np

import chped_jax as chped
from chped_jax.cli.output import print_table, say
from experiments.machine import describe_machine, peak_megabytes

HOURS = 8760


def typical_year(system: chped.System, hours: int = HOURS) -> tuple[np.ndarray, np.ndarray]:
    """Seasons, weekends, days and noise around the case's demands. No two rows are alike."""
    rng, hour = np.random.default_rng(0), np.arange(hours)
    winter, daytime = np.cos(2 * np.pi * hour / HOURS), -np.cos(2 * np.pi * (hour - 2) / 24)
    weekend = hour // 24 % 7 >= 5
    power = 0.95 + 0.08 * winter + 0.15 * daytime - 0.07 * weekend + rng.normal(0, 0.02, hours)
    heat = 0.8 + 0.35 * winter + 0.08 * daytime + rng.normal(0, 0.04, hours)
    return power * system.power_demand, heat * system.heat_demand


def scattered(system: chped.System, hours: int = HOURS) -> tuple[np.ndarray, np.ndarray]:
    """Uniform over a range so wide that some rows are infeasible."""
    power, heat = np.random.default_rng(0).uniform([0.35, 0.1], [1.65, 2], (hours, 2)).T
    return power * system.power_demand, heat * system.heat_demand


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", default="chp24")
    parser.add_argument("--hours", type=int, default=HOURS)
    parser.add_argument("--compare", type=int, default=200, help="rows to solve singly as well")
    options = parser.parse_args()
    system, rows = chped.load_case(options.case), []
    say(describe_machine())
    for demands in (typical_year, scattered):
        power, heat = demands(system, options.hours)
        schedule = chped.solve_profile(system, power, heat)
        worst = 0.0
        for row in np.linspace(0, options.hours - 1, options.compare).astype(int):
            alone = chped.solve(system._replace(power_demand=power[row], heat_demand=heat[row]))
            if alone.status != schedule.status[row]:
                raise SystemExit(f"row {row} is {schedule.status[row]}, but {alone.status} alone")
            worst = max(worst, abs(schedule.cost[row] / alone.cost - 1) if alone.cost else 0)
        statuses = ", ".join(f"{count:,} {name}" for name, count in Counter(schedule.status.tolist()).items())
        rows.append((demands.__name__, statuses, *(f"{x:.1f}" for x in schedule.seconds), f"{worst:.1e}"))
    headers = "demands", "rows", "compile (s)", "run (s)", "most a cost differs from solve's"
    print_table(options.case, headers, rows)
    say(f"peak memory of the process: {peak_megabytes():,.0f} MB")


if __name__ == "__main__":
    main()
