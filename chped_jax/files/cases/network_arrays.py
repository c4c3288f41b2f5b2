"""Between a valid `network` section and the Network of arrays, in both directions."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from chped_jax.files.cases.network_schema import NetworkSection
from chped_jax.files.cases.unit_schema import Generator
from chped_jax.model.system import Array, Network, Wiring

_BUS_KEYS = "p_load", "q_load", "g_shunt", "b_shunt", "v_min", "v_max", "angle"
_BRANCH_KEYS = "r", "x", "b", "ratio", "shift", "rating", "angle_min", "angle_max"
_NO_LIMIT = {"angle_min": -math.inf, "angle_max": math.inf, "q_min": -math.inf, "q_max": math.inf}


def build_network(table: NetworkSection, units: Sequence[Generator]) -> Network:
    """`units` has each counted unit as often as it counts."""
    place = {bus.bus: index for index, bus in enumerate(table.buses)}
    branches = [branch for branch in table.branches if branch.in_service]
    branch_place = {id(branch): index for index, branch in enumerate(branches)}
    wiring = Wiring(
        bus_numbers=tuple(place),
        slack_bus=place[table.slack_bus],
        branch_from=tuple(place[branch.from_bus] for branch in branches),
        branch_to=tuple(place[branch.to_bus] for branch in branches),
        unit_bus=tuple(place[unit.bus] for unit in units if unit.bus),
        tap_branch=tuple(branch_place[id(table.circuits(tap)[0])] for tap in table.taps),
        shunt_bus=tuple(place[shunt.bus] for shunt in table.shunts),
    )
    arrays = (
        _columns(table.buses, _BUS_KEYS)
        | _columns(branches, _BRANCH_KEYS)
        | _columns(units, ("q_min", "q_max"))
    )
    arrays["v_min"], arrays["v_max"] = np.array([table.voltage_limits(bus) for bus in table.buses]).T
    arrays["ratio"][arrays["ratio"] == 0] = 1
    arrays["rating"][arrays["rating"] == 0] = math.inf
    for name, controls in (("tap", table.taps), ("shunt", table.shunts)):
        arrays |= {f"{name}_{end}": limits for end, limits in _columns(controls, ("min", "max")).items()}
    return Network(wiring, np.array(table.base_mva), **arrays)


def _columns(rows: Sequence[Any], keys: Sequence[str]) -> dict[str, Array]:
    def cell(row: Any, key: str) -> float:
        return _NO_LIMIT[key] if getattr(row, key) is None else getattr(row, key)

    return {key: np.array([cell(row, key) for row in rows], np.float64) for key in keys}


def network_document(network: Network) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The section, and the keys that each power and CHP unit gains. ValueError if the arrays do not fit."""
    wiring, numbers = network.wiring, network.wiring.bus_numbers

    def rows(places: Sequence[dict[str, Any]], keys: Sequence[str], prefix: str = "") -> list[dict[str, Any]]:
        columns = [np.asarray(getattr(network, prefix + key)).tolist() for key in keys]
        absent = _NO_LIMIT | {"rating": math.inf}
        return [
            place | {key: value for key, value in zip(keys, values, strict=True) if value != absent.get(key)}
            for place, *values in zip(places, *columns, strict=True)
        ]

    def on_buses(buses: Sequence[int]) -> list[dict[str, Any]]:
        return [{"bus": numbers[bus]} for bus in buses]

    pairs = list(zip(wiring.branch_from, wiring.branch_to, strict=True))
    ends = [{"from": numbers[start], "to": numbers[end]} for start, end in pairs]
    taps = [ends[i] | {"circuit": Counter(pairs[: i + 1])[pairs[i]]} for i in wiring.tap_branch]
    section = {
        "base_mva": np.asarray(network.base_mva).tolist(),
        "slack_bus": numbers[wiring.slack_bus],
        "buses": rows(on_buses(range(len(numbers))), _BUS_KEYS),
        "branches": rows(ends, _BRANCH_KEYS),
        "taps": rows(taps, ("min", "max"), "tap_"),
        "shunts": rows(on_buses(wiring.shunt_bus), ("min", "max"), "shunt_"),
    }
    return section, rows(on_buses(wiring.unit_bus), ("q_min", "q_max"))
