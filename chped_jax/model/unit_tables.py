"""A dispatch by unit, as results show it and give it to pandas."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from chped_jax.display import Table
from chped_jax.model.dispatch import AnyDispatch, controls_of, sizes_by_block
from chped_jax.model.names import OWNERS, all_unit_names, default_name, names_of, unit_names
from chped_jax.model.system import System

_KINDS = {"power_units": "power", "chp_units": "CHP", "heat_units": "boiler"}
# The paper's symbol for each block of outputs, and every block's unit of measure.
_SYMBOLS = {"power": "Pp", "chp_power": "Pc", "chp_heat": "Hc", "heat": "Hk"}
MEASURES = {"power": "MW", "chp_power": "MW", "chp_heat": "MWth", "heat": "MWth"}
LIMIT_MEASURES = dict.fromkeys(("v_min", "v_max", "shared_voltage", "tap_min", "tap_max"), "pu")
LIMIT_MEASURES |= dict.fromkeys(("q_min", "q_max", "shunt_min", "shunt_max"), "MVAr")
LIMIT_MEASURES |= {"rating": "MVA", "angle_min": "degrees", "angle_max": "degrees"}
MEASURES |= {"voltage": "pu", "tap": "pu", "shunt": "MVAr"}


def title_of(kind: str, system: System | None) -> str:
    """Such as "Solution of chp4"."""
    return f"{kind} of {system.about.name}" if system and system.about.name else kind


def unit_columns(system: System | None, dispatch: AnyDispatch) -> dict[str, Any]:
    """One row a unit, with NaN for what it does not make. Without a system, names are the defaults."""
    counts = dict(zip(_KINDS, map(len, (dispatch.power, dispatch.chp_power, dispatch.heat)), strict=True))
    names = [
        unit_names(system, kind) if system else [default_name(kind, index) for index in range(count)]
        for kind, count in counts.items()
    ]
    return {
        "unit": [name for of_kind in names for name in of_kind],
        "kind": [_KINDS[kind] for kind, count in counts.items() for _ in range(count)],
        "power": np.concatenate([dispatch.power, dispatch.chp_power, np.full(len(dispatch.heat), np.nan)]),
        "heat": np.concatenate([np.full(len(dispatch.power), np.nan), dispatch.chp_heat, dispatch.heat]),
    }


def output_headings(system: System) -> list[str]:
    """One for each value of a dispatch, end to end. Symbols stand in where units' names repeat."""
    names = all_unit_names(system)
    are_distinct = len(set(names)) == len(names)

    def label(block: str, number: int, name: str | None) -> str | None:
        if block not in _SYMBOLS:
            return f"{block} {name}"
        return name if are_distinct else f"{_SYMBOLS[block]}{number}"

    return [
        f"{label(block, number, name)} ({MEASURES[block]})"
        for block in sizes_by_block(system)
        for number, name in enumerate(names_of(system, OWNERS[block]), 1)
    ]


def day_columns(system: System, day: Sequence[np.ndarray]) -> list[tuple[str, Any]]:
    """One row a period, of blocks shaped [periods, units]: its time or number, and each output."""
    stamps = system.about.stamps
    times = ("time", stamps) if stamps else ("period", np.arange(1, len(day[0]) + 1))
    return [times, *zip(output_headings(system), np.hstack(day).T, strict=True)]


def day_tables(system: System, day: AnyDispatch, caption: str) -> list[Table]:
    return [Table(caption, dict(day_columns(system, day)), dict.fromkeys(output_headings(system), "z,.4f"))]


def dispatch_tables(system: System | None, dispatch: AnyDispatch | None, caption: str) -> list[Table]:
    """The units' outputs, and a network's controls."""
    if dispatch is None:
        return []
    headings = "unit", "kind", "power (MW)", "heat (MWth)"
    outputs = dict(zip(headings, unit_columns(system, dispatch).values(), strict=True))
    settings = [
        (control, name, value, MEASURES[control])
        for control, block in controls_of(dispatch).items()
        for name, value in zip(
            names_of(system, OWNERS[control]) if system else range(1, len(block) + 1), block, strict=True
        )
    ]
    controls = dict(zip(("control", "at", "value", "in"), zip(*settings, strict=True), strict=False))
    return [
        Table(caption, outputs, dict.fromkeys(headings, "z,.4f")),
        Table("Network controls", controls),
    ]
