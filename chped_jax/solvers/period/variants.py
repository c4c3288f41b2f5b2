"""Variants of one plant as one System, whose every array has a first axis over them."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from chped_jax.checks.verdict import check_many
from chped_jax.model.dispatch import Dispatch
from chped_jax.model.system import DEMANDS, System

# What says where a unit may run, and where its cost is smooth.
SHAPE_KEYS = {"p_min", "p_max", "prohibited_zones", "p_previous", "ramp_up", "ramp_down", "valve_frequency"}
SHAPE_KEYS |= {"region", "h_min", "h_max"}
_GROUP_OF_KEY = dict.fromkeys(SHAPE_KEYS, "limits") | dict.fromkeys(("B", "B0", "B00"), "losses")
_GROUP_OF_KEY |= dict.fromkeys((*DEMANDS, "emission_limit"), "demands") | {"region": "regions"}


def stacked(plants: Sequence[System]) -> System:
    """The axis has length 1 in a group of arrays, such as the limits or the costs, that no variant changes.

    By groups, since each choice of arrays that vary is a compiled program of its own.
    """
    paths, structure = jax.tree.flatten_with_path(plants[0])
    keys = [path[-1].name for path, _ in paths]
    arrays = list(map(_stack, keys, zip(*map(jax.tree.leaves, plants), strict=True)))
    groups = [_GROUP_OF_KEY.get(key, "costs") for key in keys]
    varying = {group for group, array in zip(groups, arrays, strict=True) if (array != array[:1]).any()}
    return jax.tree.unflatten(
        structure, (x if group in varying else x[:1] for group, x in zip(groups, arrays, strict=True))
    )


def demands_of(system: System, rows: np.ndarray | None = None) -> np.ndarray:
    """The system's (power, heat), or these rows of them, each followed by any emission limit."""
    rows = np.array([[system.power_demand, system.heat_demand]]) if rows is None else rows
    return rows if system.emission_limit is None else np.c_[rows, np.full(len(rows), system.emission_limit)]


def check_variants(
    plants: Sequence[System], places: np.ndarray, dispatches: Dispatch, demands: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`check`'s cost and feasibility for each row, on the plant at its place."""
    power, heat, *limit = demands.T
    system = stacked([plants[place] for place in places] if len(plants) > 1 else plants)
    system = jax.tree.map(lambda x: np.moveaxis(x, 0, -1) if len(x) > 1 else x[0], system)
    system = system._replace(emission_limit=limit[0] if limit else None)
    return check_many(system, dispatches, power_demand=power, heat_demand=heat)


def _stack(key: str, arrays: tuple[np.ndarray, ...]) -> np.ndarray:
    if key in ("region", "prohibited_zones"):
        most = max(array.shape[1] for array in arrays)
        arrays = tuple(widened(x, 1, most, "edge" if key == "region" else "constant") for x in arrays)
    return np.array(arrays, np.float64)


def widened(array: np.ndarray, axis: int, size: int, mode: Any = "constant") -> np.ndarray:
    if array.shape[axis] == size:
        return array
    widths = [(0, size - length if i == axis else 0) for i, length in enumerate(array.shape)]
    return np.pad(array, widths, mode if array.size else "constant")
