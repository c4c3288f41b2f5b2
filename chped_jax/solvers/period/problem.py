"""Plants of one size in the form that the branch and bound reads. Built once, on the host.

Arrays over units run over the power units, the CHP units and the boilers, in that order. Each kind is
padded with idle units, so that plants of a similar size share one compiled program.

Every array has an axis over the plants, of length 1 where they are all alike. It is the first on the host,
and in the compiled program the last, over the nodes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from chped_jax.kernels.staging import StageFlag
from chped_jax.model.dispatch import Dispatch
from chped_jax.model.slopes import steepest_cost, steepest_emission
from chped_jax.model.system import UNIT_KINDS, About, Emissions, Losses, PowerUnits, System
from chped_jax.solvers.convex_parts import smooth_ranges
from chped_jax.solvers.period.reach import loss_curvature
from chped_jax.solvers.period.variants import SHAPE_KEYS, stacked, widened

_MOST_VALVE_POINTS = 24  # a unit with more is cut at them only as branching narrows it
_SMALL_PLANT = 8, 4, 4  # units of each kind
_SMALL_CORNERS, _SMALL_RANGES = 8, 16
_PENALTY_PER_PRICE = 1e4
BALANCE_OVER_LIMIT = 100  # of their penalties: passing an emission limit beats missing a balance


@jax.tree_util.register_static
@dataclass(frozen=True)
class Form:
    """How many units there are of each kind, and whether their emission has a limit."""

    power: int
    chp: int
    heat: int
    has_limit: bool


class Problem(NamedTuple):
    form: Form
    system: System  # without demands or a limit, which are each node's own
    ranges: Float[Any, "..."]  # [ranges, power units, 2] between valve points; start > end if unused
    box: Float[Any, "..."]  # [2, 2, units]: low and high, of P and H
    loss_curvature: Float[Any, "..."]  # [2, units]: diagonal matrices below and above B
    price_scale: Float[Any, "..."]  # about the steepest marginal cost
    emission_scale: Float[Any, "..."]  # the same in t/MWh: by it, emission counts as so many MW
    penalty: Float[Any, "..."]  # $/h for each MW or MWth out of balance
    stage_flag: StageFlag


def make_problem(plants: Sequence[System], has_spare_units: bool = False, pads_small: bool = True) -> Problem:
    """Spare units cost a little time in each round, and save the compiling when a unit is added."""
    system = stacked(plants)
    ranges, ends = _ranges(system.power_units)
    form, system, most_ranges = _pad(system, ranges.shape[1], has_spare_units, pads_small)
    ranges, ends = widened(ranges, 2, form.power), widened(ends, 1, form.power)
    unused = np.broadcast_to([1.0, 0.0], (len(ranges), most_ranges - ranges.shape[1], form.power, 2))
    region, boilers = system.chp_units.region, system.heat_units
    boxes = (
        ends[..., None] * [1, 0],
        np.stack([region.min(2), region.max(2)], 2),
        np.stack([boilers.h_min, boilers.h_max], 2)[..., None] * [0, 1],
    )
    plants_in_box = max(map(len, boxes))
    box = np.concatenate([np.broadcast_to(x, (plants_in_box, *x.shape[1:])) for x in boxes], 1).transpose(
        0, 2, 3, 1
    )
    low, high, largest = (
        jax.tree.map(np.transpose, split_kinds(form, np.moveaxis(outputs, 0, -1)))
        for outputs in (box[:, 0], box[:, 1], abs(box).max(1))
    )
    scale, emission_scale = steepest_cost(system, largest), np.ones(1)
    if system.emissions is not None and system.emission_price is not None:
        emission_scale = steepest_emission(system.emissions, low, high)
        scale = scale + abs(system.emission_price) * emission_scale
    each = zip(*system.losses, strict=True) if system.losses else ()
    curvature = [loss_curvature(Losses(*own), box.shape[3]) for own in each] or [np.zeros(box.shape[2:])]
    arrays = np.concatenate([ranges, unused], 1), box, np.array(curvature), scale, emission_scale
    return Problem(form, system, *arrays, _penalty(form, scale), StageFlag(np.ones(1, bool)))


def of_plants(problem: Any, plants: np.ndarray) -> Any:
    """Each array of a problem, or of a part of one, with a row for each of these plants."""

    def rows(array: np.ndarray) -> np.ndarray:
        return array[plants] if len(array) > 1 else np.broadcast_to(array, (len(plants), *array.shape[1:]))

    return jax.tree.map(rows, problem)


def split_kinds(form: Form, outputs: Float[Any, "2 units *nodes"]) -> Dispatch:
    """From every unit's power and heat to a dispatch's blocks."""
    chp = slice(form.power, form.power + form.chp)
    return Dispatch(outputs[0, : form.power], outputs[0, chp], outputs[1, chp], outputs[1, chp.stop :])


def without_padding(form: Form, system: System, outputs: Float[Any, "rows 2 units"]) -> Dispatch:
    """With blocks shaped [rows, units]."""
    blocks = zip(split_kinds(form, np.moveaxis(outputs, 0, -1)), system.block_sizes, strict=True)
    return Dispatch(*(block[:size].T + 0.0 for block, size in blocks))


def emitting_alone(problem: Problem) -> Problem:
    """The problem of the least emission. Its objective is in t/h over `emission_scale`."""

    def free(units: Any) -> Any:
        return units._replace(**{k: 0 * v for k, v in units._asdict().items() if k not in SHAPE_KEYS})

    system, scale = problem.system, np.ones_like(problem.price_scale)
    system = system._replace(**{kind: free(getattr(system, kind)) for kind in UNIT_KINDS})
    if system.emissions is not None:
        system = system._replace(emission_price=1 / problem.emission_scale)
    return problem._replace(system=system, price_scale=scale, penalty=_penalty(problem.form, scale))


def free_of_cost(problem: Problem) -> Problem:
    """The problem of coming as near to both demands as possible. Its objective is in MW and MWth."""
    problem = emitting_alone(problem)
    system = problem.system._replace(emissions=jax.tree.map(np.zeros_like, problem.system.emissions))
    return problem._replace(system=system, penalty=problem.price_scale)


def above_any_emission(problem: Problem) -> np.ndarray:
    """For each plant, in t/h."""
    tables = problem.system.emissions
    if tables is None:
        return np.zeros(1)
    at_zero = sum(abs(table.const).sum(1) for table in tables) + tables.power_units.exp_amplitude.sum(1)
    return at_zero + 2 * problem.emission_scale * abs(problem.box).sum((1, 2, 3))


def _penalty(form: Form, price_scale: np.ndarray) -> np.ndarray:
    return _PENALTY_PER_PRICE * (BALANCE_OVER_LIMIT if form.has_limit else 1) * price_scale


def _ranges(units: PowerUnits) -> tuple[Float[Any, "plants ranges units 2"], Float[Any, "plants units 2"]]:
    """Each unit's smooth ranges, and the ends of them all. The amplitude is a cost, and so has no say."""
    plants, count = units.p_min.shape
    keys = [key for key in units._fields if key in SHAPE_KEYS]
    shapes = {
        key: getattr(units, key).reshape(plants * count, *getattr(units, key).shape[2:]) for key in keys
    }
    _, first, places = np.unique(np.column_stack(as_columns(shapes.values())), True, True, axis=0)
    distinct = dict.fromkeys(units._fields, np.ones(len(first))) | {k: v[first] for k, v in shapes.items()}
    by_unit = list(smooth_ranges(PowerUnits(**distinct), _MOST_VALVE_POINTS))
    most = max(map(len, by_unit), default=1)
    ranges = np.reshape([own + [(1.0, 0.0)] * (most - len(own)) for own in by_unit], (-1, most, 2))
    ends = np.reshape([(own[0][0], own[-1][1]) for own in by_unit], (-1, 2))
    places = places.reshape(plants, count)
    return ranges[places].swapaxes(1, 2), ends[places]


