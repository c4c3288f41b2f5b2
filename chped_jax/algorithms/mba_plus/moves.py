"""The moves of `mba-plus`: what each bat decides, and where that takes it before any repair."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from chped_jax.algorithms.mba_plus.anchors import Anchors, rung
from chped_jax.algorithms.population import RESERVED_STREAMS
from chped_jax.kernels import draws
from chped_jax.kernels.arrays import per_unit
from chped_jax.kernels.selects import blend, clamp
from chped_jax.kernels.shapes import Block, Elementwise, PerBat, PerRun, Scalar, Seeds
from chped_jax.kernels.staging import stage
from chped_jax.model.dispatch import AnyDispatch, Dispatch
from chped_jax.model.system import BlockSizes, System
from chped_jax.model.zones import nearest_allowed_power
from chped_jax.objective.space import SearchSpace

# Of the leaps that a power unit leads, the shares in which a second and a third hop too.
_SECOND_HOP, _THIRD_HOP = 0.8, 0.55
# The share of those leaps whose hops may pass several valve points, as it takes to cross a wide zone.
_LONG_HOPS, _MOST_RUNGS = 0.3, 5
# The share of leaps that put every unit on a valve point. The others spare units that belong between two.
_SNAP = 0.8
# A step's length, as a share of the unit's range, is log-uniform over more decades as loudness falls.
_LONGEST_STEP, _DECADES_WHEN_LOUD, _DECADES_WHEN_SILENT = 0.7, 1, 4
# The share of a CHP unit's steps that keep its heat.
_POWER_ONLY = 0.25
# How often a CHP unit that takes up heat is pressed against its region's left or right edge, and by how
# many MW for each MWth. Without that it would drift off an edge that recedes.
_PRESS, _PRESS_SLOPE = 0.6, 3
# The blur in the choice of a partner. It is mostly small, but now and then any unit may be chosen.
_LEAST_BLUR, _MOST_BLUR = 1e-3, 2


class Move(NamedTuple):
    """Units are numbered through the power units, CHP units and boilers."""

    walks: PerBat  # 1 or 0
    pull: PerBat  # where it starts: 0 at the bat's own position, 1 at the best
    leaps: PerBat  # 1 or 0
    snaps: PerBat  # 1 or 0
    lead: PerBat  # the unit that moves; -1 for none
    second: PerBat  # a power unit that hops the other way; -1 for none
    third: PerBat  # one that hops either way
    direction: PerBat  # the lead's: 1 for up and -1 for down, or more for a long hop
    second_direction: PerBat
    third_direction: PerBat
    length: PerBat  # a share of the lead's range
    corner: PerBat  # where a CHP lead leaps to, counted through every unit's corners
    chp_power_step: PerBat
    chp_heat_step: PerBat
    press: PerBat  # for the repair: see _PRESS
    blur: PerBat


class Step(NamedTuple):
    """What the parts of one iteration share."""

    system: System
    space: SearchSpace
    anchors: Anchors
    seeds: Seeds
    streams: AnyDispatch
    move: Move
    position: AnyDispatch
    leader: AnyDispatch  # the best position; its blocks are [units]

    def starting_points(self) -> AnyDispatch:
        """On the line through each bat and the leader, which keeps any balance or edge that they share."""
        pull = self.move.pull[None]
        return jax.tree.map(lambda x, leader: blend(pull, leader[:, None], x), self.position, self.leader)


@stage
def draw_move(
    space: SearchSpace,
    anchors: Anchors,
    seeds: Seeds,
    pulse_rate: PerRun,
    leap_rate: PerRun,
    loudness: Scalar,
) -> Move:
    dtype = loudness.dtype
    streams = iter(range(RESERVED_STREAMS))

    def rand() -> PerBat:
        return draws.uniform(seeds, next(streams), dtype)

    def pick(count: int) -> PerBat:
        return jnp.floor(rand() * count)

    def sign(rand: PerBat) -> PerBat:
        return 1 - 2 * (rand < 0.5).astype(dtype)

    power_units, chp_units = len(space.low.power), len(space.low.chp_power)
    walks, leaps = rand() < pulse_rate, rand() < leap_rate
    glides = ~walks & ~leaps
    lead = jnp.where(glides, -1, pick(power_units + chp_units + len(space.low.heat)))
    hops, company = leaps & (lead < power_units), rand()
    direction, sideways, shape, press = sign(rand()), rand(), rand(), 2 * rand() - 1
    decades = blend(loudness, _DECADES_WHEN_LOUD, _DECADES_WHEN_SILENT)
    length = _LONGEST_STEP * jnp.exp(-math.log(10) * decades * rand())
    corners = anchors.corners.shape[1]
    stretch = jnp.where(hops & (shape < _LONG_HOPS), _MOST_RUNGS - 1, 0).astype(dtype)
    return Move(
        walks=walks.astype(dtype),
        pull=jnp.where(walks, 1, jnp.where(leaps, 0, 2 * rand())),
        leaps=leaps.astype(dtype),
        snaps=(leaps & (rand() < _SNAP)).astype(dtype),
        lead=lead,
        second=jnp.where(hops & (company < _SECOND_HOP), pick(power_units), -1),
        third=jnp.where(hops & (company < _THIRD_HOP), pick(power_units), -1),
        direction=direction * (1 + jnp.round(stretch * rand())),
        second_direction=-direction * (1 + jnp.round(stretch * rand())),
        third_direction=sign(sideways) * (1 + jnp.round(stretch * abs(press))),
        length=length,
        corner=(lead - power_units) * corners + jnp.floor(shape * corners),
        chp_power_step=length * (4 * sideways - 2),
        chp_heat_step=jnp.where(shape < _POWER_ONLY, 0, direction * length),
        press=jnp.where(abs(press) < _PRESS, _PRESS_SLOPE * jnp.sign(press), 0),
        blur=_LEAST_BLUR + _MOST_BLUR * rand() ** 3,
    )


def directions(move: Move, block_sizes: BlockSizes) -> Dispatch:
    """[units, bats]: above 0 for a unit that the move sends up, below 0 for down, and 0 for the rest."""
    power_units, chp_units, _, boilers = block_sizes

    def of(unit: PerBat, direction: PerBat, first: int, count: int) -> Block:
        numbers = jnp.arange(first, first + count, dtype=unit.dtype)
        return (per_unit(numbers, unit[None]) == unit[None]).astype(unit.dtype) * direction[None]

    power = (
        of(move.lead, move.direction, 0, power_units)
        + of(move.second, move.second_direction, 0, power_units)
        + of(move.third, move.third_direction, 0, power_units)
    )
    chp = of(move.lead, move.direction, power_units, chp_units)
    return Dispatch(power, chp, chp, of(move.lead, move.direction, power_units + chp_units, boilers))


@stage
def make_move(step: Step) -> Dispatch:
    """Where the move ends: out of balance, and within every limit but those of the CHP units' power."""
    system, space, anchors, move = step.system, step.space, step.anchors, step.move
    start, way = step.starting_points(), directions(move, system.block_sizes)
    low, high = per_unit((space.low, space.high), start.power)
    span = jax.tree.map(jnp.subtract, high, low)
    leaps, length = move.leaps[None], move.length[None]

    to_rung = leaps * abs(way.power) + move.snaps[None] * anchors.power.has_valves > 0
    stepped = start.power + way.power * length * span.power
    power = jnp.where(to_rung, rung(anchors.power, start.power, way.power), stepped)
    zones = system.power_units.prohibited_zones

    def move_chp(output: Block, axis: int, share: PerBat, span: Elementwise) -> Block:
        if not len(output):
            return output
        corner = _chosen_corner(step, anchors.corners[..., axis].ravel())
        return blend(abs(way.chp_power), blend(leaps, corner[None], output + share[None] * span), output)

    chp_heat = move_chp(start.chp_heat, 1, move.chp_heat_step, span.chp_heat)
    return Dispatch(
        nearest_allowed_power(power, space.low.power, space.high.power, zones),
        move_chp(start.chp_power, 0, move.chp_power_step, span.chp_power),
        clamp(chp_heat, low.chp_heat, high.chp_heat),
        clamp(start.heat + way.heat * blend(leaps, 1, length) * span.heat, low.heat, high.heat),
    )


@stage
def _chosen_corner(step: Step, corners: Float[Array, " corners"]) -> PerBat:
    """A gather does not vectorise, so it is kept apart from the arithmetic."""
    return corners.take(step.move.corner.astype(jnp.int32), mode="clip")
