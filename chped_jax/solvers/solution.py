"""What `solve` found, and how sure it is."""

from dataclasses import dataclass, field
from typing import Literal

from chped_jax.model.dispatch import AnyDispatch
from chped_jax.runtime.programs import Seconds

OPTIMAL_GAP = 1e-6


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """Costs are in $/h and prices in $/MWh. What does not exist is None, and `reason` says why."""

    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    cost: float | None = None
    lower_bound: float | None = None  # no dispatch that meets every constraint costs less
    gap: float | None = None  # (cost - lower_bound) / |cost|
    power_price: float | None = None  # what one more MW of demand would add to the cost
    heat_price: float | None = None
    dispatch: AnyDispatch | None = field(default=None, repr=False)
    reason: str | None = None  # why the status is not "optimal"
    seconds: Seconds = field(default=Seconds(0.0, 0.0))


def relative_gap(cost: float, bound: float) -> float:
    """Relative to $1/h for a cost that is smaller, or 0."""
    return (cost - bound) / max(abs(cost), 1.0)
