"""What a search needs to know of a plant's limits, worked out once a run."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from chped_jax.kernels.shapes import Scalar
from chped_jax.kernels.staging import StageFlag
from chped_jax.model.dispatch import AnyDispatch, NetworkDispatch, as_dispatch, control_limits, controls_of
from chped_jax.model.network.power_flow import EXACT, ReferenceFlow, reference_flow
from chped_jax.model.region import Regions, trace_regions
from chped_jax.model.slopes import steepest_emission
from chped_jax.model.system import System
from chped_jax.model.topology import require_searchable_network
from chped_jax.model.zones import power_limits

_SEARCH_MISMATCH = 1e-6  # per unit: enough to rank bats. A run's result is solved again exactly


class SearchSpace(NamedTuple):
    low: AnyDispatch  # the box around every allowed output and control
    high: AnyDispatch
    is_slack: AnyDispatch  # 1 at one power output and one heat output, where the plant has any; else 0
    power_slack: Int[Array, ""]  # its index among the power units and then the CHP units
    heat_slack_limits: tuple[Scalar, Scalar]
    regions: Regions
    reference_flow: ReferenceFlow | None  # with a network
    stage_flag: StageFlag
    emission_scale: Scalar | None  # the most t/h that a MW can add, if emission has a limit


def box(system: System) -> tuple[AnyDispatch, AnyDispatch]:
    """The lowest and highest value of every output and control."""
    corners, boilers, network = system.chp_units.region, system.heat_units, system.network
    p_low, p_high = power_limits(system.power_units)
    least, most = corners.min(1), corners.max(1)
    low = p_low, least[:, 0], least[:, 1], boilers.h_min
    high = p_high, most[:, 0], most[:, 1], boilers.h_max
    lowest, highest = ((), ()) if network is None else control_limits(network)
    return as_dispatch(*low, *lowest), as_dispatch(*high, *highest)


def search_space(system: System, near: AnyDispatch | None = None) -> SearchSpace:
    """The space of a system whose leaves are JAX arrays of one dtype.

    Given `near`, its power flows are exact, and meant for positions close to that one.
    """
    require_searchable_network(system, "this call")
    low, high = box(system)
    span = jax.tree.map(jnp.subtract, high, low)
    wiring = system.network and system.network.wiring
    eligible = np.equal(wiring.unit_bus, wiring.slack_bus) if wiring else True
    power_slack, power, chp_power = _first_movable(span.power, span.chp_power, eligible)
    _, heat, chp_heat = _first_movable(span.heat, span.chp_heat, True)
    h_low, h_high = ((end.heat * heat).sum() + (end.chp_heat * chp_heat).sum() for end in (low, high))
    controls = map(jnp.zeros_like, controls_of(low).values())
    is_slack = as_dispatch(power, chp_power, chp_heat, heat, *controls)
    reference = None
    if isinstance(near, NetworkDispatch):
        reference = reference_flow(system, near, EXACT)
    elif isinstance(low, NetworkDispatch):
        reference = reference_flow(system, _typical(system, low, span), _SEARCH_MISMATCH)
    regions = trace_regions(system.chp_units.region)
    has_limit = system.emission_limit is not None
    scale = steepest_emission(system.emissions, low, high) if system.emissions and has_limit else None
    flag = StageFlag(power_slack >= 0)
    return SearchSpace(low, high, is_slack, power_slack, (h_low, h_high), regions, reference, flag, scale)


def _first_movable(
    pure_ranges: Float[Array, " pure"], chp_ranges: Float[Array, " chp"], eligible: np.ndarray | bool
) -> tuple[Int[Array, ""], Float[Array, " pure"], Float[Array, " chp"]]:
    """The slack's index and its two masks. It is the paper's first pure unit, or the next with a range."""
    ranges = jnp.concatenate([pure_ranges, chp_ranges])
    index = jnp.argmax(jnp.where(eligible, jnp.sign(ranges), -2)) if len(ranges) else jnp.zeros((), int)
    chosen = (jnp.arange(len(ranges)) == index).astype(ranges.dtype)
    return index, chosen[: len(pure_ranges)], chosen[len(pure_ranges) :]


def _typical(system: System, low: NetworkDispatch, span: NetworkDispatch) -> NetworkDispatch:
    """Controls in the middle of their ranges, and units at the share of theirs that meets the demand."""
    missing = system.power_demand - low.power.sum() - low.chp_power.sum()
    share = missing / jnp.maximum(span.power.sum() + span.chp_power.sum(), 1e-9)
    return jax.tree.map(lambda x, y, z: x + y * z, low, span, NetworkDispatch(share, share, *[0.5] * 5))
