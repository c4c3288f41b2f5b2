"""What units are called in results and messages."""

from __future__ import annotations

from chped_jax.model.system import System

# The paper's symbols for a power unit, a CHP unit and a boiler.
_PREFIXES = {"power_units": "Pp", "chp_units": "Pc", "heat_units": "Hk"}


def default_name(kind: str, index: int) -> str:
    return f"{_PREFIXES[kind]}{index + 1}"


def unit_names(system: System, kind: str) -> tuple[str, ...]:
    """One name a unit. A system built or resized in Python may have none that fit."""
    names = getattr(system.about, kind.replace("_units", "_names"))
    size = len(getattr(system, kind).const)
    return tuple(names) if len(names) == size else tuple(default_name(kind, i) for i in range(size))
