"""The last step of a run: take a slack that rests just outside its limits back inside."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from chped_jax.kernels.arrays import cast
from chped_jax.kernels.shapes import PerUnit, Scalar
from chped_jax.model.dispatch import AnyDispatch, Dispatch, outputs_of, with_outputs
from chped_jax.model.region import line_slopes
from chped_jax.model.system import System
from chped_jax.objective.repair import balance, keep_in_box
from chped_jax.objective.space import search_space

# A quadratic penalty K leaves the slack (price difference) / 2K outside: about 0.001 MW by default.
# The reach allows for that and for float32 sums. A run that ends further out has failed, and stays so.
_LEAST_REACH = 0.1
_REACH_PER_DEMAND = 1e-4
# Each round leaves only the change in losses that it caused: a few percent of the excess.
_ROUNDS = 10


def settle(system: System, dispatch: AnyDispatch) -> AnyDispatch:
    """`dispatch`, balanced, with a small excess of either slack shared among the units that have room."""
    dtype = dispatch.power.dtype
    system = cast(system, dtype)
    space = search_space(system, near=dispatch)
    power_reach, heat_reach = (
        jnp.maximum(_LEAST_REACH, _REACH_PER_DEMAND * demand)
        for demand in (system.power_demand, system.heat_demand)
    )
    # Five probes find each unit's room by repair alone: as it is, power up, down, heat up, down.
    power_probe = power_reach * jnp.asarray([0, 1, -1, 0, 0], dtype)
    heat_probe = heat_reach * jnp.asarray([0, 0, 0, 1, -1], dtype)
    probes = with_outputs(
        jax.tree.map(lambda _: 0 * heat_probe, dispatch),
        Dispatch(power_probe, power_probe, heat_probe, heat_probe),
    )
    # The MW that one more MWth from a CHP unit brings, when the heat slack makes that much less.
    slopes = line_slopes(system.chp_units.region)
    gains = slopes - (slopes * space.is_slack.chp_heat).sum()

    def one_round(
        _: Int[Array, ""], carry: tuple[AnyDispatch, AnyDispatch]
    ) -> tuple[AnyDispatch, AnyDispatch]:
        probed = jax.tree.map(lambda x, probe: x[:, None] + probe[None], carry[0], probes)
        balanced = balance(system, space, keep_in_box(system, space, probed))
        repaired, power_excess, heat_excess = balanced.dispatch, balanced.power_excess, balanced.heat_excess
        moved = jax.tree.map(lambda x, slack: (x - x[:, :1]) * (1 - slack[:, None]), repaired, space.is_slack)
        rooms = moved.power[:, 1:3], moved.chp_power[:, 1:3]
        power, chp_power = _share(power_excess[0], power_reach, *rooms)
        along_lines = _heat_along_lines(power_excess[0], power_reach, gains, moved.chp_heat[:, 3:], rooms)
        chp_heat, heat = _share(heat_excess[0], heat_reach, moved.chp_heat[:, 3:], moved.heat[:, 3:])
        current = jax.tree.map(lambda x: x[:, 0], repaired)
        shared = jax.tree.map(jnp.add, outputs_of(current), Dispatch(power, chp_power, chp_heat, heat))
        shared = shared._replace(
            chp_heat=jnp.where(along_lines != 0, shared.chp_heat + along_lines, shared.chp_heat)
        )
        return with_outputs(current, shared), current

    return lax.fori_loop(0, _ROUNDS, one_round, (dispatch, dispatch))[1]


def _share(excess: Scalar, reach: Scalar, *rooms: Float[Array, "_ 2"]) -> list[Float[Array, " _"]]:
    """Each unit's part of `excess`, in proportion to its room; `rooms` are up and down."""
    usable = [jnp.where(excess > 0, room[:, 0], room[:, 1]) for room in rooms]
    whole = sum(room.sum() for room in usable)
    fraction = jnp.clip(excess / jnp.where(whole != 0, whole, jnp.inf), 0, 1)
    return [jnp.where(abs(excess) <= reach, fraction, 0) * room for room in usable]


def _heat_along_lines(
    excess: Scalar, reach: Scalar, gains: PerUnit, heat_room: Float[Array, "units 2"], rooms: tuple
) -> PerUnit:
    """A unit on a line changes its power only with its heat. It takes what the other `rooms` cannot."""
    others = sum(abs(jnp.where(excess > 0, room[:, 0], room[:, 1])).sum() for room in rooms)
    left = jnp.sign(excess) * jnp.maximum(abs(excess) - others, 0)
    room = gains[:, None] * jnp.where(gains[:, None] > 0, heat_room, heat_room[:, ::-1])
    return jnp.where(abs(excess) <= reach, _share(left, reach, room)[0], 0) / jnp.where(gains != 0, gains, 1)
