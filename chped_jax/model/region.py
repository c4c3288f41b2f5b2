"""CHP regions as simple polygons or lines: equations 10, 11 and 13 to 16 for any shape."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from chped_jax.kernels.arrays import per_unit
from chped_jax.kernels.one_kernel import is_in_a_tight_kernel
from chped_jax.kernels.platforms import by_platform, either
from chped_jax.kernels.selects import clamp
from chped_jax.kernels.shapes import Block, PerUnit

_USUAL_SLOPES = 3  # an extraction turbine's: least fuel, most fuel and back pressure


class Edges(NamedTuple):
    """Every region's edges, each from its lower end to its upper end."""

    h_low: Float[Array, "edges units"]
    h_high: Float[Array, "edges units"]
    p_start: Float[Array, "edges units"]  # P at h_low; a level edge's smaller P
    slope: Float[Array, "edges units"]  # dP/dH; 0 on a level edge
    width: Float[Array, "edges units"]  # a level edge's length; 0 on any other
    left_slope: Float[
        Array, "edges units"
    ]  # the slope where the edge bounds the region from the left, else 0
    right_slope: Float[Array, "edges units"]


class Regions(NamedTuple):
    """Regions in the form that the repair reads."""

    edges: Edges
    floor_left: PerUnit  # the ends of the lowest slice
    floor_right: PerUnit
    plain: Bool[Array, ""]  # every slice at one H is one interval, whose ends move without a jump
    sloping: Edges  # the first few that are neither level nor upright, in order, and then zeros
    few_slopes: Bool[Array, ""]  # no region has more of them


def trace_regions(corners: Float[Array, "units corners 2"]) -> Regions:
    p, h = corners[..., 0].T, corners[..., 1].T
    p_next, h_next = jnp.roll(p, -1, 0), jnp.roll(h, -1, 0)
    rises, level = h_next > h, h_next == h
    slope = jnp.where(level, 0, (p_next - p) / jnp.where(level, 1, h_next - h))
    anticlockwise = jnp.sum(p * h_next - p_next * h, 0, keepdims=True) > 0
    on_right = rises == anticlockwise
    edges = Edges(
        h_low=jnp.minimum(h, h_next),
        h_high=jnp.maximum(h, h_next),
        p_start=jnp.where(level, jnp.minimum(p, p_next), jnp.where(rises, p, p_next)),
        slope=slope,
        width=jnp.where(level, abs(p_next - p), 0),
        left_slope=jnp.where(on_right, 0, slope),
        right_slope=jnp.where(on_right, slope, 0),
    )
    on_floor, on_roof = h == h.min(0, keepdims=True), h == h.max(0, keepdims=True)
    has_step = (edges.width > 0) & ~on_floor & ~on_roof
    # Slices are single intervals when no two rising edges share a stretch of H.
    shared = jnp.minimum(h_next[:, None], h_next[None]) > jnp.maximum(h[:, None], h[None])
    overlap = shared & ~jnp.eye(len(h), dtype=bool)[..., None]
    so_far = (np.tri(len(h), dtype=bool)[..., None] & (slope != 0)[None]).sum(1, dtype=np.int32)
    ranks = jnp.where(slope != 0, so_far, 0)
    is_chosen = ranks[None] == np.arange(1, min(_USUAL_SLOPES, len(h)) + 1, dtype=np.int32)[:, None, None]
    return Regions(
        edges,
        floor_left=jnp.where(on_floor, p, jnp.inf).min(0),
        floor_right=jnp.where(on_floor, p, -jnp.inf).max(0),
        plain=~has_step.any() & ~overlap.any(),
        sloping=Edges(*jnp.where(is_chosen[None], jnp.stack(edges)[:, None], 0).sum(2)),
        few_slopes=(ranks <= _USUAL_SLOPES).all(),
    )


def nearest_power_in_region(regions: Regions, power: Block, heat: Callable[[], Block]) -> Block:
    """Equation 39: the allowed P nearest to `power` at `heat()`, which is in the region's range.

    The heat comes as a function so that it is worked out inside the branch, and never stored.
    """
    if not len(power):
        return power

    def by_all_edges() -> Block:
        return either(
            regions.plain,
            lambda: _clamp_to_slice(regions, regions.edges, power, heat()),
            lambda: _nearest_on_any_slice(regions, power, heat()),
        )

    if not is_in_a_tight_kernel():
        return by_all_edges()
    return either(  # the other edges only add 0
        regions.plain & regions.few_slopes,
        lambda: _clamp_to_slice(regions, regions.sloping, power, heat()),
        by_all_edges,
    )


def _clamp_to_slice(regions: Regions, edges: Edges, power: Block, heat: Block) -> Block:
    left, right = per_unit((regions.floor_left, regions.floor_right), heat)
    for index in range(len(edges.slope)):
        edge = per_unit(Edges(*(field[index] for field in edges)), heat)
        climbed = clamp(heat, edge.h_low, edge.h_high) - edge.h_low
        left, right = left + climbed * edge.left_slope, right + climbed * edge.right_slope
    return clamp(power, left, right)


def _nearest_on_any_slice(regions: Regions, power: Block, heat: Block) -> Block:
    def visit(found: tuple[Block, Bool[Array, " units *bats"]], edge: Edges) -> tuple:
        nearest, inside = found
        edge = per_unit(edge, heat)
        crossing = edge.p_start + (heat - edge.h_low) * edge.slope
        landing = clamp(power, crossing, crossing + edge.width)
        reached = edge.h_low <= heat
        nearer = reached & (heat <= edge.h_high) & (abs(landing - power) < abs(nearest - power))
        passes_on_right = reached & (heat < edge.h_high) & (crossing > power)
        return (jnp.where(nearer, landing, nearest), inside ^ passes_on_right), None

    power = jnp.where(jnp.isfinite(power), power, 0)
    start = jnp.full_like(power, jnp.inf), jnp.zeros_like(power, bool)
    nearest, inside = by_platform(
        cpu=lambda: lax.scan(visit, start, regions.edges)[0],
        accelerator=lambda: lax.scan(visit, start, regions.edges, unroll=True)[0],
    )
    return jnp.where(inside, power, nearest)


def line_slopes(corners: Float[Array, "units corners 2"]) -> PerUnit:
    """dP/dH of a region that is a line, along which heat sets the power; 0 for any other."""
    run, rise = (corners[:, 1] - corners[:, 0]).T
    ties_power = (corners[:, 2:] == corners[:, 1:2]).all((1, 2)) & (rise != 0)
    return jnp.where(ties_power, run / jnp.where(ties_power, rise, 1), 0)
