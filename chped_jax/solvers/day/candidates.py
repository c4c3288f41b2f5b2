"""New outputs for a few units in every period, to choose among.

A candidate is one move, made in every period, so that a path can keep it up for as long as it pays. The moves
aim at where optima lie: on valve points, and a whole ramp from a neighbour. The first is the present plan.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

from chped_jax.kernels import draws
from chped_jax.kernels.selects import clamp
from chped_jax.kernels.staging import stage
from chped_jax.kernels.sums import total
from chped_jax.model.region import nearest_power_in_region, trace_regions
from chped_jax.solvers.day.plant import Outputs, Plant, Units, power_balance, unit_costs

CANDIDATES = 32
_MOVES, _MOVES_HEAT = 0.6, 0.3  # a chosen unit's chances
# To a valve point; and a ramp on; a ramp from a neighbour; from its valve point; to its output; a little.
_CHANCES = 0.35, 0.15, 0.2, 0.2, 0.05, 0.05

Block = Float[Array, "periods chosen candidates"]
PerCandidate = Float[Array, "periods candidates"]


class Candidates(NamedTuple):
    units: Units  # the chosen, with fields shaped [periods, chosen, 1]
    power: Block
    heat: Block | None
    costs: PerCandidate


class _Move(NamedTuple):
    """What each unit does in each candidate. Fields are [chosen, candidates]; a switch is 1 or 0."""

    before: Any  # start from the output of the period before,
    after: Any  # or of the one after,
    snaps: Any  # go to the valve point nearest to `jump` arches away,
    jump: Any
    ramps: Any  # then so many ramps up or down,
    shift: Any  # and so large a share of an arch
    heat_shift: Any  # of the range
    closes: Any  # the balance
    closes_heat: Any


def candidates_for(
    plant: Plant, outputs: Outputs, chosen: Int[Array, " chosen"], seed: UInt32[Array, ""]
) -> Candidates:
    u, (power, heat, before, after) = _of_chosen(plant, outputs, chosen)
    move = _draw(plant, u, seed)
    new_heat, missing_heat = (None, 0.0) if u.h_low is None else _moved_heat(plant, u, move, outputs, heat)
    regions = plant.regions if plant.regions is None else trace_regions(plant.regions[chosen])

    def allowed(p: Block) -> Block:
        p = clamp(p, u.low, u.high)
        for zone in () if u.zones is None else range(u.zones.shape[-2]):
            start, end = u.zones[..., zone, 0], u.zones[..., zone, 1]
            p = jnp.where((start < p) & (p < end), jnp.where(p - start < end - p, start, end), p)
        if regions is not None and new_heat is not None:
            inside = nearest_power_in_region(regions, p.swapaxes(0, 1), lambda: new_heat.swapaxes(0, 1))
            p = jnp.where(u.is_chp > 0, inside.swapaxes(0, 1), p)
        return p

    moved = stage(lambda _: allowed(_moved_power(u, move, power, before, after)))(plant)
    balance = _balance(plant, outputs[0], chosen)
    needed = stage(lambda _: balance.closing_step(moved - power, move.closes))(plant)
    closed = stage(lambda _: allowed(moved + move.closes * needed[:, None]))(plant)
    each = stage(unit_costs)(plant, u, closed, new_heat)
    missing = abs(balance.missing_after(closed - power)) + abs(missing_heat)
    return Candidates(u, closed, new_heat, stage(lambda plant: _sum(each) + plant.penalty * missing)(plant))


@stage
def _of_chosen(plant: Plant, outputs: Outputs, chosen: Any) -> tuple[Units, tuple]:
    def rows(array: Any) -> Any:
        return jnp.expand_dims(array.at[chosen].get(mode="promise_in_bounds").swapaxes(0, 1), 2)

    power, heat = map(rows, outputs)
    before, after = jnp.concatenate([power[:1], power[:-1]]), jnp.concatenate([power[1:], power[-1:]])
    return jax.tree.map(rows, plant.units), (power, heat, before, after)


@stage
def _draw(_: Plant, u: Units, seed: Any) -> _Move:
    chosen = u.low.shape[1]
    own = draws.mix(seed + jnp.arange(CANDIDATES * chosen, dtype=np.uint32).reshape(chosen, -1))
    shared = jnp.broadcast_to(own[:1], own.shape)
    slots, is_new = np.arange(chosen)[:, None], np.arange(CANDIDATES) > 0

    def draw(stream: int, seeds: Any = own) -> Any:
        return draws.uniform(seeds, stream, np.dtype(np.float64))

    def one_of(stream: int, can: Any) -> Any:
        place = jnp.floor(draw(stream, shared) * total(can))
        return is_new & (can > 0) & (total((slots >= slots.T).T[..., None] * can[:, None]) - 1 == place)

    def small_step(stream: int) -> Any:
        return (2 * draw(stream) - 1) ** 3

    moves, kind, side, edges = (draw(0) < _MOVES) & is_new, draw(1), draw(2), np.cumsum(_CHANCES)
    to_valve, valve_and_ramp, to_ramp, to_neighbours_valve, copies, shifts = (
        moves & (low <= kind) & (kind < high) for low, high in zip([0, *edges], edges, strict=False)
    )
    looks = to_ramp | to_neighbours_valve | copies
    makes_power = (u.high > u.low).any(0).astype(float)
    makes_heat = 0 * makes_power if u.h_low is None else (u.h_high > u.h_low).any(0).astype(float)
    move = _Move(
        before=looks & (side < 0.5),
        after=looks & (side >= 0.5),
        snaps=to_valve | valve_and_ramp | to_neighbours_valve,
        jump=jnp.where(to_valve, 1.5, 1.0) * (2 * draw(4) - 1),
        ramps=(valve_and_ramp | to_ramp | to_neighbours_valve) * jnp.where(draw(3) < 0.5, 1.0, -1.0),
        shift=shifts * small_step(5) * 0.5,
        heat_shift=(is_new & (draw(6) < _MOVES_HEAT)) * small_step(7),
        closes=one_of(8, makes_power),
        closes_heat=one_of(9, makes_heat),
    )
    return jax.tree.map(lambda x: x.astype(float), move)


@stage
def _moved_heat(plant: Plant, u: Units, move: _Move, outputs: Outputs, heat: Any) -> tuple[Any, Any]:
    """And the MWth that are then missing."""
    missing = (plant.demands[1] - total(outputs[1]))[:, None]
    made = clamp(heat + move.heat_shift * (u.h_high - u.h_low), u.h_low, u.h_high)
    made = clamp(made + move.closes_heat * (missing - _sum(made - heat))[:, None], u.h_low, u.h_high)
    return made, missing - _sum(made - heat)


def _moved_power(u: Units, move: _Move, power: Any, before: Any, after: Any) -> Block:
    start = power + move.before * (before - power) + move.after * (after - power)
    valve = u.origin + u.arch * jnp.floor((start - u.origin) * (1 / u.arch) + move.jump + 0.5)
    start += move.snaps * (clamp(valve, u.low, u.high) - start)
    is_up = move.ramps > 0
    to_next, from_last = jnp.where(is_up, u.down_next, u.up_next), jnp.where(is_up, u.up, u.down)
    return start + move.ramps * jnp.where(move.after > 0, to_next, from_last) + move.shift * u.arch


class _Balance(NamedTuple):
    """Of power, as the chosen units change it."""

    missing: Float[Array, "periods 1"]
    delivered: Any = None  # with losses, the share of each one's next MW
    coupling: Any = None  # and their part of B

    def missing_after(self, change: Block) -> PerCandidate:
        if self.coupling is None:
            return self.missing - _sum(change)
        return self.missing - _sum(change * (self.delivered - self._coupled(change)))

    def closing_step(self, change: Block, closes: Any) -> PerCandidate:
        missing = self.missing_after(change)
        if self.coupling is None:
            return missing
        slope = _sum(closes * (self.delivered - 2 * self._coupled(change)))
        bend = total(closes * jnp.diagonal(self.coupling)[:, None])
        root = slope + jnp.sqrt(jnp.maximum(slope**2 - 4 * bend * missing, 0))
        return 2 * missing / jnp.where(root > 0, root, jnp.inf)

    def _coupled(self, change: Block) -> Any:
        return sum(column[None, :, None] * change[:, slot, None] for slot, column in enumerate(self.coupling))


@stage
def _balance(plant: Plant, power: Any, chosen: Any) -> _Balance:
    missing, delivered = power_balance(plant, power)
    if plant.losses is None:
        return _Balance(missing[:, None])
    return _Balance(missing[:, None], delivered[chosen].T[..., None], plant.losses.B[chosen][:, chosen])


def _sum(block: Block) -> PerCandidate:
    return sum((block[:, slot] for slot in range(1, block.shape[1])), block[:, 0])