def as_columns(arrays: Any, axes: int = 1) -> list[np.ndarray]:
    """Each array with all but its first `axes` made one."""
    return [x.reshape(*x.shape[:axes], int(np.prod(x.shape[axes:]))) for x in arrays]


def _pad(system: System, ranges: int, has_spare_units: bool, pads_small: bool) -> tuple[Form, System, int]:
    power, chp, _, heat = system.block_sizes
    corners, zones = system.chp_units.region.shape[2], system.power_units.prohibited_zones.shape[2]
    sizes: Any = power, chp, heat
    small = all(np.less_equal(sizes, _SMALL_PLANT)) and corners <= _SMALL_CORNERS and ranges <= _SMALL_RANGES
    if small and pads_small:
        sizes, corners, ranges, zones = _SMALL_PLANT, _SMALL_CORNERS, _SMALL_RANGES, max(zones, 2)
    elif has_spare_units:
        steps = [max(4, 1 << (size // 32).bit_length()) for size in sizes]
        sizes = [size and (size // step + 1) * step for size, step in zip(sizes, steps, strict=True)]

    def with_idle_units(kinds: tuple) -> list:
        pairs = zip(kinds, sizes, strict=True)
        return [jax.tree.map(lambda x, n=size: widened(x, 1, n), kind) for kind, size in pairs]

    kinds = (
        system.power_units._replace(prohibited_zones=widened(system.power_units.prohibited_zones, 2, zones)),
        system.chp_units._replace(region=widened(system.chp_units.region, 2, corners, "edge")),
        system.heat_units,
    )
    padded: dict[str, Any] = dict(zip(UNIT_KINDS, with_idle_units(kinds), strict=True))
    if (losses := system.losses) is not None:
        places, plants = np.r_[:power, sizes[0] : sizes[0] + chp], len(losses.B)
        matrix, linear = np.zeros((plants, sum(sizes), sum(sizes))), np.zeros((plants, sum(sizes)))
        matrix[:, places[:, None], places] = (losses.B + losses.B.swapaxes(1, 2)) / 2
        linear[:, places] = losses.B0
        padded["losses"] = Losses(matrix, linear, losses.B00)
    if system.emissions is not None:
        padded |= {
            "emissions": Emissions(*with_idle_units(system.emissions)),
            "emission_price": system.emission_price,
        }
    form = Form(sizes[0], sizes[1], sizes[2], has_limit=system.emission_limit is not None)
    return form, System(None, None, **padded, about=About()), ranges
