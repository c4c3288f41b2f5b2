"""The checks on what format 2 adds to a plant: fuels, efficiencies, starts and stops, stores and a market."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from chped_jax.checks.findings import Finding, KeyPath
from chped_jax.checks.limits import MAX_NAME_LENGTH, MAX_ROWS, MAX_UNIT_PERIODS
from chped_jax.model.periods import period_count, series_in
from chped_jax.model.system import (
    ALL_UNIT_GROUPS,
    KINDS_WITH_KEY,
    UNUSED_KEY,
    System,
    group_of,
    hours_of,
    unit_count,
    unit_slices,
)

BEST_EFFICIENCY = 1.2  # a condensing boiler passes 1
_BEST_COP = 20
# For each share, its least value, whether that is allowed, and its greatest.
_SHARES: dict[str, dict[str, tuple[float, bool, float]]] = {
    "efficiencies": {
        "efficiency": (0, False, BEST_EFFICIENCY),
        "power_efficiency": (0, False, 1),
        "heat_efficiency": (0, False, BEST_EFFICIENCY),
        "power_loss": (0, True, 1),
    },
    "operation": {"available": (0, True, 1), "cop": (0, False, _BEST_COP)},
    "stores": {
        "charge_efficiency": (0, False, 1),
        "discharge_efficiency": (0, False, 1),
        "loss_per_hour": (0, True, 1),
    },
}


def size_fault(periods: int, parts: int) -> str | None:
    """`parts` counts the units and stores."""
    if periods > MAX_ROWS:
        return f"has {periods:,} periods; the limit is {MAX_ROWS:,}"
    if periods * parts > MAX_UNIT_PERIODS:
        size = f"{periods:,} periods of {parts:,} units and stores"
        return (
            f"has {size}; the limit of their product is {MAX_UNIT_PERIODS:,}, so plan fewer or longer periods"
        )
    return None


def sizes_agree(system: System) -> Iterator[Finding]:
    lengths = {path: len(leaf) for path, leaf in series_in(system)}
    lengths |= {("about", "stamps"): len(system.about.stamps)} if system.about.stamps else {}
    yield from unequal_lengths(lengths)
    stores = len(system.stores.capacity) if system.stores else 0
    if cause := size_fault(period_count(system), unit_count(system) + stores):
        yield Finding((), cause)
    if system.fuels:
        use = system.fuels.use
        if len(use.of_unit) != unit_count(system) or set(use.of_unit) - {None, *range(len(use.names))}:
            yield Finding(("fuels", "use"), "must give each unit the index of a fuel, or None")


def unequal_lengths(lengths: dict[Any, int]) -> Iterator[Finding]:
    """By the path of each series. The commonest length is taken to be right."""
    sizes = list(lengths.values())
    usual = max(sizes, key=sizes.count, default=0)
    for path, size in lengths.items():
        if not size:
            yield Finding(path, "is an empty list; give a number, or one for each period")
        elif size != usual and usual:
            other = Finding(next(path for path in lengths if lengths[path] == usual), "").where
            yield Finding(path, f"has {size:,} values, but {other} has {usual:,}; give one for each period")


def first_places(
    system: System, group: str, key: str, wrong: np.ndarray, is_series: bool = False
) -> Iterator[tuple[KeyPath, tuple]]:
    """For each unit, fuel or store, the path and the index of its first wrong value."""
    if is_series or not wrong.ndim:
        for place in np.argwhere(wrong)[:5].tolist():
            yield (*filter(None, [group]), key, *place), tuple(place)
        return
    for owner in np.flatnonzero(np.atleast_2d(wrong).any(0)).tolist():
        period = [int(wrong[:, owner].argmax())] if wrong.ndim > 1 else []
        yield (*_path_to(system, group, owner), key, *period), (*period, owner)


def _path_to(system: System, group: str, index: int) -> KeyPath:
    if group in ALL_UNIT_GROUPS:
        return next((kind, index - at.start) for kind, at in unit_slices(system).items() if index < at.stop)
    return group, system.fuels.use.names[index] if system.fuels and group == "fuels" else index


def _where(system: System, group: str, key: str, wrong: np.ndarray, cause: str) -> Iterator[Finding]:
    return (Finding(path, cause) for path, _ in first_places(system, group, key, wrong))


def _given(group: Any, key: str) -> np.ndarray:
    """A value that could not be read is neither given nor absent."""
    values = getattr(group, key)
    return (values != UNUSED_KEY[key]) & ~np.isnan(values)


def shares_are_shares(system: System) -> Iterator[Finding]:
    for name, keys in _SHARES.items():
        for key, (least, is_allowed, most) in keys.items() if getattr(system, name) else ():
            values = getattr(getattr(system, name), key)
            wrong = np.isfinite(values) & (
                (values > most) | (values < least if is_allowed else values <= least)
            )
            for path, place in first_places(system, name, key, wrong):
                value, lower = values[place], "at least" if is_allowed else "above"
                remedy = f"; for {value:g}% write {value / 100:g}" * bool(most < value <= 100 * most)
                yield Finding(path, f"must be {lower} {least} and at most {most}, not {value:.12g}{remedy}")


def keys_fit_their_units(system: System) -> Iterator[Finding]:
    kinds = np.repeat(list(unit_slices(system)), [at.stop - at.start for at in unit_slices(system).values()])
    for name in ALL_UNIT_GROUPS:
        for key in group._fields if (group := getattr(system, name)) else ():
            wrong = _given(group, key) & ~np.isin(kinds, KINDS_WITH_KEY[key])
            yield from _where(
                system, name, key, wrong, f"in {name} it is for {' and '.join(KINDS_WITH_KEY[key])}"
            )
    if own := system.operation:
        yield from _where(
            system, "operation", "can_stop", _given(own, "can_stop") & (own.can_stop != 1), "must be 0 or 1"
        )
        is_part = (kinds == "chp_units") & (own.available > 0) & (own.available < 1)
        yield from _where(system, "operation", "available", is_part, "must be 0 or 1 for a CHP unit")


def fuels_go_with_efficiencies(system: System) -> Iterator[Finding]:
    own, cop = group_of(system, "efficiencies"), np.atleast_2d(group_of(system, "operation").cop)
    fuels = system.fuels.use.of_unit if system.fuels else [None] * unit_count(system)
    burns = np.array([fuel is not None for fuel in fuels], bool)
    is_chp, draws = np.zeros_like(burns), np.isfinite(cop).any(0)
    is_chp[unit_slices(system)["chp_units"]] = True
    is_engine = own.heat_efficiency != np.inf
    faults = [
        ("cop", draws & burns, "a unit draws power or burns fuel, not both; remove cop or fuel"),
        ("cop", draws & np.isinf(cop).any(0), "must be given in every period or in none"),
        (
            "efficiency",
            burns & ~is_chp & ~draws & np.isinf(own.efficiency),
            "is missing; add the output for each MW of fuel, such as 0.9",
        ),
        (
            "power_efficiency",
            (burns | is_engine) & is_chp & np.isinf(own.power_efficiency),
            "is missing; add the power for each MW of fuel, such as 0.4",
        ),
        (
            "power_loss",
            is_engine & _given(own, "power_loss"),
            "is for a unit with a region; remove it or heat_efficiency",
        ),
    ]
    for key in "efficiency", "power_efficiency", "power_loss", "no_load_fuel":
        idle = _given(own, key) & ~burns & ~(is_engine & key.startswith("power"))
        faults.append(
            (key, idle, "has no effect, as the unit has no fuel; add the key fuel, or remove this one")
        )
    for key, wrong, cause in faults:
        yield from _where(system, "efficiencies", key, wrong, cause)


def engines_keep_their_ratio(system: System) -> Iterator[Finding]:
    own, chp = group_of(system, "efficiencies"), unit_slices(system)["chp_units"]
    ratio, (power, heat) = (
        (own.heat_efficiency / own.power_efficiency)[chp, None],
        np.moveaxis(system.chp_units.region, 2, 0),
    )
    is_off_line = (abs(heat - ratio * power) > 1e-9 * abs(heat)) & np.isfinite(ratio) & (ratio > 0)
    for index in np.flatnonzero(is_off_line.any(1)).tolist():
        cause = "must lie on H = P heat_efficiency / power_efficiency; change it with them"
        yield Finding(("chp_units", index, "region"), cause)


def starts_are_described(system: System) -> Iterator[Finding]:
    if not (own := system.operation):
        return
    for key, other in ("cold_start_cost", "cold_after_hours"), ("cold_after_hours", "cold_start_cost"):
        alone = np.isinf(getattr(own, key)) & _given(own, other)
        yield from _where(system, "operation", key, alone, f"is missing; add it, or remove {other}")
    previous = own.p_previous.copy()
    previous[unit_slices(system)["power_units"]] = system.power_units.p_previous
    was_off = (own.initial_hours < 0) | ((own.initial_hours == 0) & (own.can_stop == 1))
    cause = (
        "is not 0, but the unit was off; give initial_hours, the hours for which it has run, or remove this"
    )
    yield from _where(
        system, "operation", "p_previous", was_off & np.isfinite(previous) & (previous != 0), cause
    )


def stores_hold_their_levels(system: System) -> Iterator[Finding]:
    if not (own := system.stores):
        return
    yield from _where(
        system, "stores", "product", (own.holds_power != 0) & (own.holds_power != 1), "must be heat or power"
    )
    is_above = np.zeros(len(own.capacity), bool)
    for key, limit in ("initial", "capacity"), ("final_min", "capacity"), ("final_min", "final_max"):
        values, limits = getattr(own, key), getattr(own, limit)
        for path, (store,) in first_places(system, "stores", key, (values > limits) & ~is_above):
            is_above[store] = True
            remedy = "lower it" + " (by default it is initial)" * bool(
                key == "final_min" and values[store] == own.initial[store]
            )
            cause = (
                f"{values[store]:.12g} MWh is above {limit}, {limits[store]:.12g} MWh; {remedy}, "
                f"or raise {limit}"
            )
            yield Finding(path, cause)
    for index, name in enumerate(system.about.store_names):
        if len(str(name)) > MAX_NAME_LENGTH:
            yield Finding(("stores", index, "name"), f"must have at most {MAX_NAME_LENGTH} characters")


CHECKS = (
    shares_are_shares,
    keys_fit_their_units,
    fuels_go_with_efficiencies,
    engines_keep_their_ratio,
    starts_are_described,
    stores_hold_their_levels,
)


def without_unused_parts(system: System) -> System:
    """What says nothing becomes None. A system with series always states its period."""
    parts: dict[str, Any] = {}
    for name in ALL_UNIT_GROUPS:
        group = getattr(system, name)
        if group and not any(
            _given(group, key).any() or getattr(group, key).ndim > 1 for key in group._fields
        ):
            parts[name] = None
    if system.stores and not len(system.stores.capacity):
        parts["stores"] = None
    if system.fuels and not system.fuels.use.names:
        parts["fuels"] = None
    is_needed = hours_of(system) != 1 or any(series_in(system)) or system.about.stamps
    return system._replace(**parts, period_hours=np.array(hours_of(system)) if is_needed else None)
