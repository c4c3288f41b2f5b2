"""The `network` section of case format 1, and the rules that tie it to the units."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import Field, StrictBool, model_validator

from chped_jax.checks.findings import Finding, KeyPath, shorten
from chped_jax.checks.limits import MAX_BRANCHES, MAX_BUSES, MAX_MAGNITUDE
from chped_jax.files.cases.fields import Count, NonNegative, Number, Section
from chped_jax.files.cases.unit_schema import Generator, require_order

Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=1e-3, le=MAX_MAGNITUDE)]


class Bus(Section):
    bus: Count
    p_load: Number = 0.0
    q_load: Number = 0.0
    g_shunt: Number = 0.0
    b_shunt: Number = 0.0
    v_min: Positive = 0.9
    v_max: Positive = 1.1
    angle: Number = 0.0


class Ends(Section):
    from_bus: Count = Field(alias="from")
    to_bus: Count = Field(alias="to")


class Branch(Ends):
    r: Number = 0.0
    x: Number
    b: Number = 0.0
    ratio: NonNegative = 0.0
    shift: Number = 0.0
    rating: NonNegative = 0.0
    angle_min: Number | None = None
    angle_max: Number | None = None
    in_service: StrictBool = True

    @model_validator(mode="after")
    def _is_a_branch(self) -> Branch:
        ends = f"the branch from bus {self.from_bus} to bus {self.to_bus}"
        if self.in_service and self.from_bus == self.to_bus:
            raise ValueError(f"{ends} joins a bus to itself")
        if self.in_service and abs(complex(self.r, self.x)) < 1e-9:
            raise ValueError(f"{ends} has no impedance; give it a small x, or merge its buses")
        require_order(vars(self), "angle_min", "angle_max", self.angle_max)
        return self


class Tap(Ends):
    circuit: Count | None = None
    min: Positive
    max: Positive


class Shunt(Section):
    bus: Count
    min: Number
    max: Number


class NetworkSection(Section):
    matpower: str | None = None  # expanded into the tables below before validation
    base_mva: Positive = 100.0
    slack_bus: Count
    v_min: Positive | None = None
    v_max: Positive | None = None
    buses: Annotated[list[Bus], Field(max_length=MAX_BUSES)]
    branches: Annotated[list[Branch], Field(max_length=MAX_BRANCHES)]
    taps: Annotated[list[Tap], Field(max_length=MAX_BRANCHES)] = Field(default_factory=list)
    shunts: Annotated[list[Shunt], Field(max_length=MAX_BUSES)] = Field(default_factory=list)

    def voltage_limits(self, bus: Bus) -> tuple[float, float]:
        return self.v_min or bus.v_min, self.v_max or bus.v_max

    def circuits(self, tap: Tap) -> list[Branch]:
        """The branches that a tap may mean."""
        found = [b for b in self.branches if (b.from_bus, b.to_bus) == (tap.from_bus, tap.to_bus)]
        return found[tap.circuit - 1 : tap.circuit] if tap.circuit else [b for b in found if b.in_service]


def network_problems(network: NetworkSection, units: Sequence[tuple[KeyPath, Generator]]) -> list[Finding]:
    findings = [*_misplaced(network, units), *_reversed_limits(network), *_unclear_controls(network)]
    if sum(bus.p_load for bus in network.buses) <= 0:
        findings.append(Finding(("network", "buses"), "the loads must add up to more than 0 MW"))
    return findings or list(_islands(network))


def _misplaced(network: NetworkSection, units: Sequence[tuple[KeyPath, Generator]]) -> Iterator[Finding]:
    known = Counter(bus.bus for bus in network.buses)
    for number in (number for number, uses in known.items() if uses > 1):
        yield Finding(("network", "buses"), f"bus {number} is listed more than once")
    places: list[tuple[KeyPath, int | None]] = [((*path, "bus"), unit.bus) for path, unit in units]
    places += [(("network", "shunts", i, "bus"), shunt.bus) for i, shunt in enumerate(network.shunts)]
    for index, branch in enumerate(network.branches):
        if branch.in_service:
            path = "network", "branches", index
            places += [((*path, "from"), branch.from_bus), ((*path, "to"), branch.to_bus)]
    for place, bus in [*places, (("network", "slack_bus"), network.slack_bus)]:
        if bus is None:
            yield Finding(place, "is missing; with a network, every power and CHP unit needs its bus")
        elif bus not in known:
            yield Finding(place, f"unknown bus {bus}: the network has no such bus in service")
    if network.slack_bus in known and all(unit.bus != network.slack_bus for _, unit in units):
        yield Finding(
            ("network", "slack_bus"), f"the slack bus {network.slack_bus} has no unit; place one on it"
        )


def _reversed_limits(network: NetworkSection) -> Iterator[Finding]:
    ranges = {
        "buses": [network.voltage_limits(bus) for bus in network.buses],
        "taps": [(tap.min, tap.max) for tap in network.taps],
        "shunts": [(shunt.min, shunt.max) for shunt in network.shunts],
    }
    for key, limits in ranges.items():
        for index, (low, high) in enumerate(limits):
            if low > high:
                yield Finding(
                    ("network", key, index), f"the lower limit ({low:g}) is above the upper ({high:g})"
                )


def _unclear_controls(network: NetworkSection) -> Iterator[Finding]:
    taken: set[int] = set()
    for index, tap in enumerate(network.taps):
        found, ends = network.circuits(tap), f"from bus {tap.from_bus} to bus {tap.to_bus}"
        path = "network", "taps", index
        if len(found) > 1:
            yield Finding(path, f"{len(found)} branches run {ends}; say which with circuit = 1, 2, ...")
        elif not found or not found[0].in_service:
            yield Finding(path, f"no such branch in service runs {ends}; a tap sits at a branch's from end")
        elif id(found[0]) in taken:
            yield Finding(path, f"the branch {ends} has a tap already")
        taken.update(map(id, found))
    for bus, uses in Counter(shunt.bus for shunt in network.shunts).items():
        if uses > 1:
            yield Finding(("network", "shunts"), f"bus {bus} has more than one; add their ranges together")


def _islands(network: NetworkSection) -> Iterator[Finding]:
    neighbours: dict[int, list[int]] = {bus.bus: [] for bus in network.buses}
    for branch in network.branches:
        if branch.in_service:
            neighbours[branch.from_bus].append(branch.to_bus)
            neighbours[branch.to_bus].append(branch.from_bus)
    frontier = [network.slack_bus]
    while frontier:
        frontier += neighbours.pop(frontier.pop(), [])
    if neighbours:
        cut_off = shorten(", ".join(map(str, neighbours)))
        cause = f"an island: no branch in service joins bus {cut_off} to the slack bus {network.slack_bus}"
        yield Finding(("network", "branches"), cause)
