"""Random plants, each with a dispatch that is feasible by construction."""

from __future__ import annotations

from typing import Any

import numpy as np

from chped_jax.files.cases.document import document_from_system
from chped_jax.files.cases.read import system_from_document
from chped_jax.model.dispatch import Dispatch
from chped_jax.model.system import UNIT_KINDS, ChpEmission, Emissions, HeatEmission, PowerEmission, System

Unit = dict[str, Any]


def random_region(rng: np.random.Generator, corners: int) -> tuple[np.ndarray, np.ndarray]:
    """A star-shaped polygon, most often not convex, and a point inside it."""
    angles = 2 * np.pi * (np.arange(corners) + rng.uniform(0, 0.45, corners)) / corners + rng.uniform(0, 7)
    offsets = rng.uniform(0.3, 1, (corners, 1)) * np.stack([np.cos(angles), np.sin(angles)], 1)
    size = rng.uniform(20, 90, 2)
    centre = size * rng.uniform(1, 1.6, 2)
    region = centre + size * offsets
    inside = centre + rng.uniform(0, 1) * (region[rng.integers(corners)] - centre)
    if corners == 2:  # a line, which does not pass through the centre
        inside = region.mean(0)
    return region[:: rng.choice([1, -1])], inside


def _power_unit(rng: np.random.Generator, zones: bool, ramps: bool) -> tuple[Unit, float]:
    p_min = rng.choice([0, rng.uniform(5, 100)])
    p_max = p_min + rng.uniform(40, 400)
    output = rng.uniform(p_min, p_max)
    unit: Unit = {"const": rng.uniform(50, 600), "linear": rng.uniform(5, 40), "p_min": p_min, "p_max": p_max}
    unit["quadratic"] = 0 if rng.random() < 0.1 else 10 ** rng.uniform(-3.7, -1.3)
    if rng.random() < 0.7:
        unit |= {"valve_amplitude": 10 ** rng.uniform(0.7, 2.5), "valve_frequency": rng.uniform(0.03, 0.1)}
    if rng.random() < 0.15:
        unit["cubic"] = rng.uniform(-1e-5, 1e-4)
    if zones:
        ends = np.sort(rng.uniform(p_min, p_max, 4)).reshape(2, 2)
        unit["prohibited_zones"] = [[start, end] for start, end in ends if not start < output < end][:2]
    if ramps:
        up, down = rng.uniform(0.15, 0.6, 2) * (p_max - p_min)
        previous = np.clip(output + rng.uniform(-up, down), p_min, p_max)
        unit |= {"p_previous": previous, "ramp_up": up, "ramp_down": down}
    return unit, output


def _chp_unit(rng: np.random.Generator, corners: int) -> tuple[Unit, np.ndarray]:
    region, output = random_region(rng, corners)
    p_quadratic, h_quadratic = rng.uniform(0.01, 0.12), rng.uniform(0.01, 0.06)
    unit = {"const": rng.uniform(500, 2700), "p_linear": rng.uniform(3, 36), "h_linear": rng.uniform(0.5, 6)}
    # Past 2 the cost is a saddle, as it is with the cross term that the paper misprints.
    cross = rng.uniform(-0.5, 2.5) * np.sqrt(p_quadratic * h_quadratic)
    curve = {"p_quadratic": p_quadratic, "h_quadratic": h_quadratic, "cross": cross}
    return {**unit, **curve, "region": region.tolist()}, output


def _boiler(rng: np.random.Generator, tight: bool) -> tuple[Unit, float]:
    h_max = rng.uniform(30, 300)
    unit = {"const": rng.uniform(100, 950), "linear": rng.uniform(2, 24), "h_min": 0, "h_max": h_max}
    unit["quadratic"] = 0 if rng.random() < 0.15 else rng.uniform(0.005, 0.06)
    return unit, h_max if tight else rng.uniform(0, h_max)


