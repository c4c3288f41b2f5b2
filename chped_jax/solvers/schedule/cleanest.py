"""The least that a plant can emit, for a limit that no plan keeps."""

import math
from typing import Any

import numpy as np

from chped_jax.model.system import EMISSION_OF_KIND, System

_DIGITS = 6


def costing_emission_alone(system: System) -> System:
    """The plant without its limit, whose cost is its emission in tonnes."""

    def free(group: Any, *keys: str) -> Any:
        """An infinite value stands for a key that is absent."""
        return group and group._replace(
            **{key: np.where(np.isinf(getattr(group, key)), np.inf, 0.0) for key in keys}
        )

    units = {
        kind: free(getattr(system, kind), *(key for key in table._fields if not key.startswith("exp_")))
        for kind, table in EMISSION_OF_KIND.items()
    }
    operation = free(system.operation, "start_cost", "cold_start_cost")
    return system._replace(
        **units,
        fuels=free(system.fuels, "price"),
        market=free(system.market, "price", "buy_fee", "sell_fee"),
        operation=operation,
        heat_dump_cost=None if system.heat_dump_cost is None else np.array(0.0),
        emission_price=np.array(1.0),
        emission_limit=None,
    )


def limit_is_too_low(limit: float, found: float, bound: float) -> str:
    """`found` is the emission of the cleanest plan that was found, and `bound` is proved. Both are in t."""
    least = f"{_rounded_up(found):.12g} t"
    if found - bound <= 10.0**-_DIGITS * abs(found) + 1e-9:
        return f"emission_limit is passed by {found - limit:.6g} t even at the least emission, {least}"
    floor = f"; the least emission is no lower than {bound:.{_DIGITS}g} t" * (bound > limit)
    return f"emission_limit is passed by {found - limit:.6g} t in the cleanest plan found, at {least}{floor}"


def _rounded_up(tonnes: float) -> float:
    """So that the figure can be given as the limit."""
    step = 10.0 ** (math.floor(math.log10(max(abs(tonnes), 1e-4))) + 1 - _DIGITS)
    return math.ceil(tonnes / step - 1e-6) * step
