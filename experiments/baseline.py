"""The yardstick for speed: MBA as ordinary loops, compiled by Numba and spread over all cores.

It handles a plant with all three kinds of unit and no zones, ramps or cubic terms.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numba
import numpy as np

from chped_jax.model.system import System

_PENALTY = 1e4
_compiled = numba.njit(fastmath=True, error_model="numpy", inline="always")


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


@numba.njit(fastmath=True, error_model="numpy")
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
def repair_and_score(plant: Plant, x: np.ndarray) -> float:
    low, high, curve, sides = plant.low, plant.high, plant.curve, plant.sides
    first_chp, first_heat = plant.power_units, plant.power_units + plant.chp_units
    boiler = first_heat + plant.chp_units
    for i in range(len(x)):
        x[i] = min(max(x[i], low[i]), high[i])
    score = plant.fixed_cost
    for unit in range(plant.chp_units):
        heat, left, right = x[first_heat + unit], 1e30, -1e30
        for side in range(sides.shape[1]):
            if sides[unit, side, 0] <= heat <= sides[unit, side, 1]:
                power = sides[unit, side, 2] + sides[unit, side, 3] * heat
                left, right = min(left, power), max(right, power)
        x[first_chp + unit] = min(max(x[first_chp + unit], left), right)
        score += curve[first_chp + unit, 2] * x[first_chp + unit] * heat
    x[0] = x[boiler] = power = heat = 0.0
    for i in range(first_heat):
        power += x[i]
    for i in range(first_heat, len(x)):
        heat += x[i]
    x[0], x[boiler] = plant.power_demand - power, plant.heat_demand - heat
    if len(plant.loss):
        x[0] = _slack_with_losses(plant.loss, x)
    for i in range(len(x)):
        score += x[i] * (curve[i, 0] + curve[i, 1] * x[i])
    for i in range(first_chp):
        score += abs(curve[i, 2] * np.sin(curve[i, 3] * (low[i] - x[i])))
    for i in (0, boiler):
        score += _PENALTY * max(low[i] - x[i], x[i] - high[i], 0.0) ** 2
    return score


@numba.njit(fastmath=True, error_model="numpy")
def _one_run(plant: Plant, r0: float, bats: int, iterations: int) -> float:
    size, span = len(plant.low), plant.high - plant.low
    top_speed, trial = 0.15 * span, np.empty(size)
    position = plant.low + np.random.random((bats, size)) * span
    velocity = np.random.uniform(-1, 1, (bats, size)) * top_speed
    frequency = np.random.uniform(0, 2, bats)
    fitness = np.array([repair_and_score(plant, position[bat]) for bat in range(bats)])
    for iteration in range(1, iterations + 1):
        leader = position[np.argmin(fitness)].copy()
        loudness, pulse_rate = 1 - iteration / iterations, r0 * (1 - np.exp(-0.9 * iteration))
        frequency *= loudness
        for bat in range(bats):
            for i in range(size):
                speed = velocity[bat, i] + frequency[bat] * (position[bat, i] - leader[i])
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
    return fitness.min()


@numba.njit(parallel=True)
def sweep(plant: Plant, pulse_rates: np.ndarray, runs: int, bats: int, iterations: int, first: int) -> Any:
    """Each run's best fitness, [pulse rates, runs]."""
    best = np.empty((len(pulse_rates), runs))
    for run in numba.prange(runs):
        for group in range(len(pulse_rates)):
            np.random.seed(first + run)
            best[group, run] = _one_run(plant, pulse_rates[group], bats, iterations)
    return best
