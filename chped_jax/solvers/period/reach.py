"""Limits so wide that they mean none, drawn in to where an optimum can still be.

The bound allows for rounding in proportion to the limits, so a limit of 1e12 would keep it from ever closing.
The new limits stay well clear of any output that meets a demand, and so add no kink.
"""

import numpy as np

from chped_jax.checks.intervals import allowed_intervals
from chped_jax.checks.units import padded_regions
from chped_jax.model.system import Losses, System, emissions_of

_CLEARANCE = 8
_WIDENINGS = 20


def within_reach(system: System, demands: np.ndarray) -> System:
    """The plant with the same least cost at each (power, heat) row of `demands`."""
    units, boilers, regions = system.power_units, system.heat_units, system.chp_units.region
    limits = (units.p_min, units.p_max, regions[..., 0]), (boilers.h_min, boilers.h_max, regions[..., 1])
    if all(
        abs(x).max(initial=0) <= _CLEARANCE * most
        for own, most in zip(limits, demands.max(0), strict=False)
        for x in own
    ):
        return system
    ends = np.reshape([(own[0][0], own[-1][1]) for own in allowed_intervals(units)], (-1, 2))
    power = np.r_[ends, np.c_[regions[..., 0].min(1), regions[..., 0].max(1)]].T
    heat = np.r_[np.c_[boilers.h_min, boilers.h_max], np.c_[regions[..., 1].min(1), regions[..., 1].max(1)]].T
    ripple = abs(units.valve_amplitude * units.valve_frequency)
    is_plain = units.cubic == 0
    # An emission bears on the price at which buying and selling balance.
    is_clean = [~np.any(table[1:], 0) for table in emissions_of(system)]
    is_plain &= is_clean[0]
    if (losses := system.losses) is not None:
        is_plain &= ~(losses.B.any(0) | losses.B.any(1) | (losses.B0 != 0))[: len(ends)]
    slopes = np.where(is_plain, [units.linear, 2 * units.quadratic, ripple], np.nan)
    heat_slopes = np.where(is_clean[2], [boilers.linear, 2 * boilers.quadratic, 0 * boilers.linear], np.nan)
    new_power = _drawn_in(power, demands[:, 0], slopes, losses, abs(units.prohibited_zones).max(initial=0))
    new_heat = _drawn_in(heat, demands[:, 1], heat_slopes, None)

    (low, high), first_chp = new_power[:, : len(ends)], len(boilers.h_min)
    narrowed = (low != ends[:, 0]) | (high != ends[:, 1])
    window = {
        "p_previous": 0,
        "ramp_up": high,
        "ramp_down": -low,
    }  # p_min must stay: valve points count from it
    boxes = np.stack([new_power[:, len(ends) :], new_heat[:, first_chp:]], 1).T
    return system._replace(
        power_units=units._replace(
            **{key: np.where(narrowed, new, getattr(units, key)) for key, new in window.items()}
        ),
        heat_units=boilers._replace(h_min=new_heat[0, :first_chp], h_max=new_heat[1, :first_chp]),
        chp_units=system.chp_units._replace(region=padded_regions(list(map(_clipped, regions, boxes)))),
    )


def loss_curvature(losses: Losses | None, units: int) -> np.ndarray:
    """Multiples of B's diagonal that bound it from both sides, by the eigenvalues of B scaled by it."""
    curvature = np.zeros((2, units))
    if losses is not None and len(
        lossy := np.flatnonzero(abs(symmetric := (losses.B + losses.B.T) / 2).max(0))
    ):
        matrix = symmetric[np.ix_(lossy, lossy)]
        diagonal = abs(matrix).max(0)
        eigenvalues = np.linalg.eigvalsh(matrix / np.sqrt(np.outer(diagonal, diagonal)))
        rounding = 1e-12 * len(lossy)
        curvature[:, lossy] = np.outer([eigenvalues[0] - rounding, eigenvalues[-1] + rounding], diagonal)
    return curvature


