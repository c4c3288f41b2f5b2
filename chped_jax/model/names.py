"""What units are called in results and messages."""

from chped_jax.model.system import System

# The paper's symbols for a power unit, a CHP unit and a boiler.
_PREFIXES = {"power_units": "Pp", "chp_units": "Pc", "heat_units": "Hk"}
# The kind of thing that each block of a dispatch has one value for.
OWNERS = {"power": "power_units", "chp_power": "chp_units", "chp_heat": "chp_units", "heat": "heat_units"}
OWNERS |= {"voltage": "generators", "tap": "taps", "shunt": "shunts"}


def default_name(kind: str, index: int) -> str:
    return f"{'Store' if kind == 'stores' else _PREFIXES[kind]}{index + 1}"


def copy_names(kind: str, name: str | None, count: int, before: int) -> list[str]:
    """The names of a unit's `count` copies, which follow `before` others of their kind."""
    if not name:
        return [default_name(kind, before + copy) for copy in range(count)]
    return [f"{name}-{copy + 1}" for copy in range(count)] if count > 1 else [name]


def unit_names(system: System, kind: str) -> tuple[str, ...]:
    """One name a unit. A system built or resized in Python may have none that fit."""
    names = getattr(system.about, kind.replace("_units", "_names"))
    size = len(getattr(system, kind).const)
    return tuple(names) if len(names) == size else tuple(default_name(kind, i) for i in range(size))


def all_unit_names(system: System) -> tuple[str, ...]:
    return tuple(name for kind in _PREFIXES for name in unit_names(system, kind))


def store_names(system: System) -> tuple[str, ...]:
    size, names = len(system.stores.capacity) if system.stores else 0, system.about.store_names
    return names if len(names) == size else tuple(default_name("stores", i) for i in range(size))


def names_of(system: System, kind: str) -> tuple[str | None, ...]:
    """The names of a kind of unit, or of a kind of thing in the network."""
    if kind in _PREFIXES or system.network is None:
        return unit_names(system, kind)
    wiring = system.network.wiring
    buses = tuple(f"bus {number}" for number in wiring.bus_numbers)
    ends = zip(wiring.branch_from, wiring.branch_to, strict=True)
    branches = tuple(f"branch {wiring.bus_numbers[i]}-{wiring.bus_numbers[k]}" for i, k in ends)
    names: dict[str, tuple[str | None, ...]] = {
        "network": (None,),
        "generators": unit_names(system, "power_units") + unit_names(system, "chp_units"),
        "buses": buses,
        "branches": branches,
        "taps": tuple(branches[branch] for branch in wiring.tap_branch),
        "shunts": tuple(buses[bus] for bus in wiring.shunt_bus),
    }
    return names[kind]
