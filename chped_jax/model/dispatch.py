"""A dispatch, as a pytree. Fields are named as in a dispatch file."""

import itertools
import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

from chped_jax.display import abridged
from chped_jax.model.periods import day_shape
from chped_jax.model.system import Network, System


@abridged
class Dispatch(NamedTuple):
    """Every unit's output in the case's order: power in MW and heat in MWth.

    For a case with periods, each block is [periods, units]. A batch of dispatches has its further axes
    first. Inside the pure core, and in an algorithm's state, they come last.

    Example:
        >>> dispatch = chped.Dispatch(power=[0], chp_power=[160, 40], chp_heat=[40, 75], heat=[0])
        >>> chped.check(chped.load_case("chp4"), dispatch).feasible
        True
    """

    power: Float[Any, " power_units"]
    chp_power: Float[Any, " chp_units"]
    chp_heat: Float[Any, " chp_units"]
    heat: Float[Any, " boilers"]


@abridged
class NetworkDispatch(NamedTuple):
    """The dispatch of a plant with a network: the outputs, and the network's controls."""

    power: Float[Any, " power_units"]
    chp_power: Float[Any, " chp_units"]
    chp_heat: Float[Any, " chp_units"]
    heat: Float[Any, " boilers"]
    voltage: Float[Any, " generators"]  # per unit, for the power units and then the CHP units
    tap: Float[Any, " taps"]
    shunt: Float[Any, " shunts"]  # MVAr at a voltage of 1 per unit


AnyDispatch: TypeAlias = Dispatch | NetworkDispatch


CONTROLS = tuple(field for field in NetworkDispatch._fields if field not in Dispatch._fields)


def as_dispatch(*blocks: Any) -> Any:
    """The kind of dispatch that has this many blocks."""
    return Dispatch(*blocks) if len(blocks) == len(Dispatch._fields) else NetworkDispatch(*blocks)


def outputs_of(dispatch: AnyDispatch) -> Dispatch:
    return Dispatch(dispatch.power, dispatch.chp_power, dispatch.chp_heat, dispatch.heat)


def controls_of(dispatch: AnyDispatch) -> dict[str, Any]:
    """The blocks of a network's controls by name; none without a network."""
    return {name: getattr(dispatch, name) for name in CONTROLS if name in dispatch._fields}


def with_outputs(dispatch: AnyDispatch, outputs: Dispatch) -> Any:
    return dispatch._replace(**outputs._asdict())


def sizes_by_block(system: System) -> dict[str, int]:
    return dict(zip(NetworkDispatch._fields, system.dispatch_sizes, strict=False))


def block_shapes(system: System) -> list[tuple[int, ...]]:
    """Of one position of a search: [units], or for a day [periods, units]."""
    return [(*day_shape(system), size) for size in system.dispatch_sizes]


def variable_count(system: System) -> int:
    return sum(map(math.prod, block_shapes(system)))


def split_blocks(system: System, flat: Float[Any, "*batch variables"]) -> Any:
    """The dispatch whose blocks, end to end, are `flat`."""
    ends = itertools.accumulate(system.dispatch_sizes, initial=0)
    return as_dispatch(*(flat[..., start:end] for start, end in itertools.pairwise(ends)))


def control_limits(network: Network) -> tuple[tuple, tuple]:
    """The lowest values of the `CONTROLS`, and the highest."""
    buses = np.array(network.wiring.unit_bus)
    low = network.v_min[buses], network.tap_min, network.shunt_min
    return low, (network.v_max[buses], network.tap_max, network.shunt_max)
