"""The yardstick for speed: MBA as ordinary loops, compiled by Numba and spread over all cores.

It handles a plant with all three kinds of unit and no zones, ramps or cubic terms.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numba
import numpy as np

from chped_jax.model.system import System

_PENALTY = 1e4
# Without its run time Numba counts no references to arrays, which saves a fifth, and can make no array.
_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "forceinline": True, "_nrt": False}
_compiled = numba.njit(**_OPTIONS)


class Plant(NamedTuple):
    """One row an output: power units, CHP power, CHP heat, boilers."""

    low: np.ndarray
    high: np.ndarray
    curve: np.ndarray  # linear, quadratic, and the valve's amplitude and frequency or the cross term
    sides: np.ndarray  # [CHP units, edges, (lowest H, highest H, P at H = 0, dP/dH)]
    loss: np.ndarray  # [generators + 1] squared: the loss is its quadratic form in (1, the outputs). Or empty
    power_units: int
    chp_units: int
    fixed_cost: float
    power_demand: float
    heat_demand: float


def flatten(system: System) -> Plant:
    power, chp, heat = system.power_units, system.chp_units, system.heat_units
    start, end = chp.region, np.roll(chp.region, -1, axis=1)
    run, rise = np.moveaxis(end - start, 2, 0)
    slope = np.divide(run, rise, out=np.zeros_like(run), where=rise != 0)
    lowest, highest = np.sort([start[..., 1], end[..., 1]], axis=0)
    highest[rise == 0] = -1  # a level edge ends where its neighbours do
    sides = np.stack([lowest, highest, start[..., 0] - slope * start[..., 1], slope], axis=2)
    curve = np.zeros((sum(system.block_sizes), 4))
    curve[:, 0] = np.r_[power.linear, chp.p_linear, chp.h_linear, heat.linear]
    curve[:, 1] = np.r_[power.quadratic, chp.p_quadratic, chp.h_quadratic, heat.quadratic]
    curve[: len(power.const) + len(chp.const), 2] = np.r_[power.valve_amplitude, chp.cross]
    curve[: len(power.const), 3] = power.valve_frequency
    loss = np.zeros((0, 0))
    if (losses := system.losses) is not None:
        loss = np.block([[losses.B00, losses.B0[None]], [0 * losses.B0[:, None], losses.B]])
    return Plant(
        np.r_[power.p_min, start.min(1).T.ravel(), heat.h_min],
        np.r_[power.p_max, start.max(1).T.ravel(), heat.h_max],
        curve,
        sides,
        (loss + loss.T) / 2,
        len(power.const),
        len(chp.const),
        float(power.const.sum() + chp.const.sum() + heat.const.sum()),
        float(system.power_demand),
        float(system.heat_demand),
    )


@_compiled
def _slack_with_losses(loss: np.ndarray, x: np.ndarray) -> float:
    """`x[0]` holds what the slack would make without them."""
    b, c = 1 - 2 * loss[0, 1], x[0] + loss[0, 0]
    for i in range(2, len(loss)):
        b -= 2 * loss[1, i] * x[i - 1]
        c += 2 * loss[0, i] * x[i - 1]
        for j in range(2, len(loss)):
            c += loss[i, j] * x[i - 1] * x[j - 1]
    return 2 * c / (b + np.sqrt(max(b * b - 4 * loss[1, 1] * c, 0.0)))


@_compiled
def _cost(curve: np.ndarray, row: int, output: float) -> float:
    return output * (curve[row, 0] + curve[row, 1] * output)


@_compiled
def _ripple(curve: np.ndarray, row: int, above_least: float) -> float:
    return abs(curve[row, 2] * math.sin(curve[row, 3] * above_least))


@_compiled
def repair_and_score(plant: Plant, x: np.ndarray) -> float:
    """In one pass over the units. The first power unit and the first boiler are the slacks."""
    low, high, curve, sides, loss, first_chp, chp_units, score, power_left, heat_left = plant
    boiler = first_chp + 2 * chp_units
    for i in range(len(x)):
        x[i] = min(max(x[i], low[i]), high[i])
    for i in range(1, first_chp):
        power_left -= x[i]
        score += _cost(curve, i, x[i]) + _ripple(curve, i, x[i] - low[i])
    for unit in range(chp_units):
        i, k = first_chp + unit, first_chp + chp_units + unit
        heat, left, right = x[k], 1e30, -1e30
        for side in range(sides.shape[1]):
            if sides[unit, side, 0] <= heat <= sides[unit, side, 1]:
                power = sides[unit, side, 2] + sides[unit, side, 3] * heat
                left, right = min(left, power), max(right, power)
        x[i] = power = min(max(x[i], left), right)
        power_left, heat_left = power_left - power, heat_left - heat
        score += _cost(curve, i, power) + _cost(curve, k, heat) + curve[i, 2] * power * heat
    for k in range(boiler + 1, len(x)):
        heat_left -= x[k]
        score += _cost(curve, k, x[k])
    x[0], x[boiler] = power_left, heat_left
    if len(loss):
        x[0] = power_left = _slack_with_losses(loss, x)
    score += _cost(curve, 0, power_left) + _ripple(curve, 0, power_left - low[0])
    power_excess = max(low[0] - power_left, power_left - high[0], 0.0)
    heat_excess = max(low[boiler] - heat_left, heat_left - high[boiler], 0.0)
    return score + _cost(curve, boiler, heat_left) + _PENALTY * (power_excess**2 + heat_excess**2)


@_compiled
def _search(
    plant: Plant,
    r0: float,
    iterations: int,
    position: np.ndarray,
    velocity: np.ndarray,
    per_bat: np.ndarray,
    per_output: np.ndarray,
) -> float:
    (bats, size), low, high = position.shape, plant.low, plant.high
    frequency, fitness = per_bat[0], per_bat[1]
    top_speed, leader, trial = per_output[0], per_output[1], per_output[2]
    for bat in range(bats):
        frequency[bat] = 2 * np.random.random()
        for i in range(size):
            top_speed[i] = 0.15 * (high[i] - low[i])
            position[bat, i] = low[i] + (high[i] - low[i]) * np.random.random()
            velocity[bat, i] = top_speed[i] * (2 * np.random.random() - 1)
        fitness[bat] = repair_and_score(plant, position[bat])
    for iteration in range(1, iterations + 1):
        fittest = np.argmin(fitness)
        for i in range(size):
            leader[i] = position[fittest, i]
        loudness, pulse_rate = 1 - iteration / iterations, r0 * (1 - math.exp(-0.9 * iteration))
        for bat in range(bats):
            frequency[bat] = pull = frequency[bat] * loudness
            for i in range(size):
                speed = velocity[bat, i] + pull * (position[bat, i] - leader[i])
                velocity[bat, i] = speed = min(max(speed, -top_speed[i]), top_speed[i])
                trial[i] = position[bat, i] + speed
            if np.random.random() < pulse_rate:
                for i in range(size):
                    trial[i] = leader[i] + loudness * np.random.random()
            score = repair_and_score(plant, trial)
            if score <= fitness[bat] and np.random.random() <= loudness:
                fitness[bat] = score
                for i in range(size):
                    position[bat, i] = trial[i]
    return fitness[np.argmin(fitness)]


@numba.njit(fastmath=True, error_model="numpy", parallel=True)
def sweep(plant: Plant, pulse_rates: np.ndarray, runs: int, bats: int, iterations: int, first: int) -> Any:
    """Each run's best fitness, [pulse rates, runs]."""
    best, size = np.empty((len(pulse_rates), runs)), len(plant.low)
    for run in numba.prange(runs):
        position, velocity = np.empty((bats, size)), np.empty((bats, size))
        per_bat, per_output = np.empty((2, bats)), np.empty((3, size))
        for group in range(len(pulse_rates)):
            np.random.seed(first + run)
            best[group, run] = _search(
                plant, pulse_rates[group], iterations, position, velocity, per_bat, per_output
            )
    return best