def _drawn_in(
    limits: np.ndarray, demands: np.ndarray, slopes: np.ndarray, losses: Losses | None, past_zones: float = 0
) -> np.ndarray:
    """For one product's (low, high) limits. The first units' marginal costs are a + b x, give or take c."""
    nearest_zero = abs(np.clip(0, *limits))
    usual = demands.max() + nearest_zero.sum() + 1
    if (abs(limits) <= _CLEARANCE * usual).all():
        return limits
    implied = limits
    for _ in range(2):  # what one unit cannot make may limit another
        implied = _by_balance(implied, demands, losses)
    implied = _by_prices(implied, demands, slopes, losses, max(usual, past_zones))
    clear = _CLEARANCE * np.maximum(usual, np.array([-implied[0], implied[1]]))
    return np.array([np.maximum(limits[0], -clear[0]), np.minimum(limits[1], clear[1])])


@np.errstate(divide="ignore", invalid="ignore")
def _by_balance(limits: np.ndarray, demands: np.ndarray, losses: Losses | None) -> np.ndarray:
    """What a unit delivers lies between gain x - most x^2 and gain x - least x^2, and the rest must fit."""
    least, most = loss_curvature(losses, limits.shape[1])
    gain = np.ones_like(least) if losses is None else 1 - losses.B0
    wanted = demands + (0 if losses is None else losses.B00)
    points = np.r_[limits, np.clip(np.nan_to_num(gain / (2 * np.array([least, most]))), *limits)]
    at_least = wanted.min() - _sum_of_others((points * (gain - least * points)).max(0))
    at_most = wanted.max() - _sum_of_others((points * (gain - most * points)).min(0))
    root = np.sqrt(gain**2 - 4 * least * at_least)
    low = np.where((gain > 0) & (least >= 0), 2 * at_least / (gain + root), np.nan)
    high = np.where(
        least > 0, (gain + root) / (2 * least), np.where((gain > 0) & (most == 0), at_most / gain, np.nan)
    )
    return np.clip([np.fmax(limits[0], low), np.fmin(limits[1], high)], *limits)


def _sum_of_others(terms: np.ndarray) -> np.ndarray:
    """Without subtracting, in which one huge term would swallow the rest."""
    return np.r_[0, np.cumsum(terms[:-1])] + np.r_[np.cumsum(terms[:0:-1])[::-1], 0]


def _by_prices(
    limits: np.ndarray, demands: np.ndarray, slopes: np.ndarray, losses: Losses | None, size: float
) -> np.ndarray:
    """Unlimited buying and selling balance each other, but only as far as that pays.

    If past `size` every buyer's next MW costs no less than any seller's brings, some optimum has no buyer or
    no seller past it. Then the balance limits the other side.
    """
    a, b, c = np.pad(slopes, ((0, 0), (0, limits.shape[1] - slopes.shape[1])), constant_values=np.nan)
    for _ in range(_WIDENINGS):
        sells, buys = limits[0] < -size, limits[1] > size
        costs, brings = (
            (a + b * size - c)[buys].min(initial=np.inf),
            (a - b * size + c)[sells].max(initial=-np.inf),
        )
        if (b[buys | sells] >= 0).all() and costs >= brings:
            most = abs(np.clip(limits, -size, size)).max(0)
            reach = demands.max() + most.sum()
            if losses is not None:
                reach += most @ abs(losses.B) @ most + abs(losses.B0) @ most + abs(losses.B00)
            return np.clip(limits, -reach, reach)
        size *= 4
    return limits


def _clipped(corners: np.ndarray, box: np.ndarray) -> list[np.ndarray]:
    """The region cut off at a box shaped [(P, H), (low, high)], one side at a time."""
    points = list(corners)
    for axis, side in np.ndindex(2, 2):
        level, sign, kept = box[axis, side], 1 - 2 * side, []
        for start, end in zip(points, points[1:] + points[:1], strict=True):
            depths = sign * (start[axis] - level), sign * (end[axis] - level)
            kept += [start] * bool(depths[0] >= 0)
            if min(depths) < 0 < max(depths):  # from the inner end, which is the smaller number
                inner, outer = (start, end) if depths[0] > 0 else (end, start)
                kept.append(inner + (outer - inner) * (level - inner[axis]) / (outer[axis] - inner[axis]))
        points = kept or points
    return points
