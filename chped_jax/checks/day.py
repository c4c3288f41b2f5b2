"""For a search of a day: is the case one, can its demands be met, and which of many days are feasible."""

import numpy as np

from chped_jax.checks.capacity import require_capacity
from chped_jax.checks.network import require_network_for_a_search
from chped_jax.checks.plan import judge_plan
from chped_jax.checks.system import as_one_hour, valid_system
from chped_jax.checks.verdict import TOLERANCE
from chped_jax.errors import InfeasibleError
from chped_jax.model.dispatch import AnyDispatch
from chped_jax.model.periods import RAMP_KEYS, is_a_day, period_count, period_label, require_searchable_day
from chped_jax.model.plan import Plan, Running
from chped_jax.model.system import DEMANDS, System, group_of, hours_of, unit_slices

_LONGEST_CLIMB = 96  # periods


def valid_hour_or_day(system: System, call: str) -> System:
    if not is_a_day(valid := valid_system(system)):
        require_network_for_a_search(valid, call)
        return as_one_hour(valid, call)
    require_searchable_day(valid, call)
    return valid


@np.errstate(all="ignore")  # a diverged run is a verdict, not a warning
def check_days(system: System, days: AnyDispatch) -> tuple[np.ndarray, np.ndarray]:
    """`check`'s cost and feasibility, each [N], for blocks shaped [N, periods, units]."""
    on = Running(*(np.ones(block.shape[1:], bool) for block in (days.power, days.chp_power, days.heat)))
    no_stores, zeros = np.zeros((period_count(system), 0)), np.zeros(period_count(system))
    rest = on, no_stores, no_stores, zeros, zeros, zeros, zeros
    # NumPy's sums round by the order in memory.
    plans = (Plan._make([*map(np.ascontiguousarray, day), *rest]) for day in zip(*days, strict=True))
    verdicts = (judge_plan(system, plan, TOLERANCE) for plan in plans)
    cost, feasible = zip(*((verdict.cost, verdict.feasible) for verdict in verdicts), strict=True)
    return np.array(cost), np.array(feasible)


def require_capacity_throughout(system: System) -> None:
    """As `require_capacity`, for an hour or for a day. A day that passes may still be infeasible."""
    if not is_a_day(system):
        return require_capacity(system)
    demands = np.stack([np.broadcast_to(getattr(system, key), period_count(system)) for key in DEMANDS], 1)
    units = system.power_units._replace(p_previous=np.full_like(system.power_units.p_min, np.inf))
    for period in np.sort(np.unique(demands, axis=0, return_index=True)[1]).tolist():
        power, heat = demands[period]
        try:
            require_capacity(system._replace(power_demand=power, heat_demand=heat, power_units=units))
        except InfeasibleError as error:
            raise InfeasibleError(f"in {period_label(system, period)}, {error}") from None
    _require_ramps(system, demands[:, 0])


def _require_ramps(system: System, demand: np.ndarray) -> None:
    units, own, chp = system.power_units, group_of(system, "operation"), unit_slices(system)["chp_units"]
    up, down, previous = (np.append(getattr(units, key), getattr(own, key)[chp]) for key in RAMP_KEYS)
    corners = system.chp_units.region[..., 0]
    low, high = np.append(units.p_min, corners.min(1)), np.append(units.p_max, corners.max(1))
    gain = np.ones_like(low)  # the most that a MW more or less changes the net power by
    if (losses := system.losses) is not None:
        slopes = (losses.B + losses.B.T) * np.stack([low, high])[:, None]
        gain = np.maximum(*(abs(1 - losses.B0 - end.sum(1)) for end in (slopes.min(0), slopes.max(0))))
    for apart in range(1, min(len(demand), _LONGEST_CLIMB) + 1):
        for way, verb, ramp in (1, "rise", up), (-1, "fall", down):
            reach = apart * hours_of(system) * ramp
            changes, most = way * (demand[apart:] - demand[:-apart]), gain @ np.minimum(reach, high - low)
            for first in np.flatnonzero(changes > most + _margin(demand, low)).tolist():
                periods = f"from {period_label(system, first)} to {period_label(system, first + apart)}"
                raise InfeasibleError(
                    f"{periods} the power demand {verb}s by {changes[first]:.10g} MW, but the ramps allow "
                    f"{most:.10g} MW: a shortfall of {changes[first] - most:.10g} MW"
                )
            start = np.where(np.isinf(previous), high if way > 0 else low, previous)
            end = np.clip(start + way * reach, low, high).sum()
            if losses is None and (gap := way * (demand[apart - 1] - end)) > _margin(demand, low):
                raise InfeasibleError(
                    f"in {period_label(system, apart - 1)}, the power demand is {demand[apart - 1]:.10g} MW, "
                    f"but from p_previous the ramps let the plant {verb} only to {end:.10g} MW: "
                    f"a {'shortfall' if way > 0 else 'surplus'} of {gap:.10g} MW"
                )


def _margin(demand: np.ndarray, generators: np.ndarray) -> float:
    return (2 + len(generators)) * TOLERANCE + 1e-12 * demand.max()
