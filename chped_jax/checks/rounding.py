"""Which violations of a printed dispatch may come from its rounding alone."""

from typing import Any

import numpy as np

from chped_jax.checks.verdict import EMISSION_LIMIT, Assessment, assess
from chped_jax.model.dispatch import AnyDispatch, as_dispatch, split_blocks
from chped_jax.model.system import System

_MOST_MOVES = 64  # each takes a power flow


def within_rounding(
    system: System, dispatch: AnyDispatch, rounding: AnyDispatch, tolerance: float
) -> list[bool]:
    """For each of `check`'s violations, whether moving every value by its `rounding` could remove it."""
    outputs = as_dispatch(*(block[:, None] for block in dispatch))
    assessment = assess(system, outputs, system.power_demand, system.heat_demand)
    generation, delivered = np.append(dispatch.power, dispatch.chp_power), 1.0
    if system.losses is not None:
        delivered = abs(1 - (system.losses.B + system.losses.B.T) @ generation - system.losses.B0)
    by_kind = {
        "power_units": rounding.power,
        "chp_units": np.hypot(rounding.chp_power, rounding.chp_heat),
        "heat_units": rounding.heat,
    }
    reach: dict[Any, np.ndarray] = {key: by_kind[key[0]] for key in assessment.excesses if key[0] in by_kind}
    reach["power_balance"] = np.sum(delivered * np.append(rounding.power, rounding.chp_power))
    reach["heat_balance"] = rounding.chp_heat.sum() + rounding.heat.sum()
    amounts: dict[Any, np.ndarray] = {key: excess[:, 0] for key, excess in assessment.excesses.items()}
    amounts |= {key: abs(gap) for key, gap in assessment.imbalances.items() if not np.isnan(gap).any()}
    if system.network is not None or (amounts.get(EMISSION_LIMIT, np.zeros(1)) > tolerance).any():
        reach = _first_order_reach(system, dispatch, rounding, assessment) | reach
    if system.network is not None:
        reach["power_balance"] = reach.pop("network_balance")
    return [
        bool(amount <= tolerance + most)
        for key, own in amounts.items()
        for amount, most in zip(own, np.broadcast_to(reach.get(key, 0.0), own.shape), strict=True)
        if not amount <= tolerance
    ]


@np.errstate(invalid="ignore")  # a limit that is absent is infinitely far before and after
def _first_order_reach(
    system: System, dispatch: AnyDispatch, rounding: AnyDispatch, at_rest: Assessment
) -> dict[Any, np.ndarray]:
    """The effects of moving one value at a time, added up. In a large plant, of several at a time."""
    point, steps = np.concatenate(dispatch), np.concatenate(rounding)
    reach: dict[Any, Any] = dict.fromkeys([*at_rest.excesses, "network_balance"], 0.0)
    groups = (np.cumsum(steps != 0) - 1) % _MOST_MOVES
    for group in np.unique(groups[steps != 0]):
        moved = point + steps * (groups == group)
        blocks = (block.T for block in split_blocks(system, moved[None]))
        after = assess(system, as_dispatch(*blocks), system.power_demand, system.heat_demand)
        for key, excess in after.excesses.items():
            reach[key] += np.nan_to_num(abs(excess - at_rest.excesses[key])[:, 0], posinf=0)
        reach["network_balance"] += abs(
            after.imbalances["power_balance"] - at_rest.imbalances["power_balance"]
        )
    return reach
