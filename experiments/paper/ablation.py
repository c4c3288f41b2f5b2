"""The three modifications on and off, and the other readings of the text, all at MBA's budget."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import chped_jax as chped
from chped_jax.model.system import Budget, System
from chped_jax.sweeps.grid import PAPER_PULSE_RATES
from experiments.paper.paired import Difference, paired_difference
from experiments.paper.protocol import SEED

MODIFICATIONS = {
    "adaptive_frequency": "adaptive frequency",
    "limit_velocity": "velocity limit",
    "scheduled_loudness": "loudness schedule",
}
# Runs that share a seed are alike, so for a given effort few pulse rates and many seeds say the most.
FACTORIAL_RATES = 0.1, 0.5, 0.9

AS_PRINTED, WIDE_WALK = "as printed", "wide walk"
_WIDE_WALK = {"symmetric_walk": 1, "walk_range_fraction": 0.1}
FACTORIAL_READINGS = AS_PRINTED, WIDE_WALK
READINGS: dict[str, Mapping[str, float]] = {
    AS_PRINTED: {},
    "walk in both directions": {"symmetric_walk": 1},
    "walk scaled by the range": {"walk_range_fraction": _WIDE_WALK["walk_range_fraction"]},
    "flight toward the best": {"toward_best": 1},
    "linear frequency": {"linear_frequency": 1},
    "falling pulse rate": {"recursive_pulse_rate": 1},
    "light penalties": {"power_penalty": 1e2, "heat_penalty": 1e2},
    "heavy penalties": {"power_penalty": 1e6, "heat_penalty": 1e6},
    "tied units": {"tie_identical_units": 1},
    WIDE_WALK: _WIDE_WALK,
    "wide walk, tied units": _WIDE_WALK | {"tie_identical_units": 1},
    "wide walk, tied, toward the best": _WIDE_WALK | {"tie_identical_units": 1, "toward_best": 1},
}

BA, MBA = (0, 0, 0), (1, 1, 1)


class Ablation(NamedTuple):
    """Costs, with NaN for a run that failed. The last axis is the seed."""

    factorials: dict[str, np.ndarray]  # by reading: [off or on for each modification, rates, seeds]
    readings: dict[str, np.ndarray]  # MBA: [rates, seeds]

    def against_ba(self, reading: str, switches: tuple[int, ...] = MBA) -> Difference:
        return paired_difference(self.factorials[reading][switches], self.factorials[reading][BA])

    def main_effect(self, reading: str, modification: int) -> Difference:
        """On against off, over all four settings of the other two."""
        off, on = np.moveaxis(self.factorials[reading], modification, 0)
        return paired_difference(on, off)


def run_ablation(system: System, budget: Budget, factorial_seeds: int, reading_seeds: int) -> Ablation:
    def costs(grid: Mapping[str, Any], rates: tuple[float, ...], seeds: int) -> np.ndarray:
        full = {**grid, "r0": rates}
        result = chped.sweep(system, "mba", grid=full, runs=seeds, seed=SEED, **budget._asdict())
        shape = [len(values) for values in result.grid.values() if len(values) > 1]
        return np.where(result.feasible, result.cost, np.nan).reshape(*shape, seeds)

    switches = dict.fromkeys(MODIFICATIONS, (0, 1))
    return Ablation(
        {
            name: costs({**READINGS[name], **switches}, FACTORIAL_RATES, factorial_seeds)
            for name in FACTORIAL_READINGS
        },
        {name: costs(settings, PAPER_PULSE_RATES, reading_seeds) for name, settings in READINGS.items()},
    )
