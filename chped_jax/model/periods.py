"""What in a System belongs to a schedule: values that change with time, and rules that link the periods."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from chped_jax.errors import InputError
from chped_jax.model.system import DEMANDS, UNUSED_KEY, About, Operation, System, group_of, hours_of

RAMP_KEYS = "ramp_up", "ramp_down", "p_previous"


def series_in(system: System) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each array that has an axis of periods, with its path."""
    leaves: dict[tuple[str, ...], tuple[Any, int]] = {
        (key,): (getattr(system, key), 0) for key in (*DEMANDS, "emission_price")
    }
    for group, key, axes in (
        ("market", "price", 0),
        ("fuels", "price", 1),
        ("operation", "available", 1),
        ("operation", "cop", 1),
    ):
        leaves[group, key] = getattr(getattr(system, group), key, None), axes
    for path, (leaf, axes) in leaves.items():
        if leaf is not None and np.ndim(leaf) > axes:
            yield path, leaf


def period_count(system: System) -> int:
    return max((len(leaf) for _, leaf in series_in(system)), default=len(system.about.stamps) or 1)


def schedule_keys(system: System) -> list[str]:
    """The keys in use that have no meaning in one hour in which every unit runs."""
    keys = []
    for key, values in system.operation._asdict().items() if system.operation else ():
        if isinstance(values, jax.core.Tracer):
            keys = ["its operation"]
        elif (np.asarray(values) != UNUSED_KEY[key]).any():
            keys.append(f"a CHP unit's {key}" if key.startswith(("ramp", "p_")) else key)
    others = "stores", "market", "reserve_fraction", "heat_dump_cost"
    keys += [key for key in others if getattr(system, key) is not None]
    changing = [path[-1] if path[0] == "operation" else ".".join(path) for path, _ in series_in(system)]
    keys += [f"a series for {key}" for key in changing if key not in keys]
    return keys + ["period_hours"] * (system.period_hours is not None and not changing)


def require_one_period(system: System, call: str) -> None:
    if keys := schedule_keys(system):
        raise InputError(
            f"{system.about.name or 'system'}: {call} is for one hour in which every unit runs, and cannot "
            f"honour {', '.join(keys)}; `chped schedule` can (chped.schedule in Python)"
        )


def is_a_day(system: System) -> bool:
    """A day is any run of periods. Its outputs have an axis over them, and its cost is their total."""
    return bool(schedule_keys(system))


def day_shape(system: System) -> tuple[int, ...]:
    """The axes that a block of one dispatch has before its units."""
    return (period_count(system),) if is_a_day(system) else ()


def unsearched_operation(system: System) -> dict[str, Any]:
    """The keys of `operation` that no search of a day honours, and whether each is in use."""
    given = system.operation._asdict() if system.operation else {}
    arrays = {key: x if isinstance(x, jax.core.Tracer) else np.asarray(x) for key, x in given.items()}
    return {key: (x != UNUSED_KEY[key]).any() for key, x in arrays.items() if key not in RAMP_KEYS}


def require_searchable_day(system: System, call: str) -> None:
    """A key whose values are traced passes."""
    name, in_use = system.about.name or "system", unsearched_operation(system)
    keys = [key for key, is_used in in_use.items() if not isinstance(is_used, jax.core.Tracer) and is_used]
    others = "stores", "market", "reserve_fraction", "heat_dump_cost", "emission_limit", "cost_points"
    if keys := keys + [key for key in others if getattr(system, key) is not None]:
        raise InputError(
            f"{name}: {call} is for periods in which every unit runs and that only ramps link, and cannot "
            f"honour {', '.join(keys)}; `chped schedule` can (chped.schedule in Python)"
        )
    if system.network is not None:
        raise InputError(
            f"{name}: {call} cannot honour a network over several periods; "
            "`chped solve --demand` can, for each period alone"
        )


def without_labels(system: System) -> System:
    """Time stamps alone may have given a day its length, so its power demand becomes a series."""
    demand = np.full(period_count(system), system.power_demand) if is_a_day(system) else system.power_demand
    return system._replace(about=About(), power_demand=demand)


def cost_measure(system: System) -> str:
    """What a search's costs are in."""
    return system.about.currency + "/h" * (not is_a_day(system))


def on_the_clock(hours: Any) -> np.ndarray:
    """Return the times that rounded hours stand for, as 0.333 does for 20 minutes. They count periods.

    Two decimals stand for the multiple of five minutes that rounds to them. More decimals stand for whole
    minutes if they are within 0.001 h of that, unless they are whole seconds as written.
    """
    hours = np.asarray(hours, np.float64)
    five_minutes, one_minute = np.round(hours * 12) / 12, np.round(hours * 60) / 60
    is_whole_seconds = np.isclose(hours * 3600, np.round(hours * 3600), rtol=0, atol=1e-6)
    is_near_a_minute = np.isclose(hours, one_minute, rtol=0, atol=1e-3) & (one_minute != 0)
    choices = [np.round(five_minutes, 2) == hours, is_near_a_minute & ~is_whole_seconds]
    return np.select(choices, [five_minutes, one_minute], hours)


def operation_on_the_clock(system: System) -> Operation:
    """The units' keys, with each length of time as `on_the_clock` reads it."""
    own = group_of(system, "operation")
    return own._replace(
        **{key: on_the_clock(getattr(own, key)) for key in own._fields if key.endswith("_hours")}
    )


def period_label(system: System, period: int) -> str:
    """As a person counts, from 1."""
    stamps = system.about.stamps
    return f"period {period + 1}" + (f" ({stamps[period]})" if stamps else "")


def horizon_label(system: System) -> str:
    count, hours, stamps = period_count(system), hours_of(system), system.about.stamps
    length = f"{hours:g} h" if hours >= 1 else f"{60 * hours:g} min"
    return f"{count:,} period{'s' * (count > 1)} of {length}" + (f" from {stamps[0]}" if stamps else "")
