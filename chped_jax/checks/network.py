"""The checks on a network. Paths count the branches in service."""

from collections import Counter
from collections.abc import Iterable, Iterator
from numbers import Integral
from typing import Any

import numpy as np

from chped_jax.checks.findings import Finding, KeyPath, refusal
from chped_jax.checks.limits import MAX_BRANCHES, MAX_BUSES, MAX_SEARCHED_BRANCHES, MAX_SEARCHED_BUSES
from chped_jax.checks.units import reversed_limits
from chped_jax.checks.wording import shorten
from chped_jax.model.system import Network, System, Wiring
from chped_jax.model.topology import require_searchable_network, slack_of_each_bus

_CANCELS = 1e-9  # of the loads' sizes


def path_to(system: System, axis: str, index: int, key: str) -> KeyPath:
    """Where a case has one entry of a network's array."""
    if axis != "generators":
        return "network", axis, index, key.removeprefix("tap_").removeprefix("shunt_")
    first_chp = system.block_sizes.power
    return ("power_units", index, key) if index < first_chp else ("chp_units", index - first_chp, key)


def network_is_consistent(system: System) -> Iterator[Finding]:
    """Each stage takes those before it for granted."""
    if system.network is None:
        return
    for checks in _STAGES:
        if findings := [finding for check in checks for finding in check(system, system.network)]:
            yield from findings
            return


def wiring_fits_the_arrays(system: System, network: Network) -> Iterator[Finding]:
    wiring, buses, branches = network.wiring, range(len(network.p_load)), range(len(network.r))
    on_buses = wiring.slack_bus, *wiring.branch_from, *wiring.branch_to, *wiring.unit_bus, *wiring.shunt_bus
    if (
        len(wiring.unit_bus) != system.block_sizes.power + system.block_sizes.chp_power
        or len(wiring.branch_from) != len(branches)
        or not all(bus in buses for bus in on_buses)
        or not all(branch in branches for branch in wiring.tap_branch)
        or not all(isinstance(number, Integral) and int(number) > 0 for number in wiring.bus_numbers)
    ):
        yield Finding(("network", "wiring"), "must place each unit, branch and control on the network's own")
    for key, count, limit in ("buses", len(buses), MAX_BUSES), ("branches", len(branches), MAX_BRANCHES):
        if count > limit:
            yield Finding(("network", key), f"must have at most {limit:,} entries, not {count:,}")


def buses_are_distinct(_: System, network: Network) -> Iterator[Finding]:
    for number in _repeated(network.wiring.bus_numbers):
        yield Finding(("network", "buses"), f"bus {number} is listed more than once")


def loads_scale_to_the_demand(system: System, network: Network) -> Iterator[Finding]:
    if cause := scaling_fault(network, system.power_demand):
        yield Finding(("power_demand",), cause)


def net_load(network: Network) -> float:
    """0 if the loads cancel but for rounding."""
    total = network.p_load.sum()
    return 0.0 if abs(total) <= _CANCELS * abs(network.p_load).sum() else total


def load_scale(network: Network, power_demand: np.ndarray) -> np.ndarray:
    return power_demand / total if (total := net_load(network)) else np.ones_like(power_demand)


def scaling_fault(network: Network, power_demand: np.ndarray) -> str | None:
    total, demand = net_load(network), np.atleast_1d(power_demand)
    is_wrong = demand * total < 0 if total else abs(demand) > _CANCELS * abs(network.p_load).sum()
    if not is_wrong.any():
        return None
    wanted = demand[is_wrong][0]
    return f"the network's loads add up to {total:.12g} MW, and cannot be scaled to {wanted:.12g} MW"


def require_network_for_a_search(system: System, call: str) -> None:
    if (network := system.network) is None:
        return
    name, remedy = system.about.name or "system", "`chped solve` and `chped check` take this network"
    sizes = (
        ("buses", len(network.p_load), MAX_SEARCHED_BUSES),
        ("branches", len(network.r), MAX_SEARCHED_BRANCHES),
    )
    for key, count, limit in sizes:
        if count > limit:
            raise refusal(name, f"{call} takes at most {limit:,} {key}, not {count:,}; {remedy}")
    if net_load(network) <= 0:
        raise refusal(name, f"for {call}, the loads must add up to more than 0 MW; {remedy}")
    require_searchable_network(system, call)


