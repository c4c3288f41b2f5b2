"""Between a `network` section and the Network of arrays, in both directions."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from chped_jax.checks.findings import Finding, KeyPath
from chped_jax.files.cases.network_schema import NetworkSection
from chped_jax.files.cases.schema import Case, Generator
from chped_jax.model.system import ABSENT, UNIT_KINDS, Network, Wiring

_BUS_KEYS = "p_load", "q_load", "g_shunt", "b_shunt", "v_min", "v_max", "angle"
_UNIT_KEYS = "q_min", "q_max", "q_per_p"
_BRANCH_KEYS = "r", "x", "b", "ratio", "shift", "rating", "angle_min", "angle_max"


def unresolved_references(case: Case, network: NetworkSection) -> Iterator[Finding]:
    """Buses and branches that the case names, and that the network does not have."""
    places: list[tuple[KeyPath, int | None]] = [
        ((kind, index, "bus"), unit.bus)
        for kind in UNIT_KINDS[:2]
        for index, unit in enumerate(getattr(case, kind))
    ]
    places += [(("network", "shunts", i, "bus"), shunt.bus) for i, shunt in enumerate(network.shunts)]
    for index, branch in enumerate(network.branches):
        if branch.in_service:
            path = "network", "branches", index
            places += [((*path, "from"), branch.from_bus), ((*path, "to"), branch.to_bus)]
    known = {bus.bus for bus in network.buses}
    for place, bus in [*places, (("network", "slack_bus"), network.slack_bus)]:
        if bus is None:
            yield Finding(place, "is missing; with a network, every power and CHP unit needs its bus")
        elif bus not in known:
            yield Finding(place, f"unknown bus {bus}: the network has no such bus in service")
    for index, tap in enumerate(network.taps):
        found, ends = network.circuits(tap), f"from bus {tap.from_bus} to bus {tap.to_bus}"
        path = "network", "taps", index
        if len(found) > 1:
            yield Finding(path, f"{len(found)} branches run {ends}; say which with circuit = 1, 2, ...")
        elif not found or not found[0].in_service:
            yield Finding(path, f"no such branch in service runs {ends}; a tap sits at a branch's from end")


def build_network(section: NetworkSection, units: Sequence[Generator]) -> Network:
    """`units` has each counted unit as often as it counts."""
    place = {bus.bus: index for index, bus in enumerate(section.buses)}
    branches = [branch for branch in section.branches if branch.in_service]
    branch_place = {id(branch): index for index, branch in enumerate(branches)}
    wiring = Wiring(
        bus_numbers=tuple(bus.bus for bus in section.buses),
        slack_bus=place[section.slack_bus],
        branch_from=tuple(place[branch.from_bus] for branch in branches),
        branch_to=tuple(place[branch.to_bus] for branch in branches),
        unit_bus=tuple(place[unit.bus] for unit in units if unit.bus),
        tap_branch=tuple(branch_place[id(section.circuits(tap)[0])] for tap in section.taps),
        shunt_bus=tuple(place[shunt.bus] for shunt in section.shunts),
    )
    arrays = (
        _columns(section.buses, _BUS_KEYS) | _columns(branches, _BRANCH_KEYS) | _columns(units, _UNIT_KEYS)
    )
    for key in filter(lambda key: getattr(section, key), ("v_min", "v_max")):
        arrays[key][:] = getattr(section, key)
    for name, controls in (("tap", section.taps), ("shunt", section.shunts)):
        arrays |= {f"{name}_{end}": limits for end, limits in _columns(controls, ("min", "max")).items()}
    return Network(wiring, np.array(section.base_mva), **arrays)


def _columns(rows: Sequence[Any], keys: Sequence[str]) -> dict[str, np.ndarray]:
    def cell(row: Any, key: str) -> float:
        return ABSENT[key] if getattr(row, key) is None else getattr(row, key)

    return {key: np.array([cell(row, key) for row in rows], np.float64) for key in keys}


def network_document(network: Network) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The section, and the keys that each power and CHP unit gains."""
    wiring, numbers = network.wiring, network.wiring.bus_numbers

    def rows(places: Sequence[dict[str, Any]], keys: Sequence[str], prefix: str = "") -> list[dict[str, Any]]:
        columns = [np.asarray(getattr(network, prefix + key)).tolist() for key in keys]
        return [
            place | {key: value for key, value in zip(keys, values, strict=True) if value != ABSENT.get(key)}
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
    return section, rows(
        on_buses(wiring.unit_bus), [key for key in _UNIT_KEYS if getattr(network, key) is not None]
    )
