"""The islands of a network: the groups of buses that its branches join."""

from collections.abc import Iterable
from functools import lru_cache

from chped_jax.errors import InputError
from chped_jax.model.system import System, Wiring


def first_of_island(count: int, links: Iterable[tuple[int, int]]) -> list[int]:
    """For each of `count` places, the first that the links join it to."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for start, end in links:
        neighbours[start].append(end)
        neighbours[end].append(start)
    firsts = [-1] * count
    for first in range(count):
        frontier = [first]
        while frontier:
            if firsts[place := frontier.pop()] < 0:
                firsts[place] = first
                frontier += neighbours[place]
    return firsts


@lru_cache(maxsize=8)
def slack_of_each_bus(wiring: Wiring) -> tuple[int, ...]:
    """The bus that balances its island: the slack bus, or else that of the first unit. -1 without either."""
    islands = first_of_island(len(wiring.bus_numbers), zip(wiring.branch_from, wiring.branch_to, strict=True))
    slacks = {islands[bus]: bus for bus in (*reversed(wiring.unit_bus), wiring.slack_bus)}
    return tuple(slacks.get(island, -1) for island in islands)


def slack_buses(wiring: Wiring) -> list[int]:
    """One for each island of a valid network."""
    return sorted(set(slack_of_each_bus(wiring)))


def require_searchable_network(system: System, call: str) -> None:
    """A search has one slack, and can meet no equation beside the balances."""
    if (network := system.network) is None:
        return
    found = {"islands": len(slack_buses(network.wiring)) > 1, "q_per_p": network.q_per_p is not None}
    if named := [what for what, is_there in found.items() if is_there]:
        name = system.about.name or "system"
        raise InputError(f"{name}: {call} cannot honour {' or '.join(named)} in a network; `chped solve` can")
