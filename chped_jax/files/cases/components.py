"""The keys that format 2 adds, to and from the arrays of a System."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from chped_jax.checks.findings import Finding
from chped_jax.checks.wording import listing, nearest, shorten
from chped_jax.files.cases.schema import STAMPS, Case, ChpUnit
from chped_jax.model.names import store_names
from chped_jax.model.system import (
    ABSENT,
    ALL_UNIT_GROUPS,
    DEMANDS,
    EMISSION_OF_KIND,
    KINDS_WITH_KEY,
    SETTINGS,
    UNIT_KINDS,
    UNUSED_KEY,
    Emissions,
    Fuels,
    FuelUse,
    Market,
    Stores,
    System,
    unit_slices,
)

_WITHOUT_SERIES = 1.0  # valid for every key, and so a stand-in while a case is only converted


def unresolved_keys(case: Case) -> Iterator[Finding]:
    """What must hold before there can be arrays."""
    for kind in UNIT_KINDS:
        for index, unit in enumerate(getattr(case, kind)):
            if unit.fuel is not None and unit.fuel not in case.fuels:
                guess, known = nearest(unit.fuel, case.fuels), listing(map(repr, case.fuels))
                remedy = f"did you mean {guess!r}? If not, " if guess else f"use {known}, or " * bool(known)
                cause = f"unknown fuel {shorten(unit.fuel)!r}; {remedy}add it to fuels, with its price"
                yield Finding((kind, index, "fuel"), cause)
    for index, unit in enumerate(case.chp_units):
        if unit.region is None and not 0 <= (unit.p_min or 0) <= (unit.p_max or 0):
            cause = (
                f"must be from 0 to p_max ({unit.p_max:.15g}), not {unit.p_min or 0:.15g}; "
                "swap or correct them"
            )
            yield Finding(("chp_units", index, "p_min"), cause)


def region_of(unit: ChpUnit) -> list:
    """An engine's is a line. An efficiency of 0 is reported later."""
    if unit.region is not None:
        return unit.region
    ratio = (unit.heat_efficiency or 0) / (unit.power_efficiency or math.inf)
    return [(power or 0.0, (power or 0.0) * ratio) for power in (unit.p_min, unit.p_max)]


def array_of(case: Case, value: Any) -> np.ndarray:
    """A number, a list or the name of a series."""
    return np.array(case.series.get(value, _WITHOUT_SERIES) if isinstance(value, str) else value, np.float64)


def stamps_of(case: Case) -> tuple[str, ...]:
    return next((tuple(case.series[key]) for key in STAMPS if key in case.series), ())


def build_components(case: Case) -> dict[str, Any]:
    """The fields of a System that format 1 lacks."""

    def stacked(values: Sequence[Any]) -> np.ndarray:
        if not any(isinstance(value, list | str) for value in values):
            return np.array(values, np.float64)
        return np.stack(np.broadcast_arrays(*(array_of(case, value) for value in values)), -1)

    units = [(kind, unit) for kind in UNIT_KINDS for unit in getattr(case, kind)]
    copies = np.repeat(np.arange(len(units)), [unit.count for _, unit in units])
    parts = {key: array_of(case, value) for key in SETTINGS if (value := getattr(case, key)) is not None}
    for name, group in ALL_UNIT_GROUPS.items():
        given = {
            key: [getattr(unit, key) if kind in KINDS_WITH_KEY[key] else None for kind, unit in units]
            for key in group._fields
        }
        if any(value is not None for values in given.values() for value in values):
            filled = ([_or(value, UNUSED_KEY[key]) for value in values] for key, values in given.items())
            parts[name] = group(*(stacked(values)[..., copies] for values in filled))
    components: dict[str, Any] = dict(parts)
    if any(unit.emission for _, unit in units):
        components["emissions"] = Emissions(*(_emission_table(case, kind) for kind in UNIT_KINDS))
    if case.fuels:
        places = {name: index for index, name in enumerate(case.fuels)}
        use = FuelUse(tuple(places), tuple(places.get(units[entry][1].fuel) for entry in copies))
        columns = ([getattr(fuel, key) for fuel in case.fuels.values()] for key in ("price", "emission"))
        components["fuels"] = Fuels(use, *map(stacked, columns))
    if case.market:
        values = (_or(getattr(case.market, key), math.inf) for key in Market._fields)
        components["market"] = Market(*(array_of(case, value) for value in values))
    if case.stores:
        rows = [
            dict(store)
            | {"holds_power": store.product == "power"}
            | {"final_min": _or(store.final_min, store.initial)}
            for store in case.stores
        ]
        components["stores"] = Stores(
            *(stacked([_or(row[key], math.inf) for row in rows]) for key in Stores._fields)
        )
    return components


def _emission_table(case: Case, kind: str) -> Any:
    table, units = EMISSION_OF_KIND[kind], getattr(case, kind)
    copies = [unit.emission for unit in units for _ in range(unit.count)]
    return table(*(np.array([getattr(own, key, 0.0) for own in copies], np.float64) for key in table._fields))


def _or(value: Any, default: float) -> Any:
    return default if value is None else value


def add_components(system: System, document: dict[str, Any]) -> None:
    """To a document that has the system's keys of format 1."""
    document |= {
        key: array.tolist() for key in (*DEMANDS, *SETTINGS) if (array := getattr(system, key)) is not None
    }
    units = [unit for kind in UNIT_KINDS for unit in document[kind]]
    for group in filter(None, (getattr(system, name) for name in ALL_UNIT_GROUPS)):
        for key, array in group._asdict().items():
            for unit, value in zip(units, _by_owner(array, UNUSED_KEY[key]), strict=True):
                if value != UNUSED_KEY[key]:
                    unit[key] = True if key == "can_stop" else value
    for unit in units[unit_slices(system)["chp_units"]]:
        if "heat_efficiency" in unit:
            powers = [power for power, _ in unit.pop("region")]
            unit |= {"p_min": min(powers), "p_max": max(powers)}
    for kind, table in system.emissions._asdict().items() if system.emissions else ():
        for unit, row in zip(document[kind], np.transpose(table).tolist(), strict=True):
            if own := {key: value for key, value in zip(table._fields, row, strict=True) if value}:
                unit["emission"] = own
    if fuels := system.fuels:
        columns = zip(fuels.use.names, _by_owner(fuels.price), fuels.emission.tolist(), strict=True)
        document["fuels"] = {
            name: {"price": price, "emission": emission} for name, price, emission in columns
        }
        for unit, fuel in zip(units, fuels.use.of_unit, strict=True):
            unit |= {} if fuel is None else {"fuel": fuels.use.names[fuel]}
    if system.market:
        document["market"] = _present({key: array.tolist() for key, array in system.market._asdict().items()})
    if stores := system.stores:
        document["stores"] = [
            {"name": name, "product": "power" if holds_power else "heat"}
            | _present(dict(zip(Stores._fields[1:], values, strict=True)))
            for name, (holds_power, *values) in zip(
                store_names(system), np.transpose(stores).tolist(), strict=True
            )
        ]
    if system.about.stamps:
        document["series"] = {STAMPS[0]: list(system.about.stamps)}


def _by_owner(array: np.ndarray, unused: float | None = None) -> list[Any]:
    """A number for an owner whose value never changes, unless that would leave no list at all."""
    if array.ndim == 1:
        return array.tolist()
    is_list = (array != array[0]).any(0)
    if not is_list.any():
        is_list[np.argmax(array[0] != unused)] = True
    return [
        column.tolist() if keeps else column[0].item() for column, keeps in zip(array.T, is_list, strict=True)
    ]


def _present(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value != ABSENT.get(key)}
