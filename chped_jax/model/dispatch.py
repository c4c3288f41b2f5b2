"""A dispatch, as a pytree. Fields are named as in a dispatch file."""

from typing import Any, NamedTuple, TypeAlias

from jaxtyping import Array


class Dispatch(NamedTuple):
    """Every unit's output, in MW and MWth. The first axis of each block runs over its units."""

    power: Array
    chp_power: Array
    chp_heat: Array
    heat: Array


class NetworkDispatch(NamedTuple):
    """The dispatch of a plant with a network: the outputs, and the network's controls."""

    power: Array
    chp_power: Array
    chp_heat: Array
    heat: Array
    voltage: Array  # per unit, for the power units and then the CHP units
    tap: Array
    shunt: Array  # MVAr at a voltage of 1 per unit


AnyDispatch: TypeAlias = Dispatch | NetworkDispatch


def as_dispatch(*blocks: Array) -> Any:
    """The kind of dispatch that has this many blocks."""
    return Dispatch(*blocks) if len(blocks) == len(Dispatch._fields) else NetworkDispatch(*blocks)
