"""The axes of a System's arrays, as its annotations name them, and the length that each must have."""

from typing import Any, get_args

from chped_jax.model.system import (
    ALL_UNIT_GROUPS,
    ChpUnits,
    Fuels,
    HeatUnits,
    Losses,
    Market,
    Network,
    PowerUnits,
    Stores,
)

# The fields of a System that are groups of arrays, and their types.
GROUPS: dict[str, Any] = {
    "power_units": PowerUnits,
    "chp_units": ChpUnits,
    "heat_units": HeatUnits,
    "losses": Losses,
    "network": Network,
    "fuels": Fuels,
    "stores": Stores,
    "market": Market,
    **ALL_UNIT_GROUPS,
}
PERIODS = "*periods"  # an axis that an array may lack


def axes_of(group: type) -> dict[str, list[str]]:
    """The names of each array's axes."""
    hints = ((key, (get_args(hint) or [hint])[0]) for key, hint in group.__annotations__.items())
    return {key: hint.dim_str.split() for key, hint in hints if hasattr(hint, "dim_str")}


def lengths_in(group: Any) -> dict[str, int]:
    """The lengths of the axes that a group fixes. Its number of units is the commonest of its lengths."""
    if isinstance(group, Network):
        wiring = group.wiring
        return {
            "buses": len(wiring.bus_numbers),
            "branches": len(wiring.branch_to),
            "generators": len(wiring.unit_bus),
            "taps": len(wiring.tap_branch),
            "shunts": len(wiring.shunt_bus),
        }
    if isinstance(group, Fuels):
        return {"fuels": len(group.use.names)}
    leaves = group if isinstance(group, tuple) else ()
    lengths = [len(leaf) for leaf in leaves if isinstance(leaf, list | tuple) or getattr(leaf, "shape", None)]
    return dict.fromkeys(("units", "stores"), max(lengths, key=lengths.count, default=0))


def axes_for(dimensions: int, axes: list[str]) -> list[str]:
    """The axes of an array with so many dimensions, which say whether it has the optional one."""
    if axes[:1] != [PERIODS]:
        return axes
    return ["periods", *axes[1:]] if dimensions >= len(axes) else axes[1:]


def shape_fault(shape: tuple[int, ...], axes: list[str], lengths: dict[str, int]) -> str | None:
    """Why an array cannot have this shape, if it cannot. An axis that `lengths` lacks may have any length."""
    lengths = lengths | {"2": 2}
    if len(shape) == len(axes) and shape == tuple(map(lengths.get, axes, shape)):
        return None
    if not axes:
        wanted = "be one number"
    elif axes[0] not in lengths:
        wanted = f"be shaped [{', '.join(axes)}]"
    elif len(axes) == 1:
        wanted = f"have one entry for each of the {lengths[axes[0]]} {axes[0]}"
    else:
        entry = f"one entry, shaped [{', '.join(axes[1:])}],"
        wanted = f"have {entry} for each of the {lengths[axes[0]]} {axes[0]}"
    return f"must {wanted}, but has the shape {list(shape)}"
