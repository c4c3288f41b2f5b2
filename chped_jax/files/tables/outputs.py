"""What a table may call each value of a dispatch."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from chped_jax.files.tables.sheet import squash
from chped_jax.model.names import OWNERS, names_of
from chped_jax.model.system import System
from chped_jax.model.unit_tables import MEASURES, output_headings


class Output(NamedTuple):
    block: str  # a field of the dispatch
    position: int


class _Kind(NamedTuple):
    symbol: str  # as the paper has it
    words: tuple[str, ...]  # which may stand before or after the owner's name


_KINDS = {
    "power": _Kind("Pp", ("", "p", "power")),
    "chp_power": _Kind("Pc", ("", "p", "power")),
    "chp_heat": _Kind("Hc", ("", "h", "heat")),
    "heat": _Kind("Hk", ("", "h", "heat")),
    "voltage": _Kind("", ("v", "voltage")),
    "tap": _Kind("", ("t", "tap")),
    "shunt": _Kind("", ("qc", "shunt")),
}


def measure_of_block(block: str) -> str:
    return MEASURES[block]


def output_titles(system: System) -> dict[Output, str]:
    """A title for each value, which `OutputNames` knows again. Symbols stand in where names repeat."""
    return dict(zip((output for output, _, _ in _outputs(system)), output_headings(system), strict=True))


class OutputNames:
    """The units' own names come first, then the paper's symbols, then numbers that run through all units."""

    def __init__(self, system: System) -> None:
        self._tiers: list[dict[str, list[Output]]] = [defaultdict(list) for _ in range(4)]
        exact, own, symbols, serials = self._tiers
        power, chp, *_ = system.block_sizes
        before = {"chp_power": power, "chp_heat": power, "heat": power + chp}
        for output, kind, name in _outputs(system):
            number = output.position + 1
            short = name if output.block not in ("tap", "shunt") else name.split()[-1]
            joined = (pair for word in kind.words for n in (name, short) for pair in (word + n, n + word))
            for spelling in set(map(squash, joined)):
                own[spelling].append(output)
            if kind.symbol:
                exact[name].append(output)
                symbols[squash(f"{kind.symbol}{number}")].append(output)
                serials[squash(f"{kind.symbol[0]}{before.get(output.block, 0) + number}")].append(output)
            if output.block == "heat":
                symbols[f"hh{number}"].append(output)

    def find(self, name: str, blocks: tuple[str, ...] = ()) -> list[Output]:
        """The values that a name may mean, among `blocks` if there are any."""
        for index, tier in enumerate(self._tiers):
            found = tier.get(squash(name) if index else name, []) if squash(name) or not index else []
            if found := [output for output in found if not blocks or output.block in blocks]:
                return found
        return []


def _outputs(system: System) -> Iterator[tuple[Output, _Kind, str]]:
    for (block, kind), _ in zip(_KINDS.items(), system.dispatch_sizes, strict=False):
        for position, name in enumerate(names_of(system, OWNERS[block])):
            yield Output(block, position), kind, str(name)