def random_plant(
    seed: int,
    counts: tuple[int, int, int] | None = None,
    *,
    losses: bool | None = None,
    corners: int | None = None,
) -> tuple[System, Dispatch]:
    """`counts` are the power units, CHP units and boilers. What is not given comes from the seed."""
    rng = np.random.default_rng(seed)
    while counts is None or not counts[0] + counts[1]:
        counts = int(rng.choice([0, 1, 2, 3, 5, 8])), int(rng.choice([0, 1, 2, 3, 4])), int(rng.integers(4))
    zones, ramps, tight, lossy = rng.random(4) < (0.3, 0.3, 0.25, 0.3)
    power = [_power_unit(rng, zones, ramps) for _ in range(counts[0])]
    chp = [_chp_unit(rng, corners or int(rng.integers(3, 8))) for _ in range(counts[1])]
    boilers = [_boiler(rng, tight) for _ in range(counts[2])]
    chp_power, chp_heat = np.reshape([output for _, output in chp], (-1, 2)).T
    witness = Dispatch(
        np.array([p for _, p in power]), chp_power, chp_heat, np.array([h for _, h in boilers])
    )
    generation = np.concatenate([witness.power, chp_power])
    document: dict[str, Any] = {
        "format": 1,
        "name": f"random{seed}",
        "power_demand": generation.sum(),
        "heat_demand": chp_heat.sum() + witness.heat.sum(),
        "power_units": [unit for unit, _ in power],
        "chp_units": [unit for unit, _ in chp],
        "heat_units": [unit for unit, _ in boilers],
    }
    if lossy if losses is None else losses:
        n = len(generation)
        matrix = (np.diag(rng.uniform(2, 8, n)) + rng.uniform(-1, 2, (n, n))) * 1e-5
        linear, constant = rng.uniform(-1e-3, 1e-3, n), rng.uniform(0, 0.05)
        document["losses"] = {"B": matrix.tolist(), "B0": linear.tolist(), "B00": constant}
        document["power_demand"] -= generation @ matrix @ generation + linear @ generation + constant
    return system_from_document(document), witness


def with_other_demands(system: System, seed: int) -> System:
    """The plant under demands that it may or may not be able to meet."""
    power, heat = np.random.default_rng(seed).uniform(0.6, 1.4, 2)
    return system._replace(power_demand=power * system.power_demand, heat_demand=heat * system.heat_demand)


def with_emissions(system: System, seed: int) -> System:
    """The plant with made-up emission curves of about a tonne a MWh. Some are not convex."""
    rng, (power, chp, _, heat) = np.random.default_rng(seed), system.block_sizes

    def draw(count: int, low: float, high: float, share: float = 1) -> np.ndarray:
        return rng.uniform(low, high, count) * (rng.random(count) < share)

    top = np.maximum(system.power_units.p_max, 1)
    curve = draw(power, -0.1, 0.6, 0.8) / top, draw(power, -0.1, 0.1, 0.15) / top**2
    growth = draw(power, 0.1, 1.5, 0.6), draw(power, 1, 4) / top
    of_chp = (0, 10), (0.2, 0.6), (0, 1e-3), (0.02, 0.2), (0, 5e-4), (-5e-4, 5e-4)
    tables = Emissions(
        PowerEmission(draw(power, 0, 20), draw(power, 0.1, 1), *curve, *growth),
        ChpEmission(*(draw(chp, *ends) for ends in of_chp)),
        HeatEmission(draw(heat, 0, 5), draw(heat, 0.1, 0.4), draw(heat, 0, 1e-3, 0.5)),
    )
    return system._replace(emissions=tables)


def repeated(system: System, times: int) -> System:
    """A lossless plant with every unit, and both demands, `times` over."""
    document = document_from_system(system)
    for kind in UNIT_KINDS:
        document[kind] = [unit | {"count": times} for unit in document[kind]]
    return system_from_document(
        document | {key: times * document[key] for key in ("power_demand", "heat_demand")}
    )
