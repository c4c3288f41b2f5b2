"""The values of each parameter that a sweep varies, validated."""

import difflib
from collections.abc import Mapping
from typing import Any

import numpy as np

from chped_jax.algorithms.run import Algorithm
from chped_jax.checks.arguments import MASKED, has_masked_values
from chped_jax.checks.limits import MAX_GROUPS
from chped_jax.errors import InputError
from chped_jax.model.system import DEMANDS
from chped_jax.sweeps.registry import allowed_range

PAPER_PULSE_RATES = tuple(tenths / 10 for tenths in range(1, 10))


def valid_grid(
    r0: Any, grid: Mapping[str, Any], algorithm: Algorithm, parameters: Mapping
) -> dict[str, np.ndarray]:
    known = *parameters, *DEMANDS
    if not isinstance(grid, Mapping):
        raise InputError(
            f"grid: must map each parameter's name to its values, not be a {type(grid).__name__}"
        )
    if r0 is not None and "r0" in grid:
        raise InputError("r0: is given twice, on its own and in the grid; keep one")
    if r0 is not None or ("r0" in algorithm.Params._fields and "r0" not in grid):
        grid = {"r0": PAPER_PULSE_RATES if r0 is None else r0, **grid}
    for name in grid:
        if name not in known:
            near = difflib.get_close_matches(str(name), known, 1)
            remedy = f"did you mean {near[0]}?" if near else f"choose from {', '.join(known)}"
            raise InputError(f"{name}: is not a parameter of this algorithm; {remedy}")
    return {name: valid_axis(algorithm, name, values) for name, values in grid.items()}


def valid_axis(algorithm: Algorithm, name: str, values: Any) -> np.ndarray:
    if isinstance(values, range) and len(values) > MAX_GROUPS:
        raise InputError(f"{name}: has {len(values):,} values; the limit is {MAX_GROUPS:,}")
    if has_masked_values(values):
        raise InputError(f"{name}: {MASKED}")
    try:
        axis = np.atleast_1d(np.asarray(values))
    except ValueError:
        axis = np.empty(0)
    if axis.dtype.kind not in "biuf" or axis.ndim != 1 or not len(axis):
        raise InputError(f"{name}: must be a number or a flat list of one or more numbers")
    axis = axis.astype(np.float64) + 0.0  # -0 is 0
    low, high, is_switch = allowed_range(algorithm, name)
    allowed = (axis == low) | (axis == high) if is_switch else (low <= axis) & (axis <= high)
    if not allowed.all():
        rule = "be 0 (off) or 1 (on)" if is_switch else f"lie in [{low:g}, {high:g}]"
        raise InputError(f"{name}: must {rule}, not {axis[~allowed][0]:.15g}")
    distinct, counts = np.unique(axis, return_counts=True)
    if len(distinct) < len(axis):
        raise InputError(
            f"{name}: {distinct[counts > 1][0]:.15g} is given twice, and would repeat the same runs"
        )
    return axis