def slack_bus_has_a_unit(_: System, network: Network) -> Iterator[Finding]:
    if (slack := network.wiring.slack_bus) not in network.wiring.unit_bus:
        cause = f"the slack bus {network.wiring.bus_numbers[slack]} has no unit; place one on it"
        yield Finding(("network", "slack_bus"), cause)


def branches_join_two_buses_through_an_impedance(_: System, network: Network) -> Iterator[Finding]:
    wiring = network.wiring
    for faulty, cause in (
        (np.equal(wiring.branch_from, wiring.branch_to), "joins a bus to itself"),
        (np.hypot(network.r, network.x) < 1e-9, "has no impedance; give it a small x, or merge its buses"),
    ):
        for index in np.flatnonzero(faulty).tolist():
            yield Finding(("network", "branches", index), f"{_branch(wiring, index)} {cause}")


def network_limits_are_in_order(system: System, network: Network) -> Iterator[Finding]:
    for axis, key in _LIMITS.items():
        for index, cause in reversed_limits(network, f"{key}_min", f"{key}_max"):
            yield Finding(path_to(system, axis, index, f"{key}_max"), cause)


def controls_are_distinct(_: System, network: Network) -> Iterator[Finding]:
    wiring = network.wiring
    for branch in _repeated(wiring.tap_branch):
        yield Finding(("network", "taps"), f"{_branch(wiring, branch)} has more than one; keep one")
    for bus in _repeated(wiring.shunt_bus):
        cause = f"bus {wiring.bus_numbers[bus]} has more than one; add their ranges together"
        yield Finding(("network", "shunts"), cause)


def every_island_has_a_unit(_: System, network: Network) -> Iterator[Finding]:
    wiring, numbers = network.wiring, network.wiring.bus_numbers
    slacks = zip(numbers, slack_of_each_bus(wiring), strict=True)
    if cut_off := shorten(", ".join(str(number) for number, slack in slacks if slack < 0)):
        slack = numbers[wiring.slack_bus]
        cause = (
            f"an island: no branch in service joins bus {cut_off} to the slack bus {slack}, or to any unit"
        )
        yield Finding(("network", "branches"), cause)


def power_factors_stand_alone(system: System, network: Network) -> Iterator[Finding]:
    if network.q_per_p is not None:
        has_limit = np.isfinite([network.q_min, network.q_max]).any(0)
        for index in np.flatnonzero(np.isfinite(network.q_per_p) & has_limit).tolist():
            cause = "fixes the reactive output, so it cannot go with q_min or q_max; keep one form"
            yield Finding(path_to(system, "generators", index, "q_per_p"), cause)


_LIMITS = {"buses": "v", "branches": "angle", "generators": "q", "taps": "tap", "shunts": "shunt"}
_STAGES = (
    [wiring_fits_the_arrays],
    [
        buses_are_distinct,
        loads_scale_to_the_demand,
        power_factors_stand_alone,
        slack_bus_has_a_unit,
        branches_join_two_buses_through_an_impedance,
        network_limits_are_in_order,
        controls_are_distinct,
    ],
    [every_island_has_a_unit],
)


def with_standard_values(network: Network) -> Network:
    """As in MATPOWER, a ratio of 0 means 1, and a rating of 0 none."""
    wiring: Any = {key: tuple(map(int, np.ravel(value))) for key, value in vars(network.wiring).items()}
    return network._replace(
        wiring=Wiring(**wiring | {"slack_bus": int(network.wiring.slack_bus)}),
        ratio=np.where(network.ratio == 0, 1, network.ratio),
        rating=np.where(network.rating == 0, np.inf, network.rating),
        q_per_p=None if network.q_per_p is None or np.isinf(network.q_per_p).all() else network.q_per_p,
    )


def _branch(wiring: Wiring, index: int) -> str:
    start, end = (wiring.bus_numbers[buses[index]] for buses in (wiring.branch_from, wiring.branch_to))
    return f"the branch from bus {start} to bus {end}"


def _repeated(items: Iterable[int]) -> list[int]:
    return [item for item, uses in Counter(items).items() if uses > 1]
