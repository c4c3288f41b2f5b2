"""A plant in the form that the branch and bound reads. Built once, on the host.

Arrays over units run over the power units, the CHP units and the boilers, in that order. Each kind is
padded with idle units, so that plants of a similar size share one compiled program.
"""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from chped_jax.kernels.staging import StageFlag
from chped_jax.model.dispatch import Dispatch
from chped_jax.model.system import UNIT_KINDS, About, Losses, System
from chped_jax.solvers.convex_parts import smooth_ranges
from chped_jax.solvers.period.reach import loss_curvature

_MOST_VALVE_POINTS = 24  # a unit with more is cut at them only as branching narrows it
_SMALL_PLANT = 8, 4, 4  # units of each kind
_SMALL_CORNERS, _SMALL_RANGES = 8, 16
_PENALTY_PER_PRICE = 1e4


class Problem(NamedTuple):
    system: System
    ranges: Float[Any, "ranges power_units 2"]  # allowed, and between valve points; start > end if unused
    box: Float[Any, "2 2 units"]  # low and high, of P and H
    loss_curvature: Float[Any, "2 units"]  # diagonal matrices below and above B
    price_scale: Float[Any, ""]  # about the steepest marginal cost
    penalty: Float[Any, ""]  # $/h for each MW or MWth out of balance
    stage_flag: StageFlag


def make_problem(system: System, has_spare_units: bool = False) -> Problem:
    """Spare units cost a little time in each round, and save the compiling when a unit is added."""
    by_unit = list(smooth_ranges(system.power_units, _MOST_VALVE_POINTS))
    padded, most_ranges = _pad(system, max(map(len, by_unit), default=1), has_spare_units)
    by_unit += [[(0.0, 0.0)]] * (len(padded.power_units.const) - len(by_unit))
    ranges = np.array([own + [(1.0, 0.0)] * (most_ranges - len(own)) for own in by_unit])
    ranges = ranges.reshape(len(by_unit), most_ranges, 2)
    region, boilers = padded.chp_units.region, padded.heat_units
    power_box = np.array([[(own[0][0], 0), (own[-1][1], 0)] for own in by_unit]).reshape(-1, 2, 2)
    heat_box = np.stack([boilers.h_min, boilers.h_max], 1)[..., None] * [0, 1]
    box = np.concatenate([power_box, np.stack([region.min(1), region.max(1)], 1), heat_box]).transpose(
        1, 2, 0
    )
    scale = _steepest_cost(padded, abs(box).max(0))
    curvature = loss_curvature(padded.losses, box.shape[2])
    return Problem(
        padded, ranges.swapaxes(0, 1), box, curvature, scale, _PENALTY_PER_PRICE * scale, StageFlag(np.True_)
    )


def split_kinds(system: System, outputs: Float[Any, "2 units *nodes"]) -> Dispatch:
    """From every unit's power and heat to a dispatch's blocks."""
    first_chp, chp_units, *_ = system.block_sizes
    chp = slice(first_chp, first_chp + chp_units)
    return Dispatch(outputs[0, :first_chp], outputs[0, chp], outputs[1, chp], outputs[1, chp.stop :])


def without_padding(problem: Problem, system: System, outputs: np.ndarray) -> Dispatch:
    blocks = zip(split_kinds(problem.system, outputs), system.block_sizes, strict=True)
    return Dispatch(*(block[:size] + 0.0 for block, size in blocks))


def free_of_cost(problem: Problem) -> Problem:
    """The problem of coming as near to both demands as possible. Its objective is in MW and MWth."""
    geometry = {"p_min", "p_max", "prohibited_zones", "p_previous", "ramp_up", "ramp_down"}
    geometry |= {"region", "h_min", "h_max"}

    def free(units: Any) -> Any:
        return units._replace(
            **{k: np.zeros_like(v) for k, v in units._asdict().items() if k not in geometry}
        )

    kinds = {kind: free(getattr(problem.system, kind)) for kind in UNIT_KINDS}
    return problem._replace(
        system=problem.system._replace(**kinds), price_scale=np.ones(()), penalty=np.ones(())
    )


def _pad(system: System, ranges: int, has_spare_units: bool) -> tuple[System, int]:
    power, chp, _, heat = system.block_sizes
    corners, zones = system.chp_units.region.shape[1], system.power_units.prohibited_zones.shape[1]
    sizes: Any = power, chp, heat
    small = all(np.less_equal(sizes, _SMALL_PLANT)) and corners <= _SMALL_CORNERS and ranges <= _SMALL_RANGES
    if small:
        sizes, corners, ranges, zones = _SMALL_PLANT, _SMALL_CORNERS, _SMALL_RANGES, max(zones, 2)
    elif has_spare_units:
        steps = [max(4, 1 << (size // 32).bit_length()) for size in sizes]
        sizes = [size and (size // step + 1) * step for size, step in zip(sizes, steps, strict=True)]

    def widen(array: np.ndarray, axis: int, size: int, mode: Any = "constant") -> np.ndarray:
        widths = [(0, size - length if i == axis else 0) for i, length in enumerate(array.shape)]
        return np.pad(array, widths, mode if array.size else "constant")

    kinds = (
        system.power_units._replace(prohibited_zones=widen(system.power_units.prohibited_zones, 1, zones)),
        system.chp_units._replace(region=widen(system.chp_units.region, 1, corners, "edge")),
        system.heat_units,
    )
    padded = [
        jax.tree.map(lambda x, n=size: widen(x, 0, n), kind) for kind, size in zip(kinds, sizes, strict=True)
    ]
    losses = system.losses
    if losses is not None:
        places = np.r_[:power, sizes[0] : sizes[0] + chp]
        matrix, linear = np.zeros((sum(sizes), sum(sizes))), np.zeros(sum(sizes))
        matrix[np.ix_(places, places)], linear[places] = (losses.B + losses.B.T) / 2, losses.B0
        losses = Losses(matrix, linear, losses.B00)
    demands = system.power_demand, system.heat_demand
    return System(*demands, padded[0], padded[1], padded[2], losses, About()), ranges


def _steepest_cost(system: System, largest: np.ndarray) -> np.ndarray:
    p, chp_p, chp_h, h = split_kinds(system, largest)
    power, chp, heat = jax.tree.map(abs, (system.power_units, system.chp_units, system.heat_units))
    slopes = (
        power.linear
        + p * (2 * power.quadratic + 3 * power.cubic * p)
        + power.valve_amplitude * power.valve_frequency,
        chp.p_linear + 2 * chp.p_quadratic * chp_p + chp.cross * chp_h,
        chp.h_linear + 2 * chp.h_quadratic * chp_h + chp.cross * chp_p,
        heat.linear + 2 * heat.quadratic * h,
    )
    return np.asarray(np.concatenate(slopes).max() or 1.0)
