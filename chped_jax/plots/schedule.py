"""The outputs over a demand profile, stacked."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from chped_jax.errors import InputError
from chped_jax.model.dispatch import AnyDispatch, Dispatch
from chped_jax.model.system import DEMANDS, System
from chped_jax.plots import style
from chped_jax.plots.page import Drawn, Page, Target
from chped_jax.plots.stacks import draw_stack, rows_a_step, unit_layers
from chped_jax.plots.text import fitted


def plot_schedule(
    system: System,
    dispatch: AnyDispatch,
    power_demand: np.ndarray,
    heat_demand: np.ndarray,
    labels: Sequence[Any] | None = None,
    *,
    ax: Target = None,
) -> Drawn:
    """Stacked power and heat against the demands. Negative outputs stack below the axis.

    Of more than seven units, the seven that vary most have their own layers. Beyond 750 rows, a step is the
    mean of several.

    Args:
        system: The plant.
        dispatch: Blocks shaped [rows, units]. A row with a NaN is marked as infeasible.
        power_demand: MW, for each row or for all.
        heat_demand: MWth, in the same way.
        labels: One for each row, such as its time.
        ax: Matplotlib axes to draw in. Several panels share their place, unless there is one Axes for each.

    Returns:
        A matplotlib Figure, or `ax` if it is given.

    Example:
        >>> system = chped.load_case("chp4")
        >>> dispatch = chped.solve_profile(system, [200, 250]).dispatch
        >>> chped.plots.plot_schedule(system, dispatch, [200, 250], 115).savefig("schedule.png")
    """
    blocks, demands = _valid_rows(system, dispatch, (power_demand, heat_demand), labels)
    power, chp_power, chp_heat, heat = blocks
    feasible = np.isfinite(np.hstack(blocks)).all(axis=1)
    rows = len(feasible)
    step = rows_a_step(rows)
    stacks = [
        (style.POWER, demands[0], {"chp_units": chp_power, "power_units": power}),
        (style.HEAT, demands[1], {"chp_units": chp_heat, "heat_units": heat}),
    ]
    stacks = [stack for stack in stacks if any(block.size for block in stack[2].values())]

    page = Page(ax, 10.5, 1.2 + 2.8 * len(stacks))
    panels = page.panels(len(stacks), sharex=True)
    colours: dict[tuple[str, int], str] = {}
    for axes, (quantity, demand, outputs) in zip(panels, stacks, strict=True):
        draw_stack(axes, unit_layers(system, outputs, feasible, colours), demand, feasible, step)
        style.number_axis(axes.yaxis, quantity)
    _label_rows(panels[-1], rows, labels)
    page.align_labels()
    notes = [f"{rows:,} row{'s' * (rows > 1)}"]
    notes += [f"{rows - feasible.sum():,} infeasible"] * (not feasible.all())
    notes += [f"each step is the mean of {step:,}"] * (step > 1)
    return page.finish(f"{fitted(system.about.name, 40) or 'Schedule'}: {', '.join(notes)}")


def _valid_rows(
    system: System,
    dispatch: AnyDispatch,
    demands: tuple[np.ndarray, np.ndarray],
    labels: Sequence[Any] | None,
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    outputs = itertools.islice(dispatch, len(Dispatch._fields))
    blocks = [np.asarray(block, np.float64) for block in outputs]
    rows = len(blocks[0]) if blocks[0].ndim == 2 else 0
    if not rows or [block.shape for block in blocks] != [(rows, size) for size in system.block_sizes]:
        shapes = ", ".join(str(block.shape) for block in blocks)
        wanted = f"one or more rows of {tuple(system.block_sizes)} units"
        raise InputError(f"dispatch: the blocks must have {wanted}, not the shapes {shapes}")
    for name, demand in zip(DEMANDS, demands, strict=True):
        if demand is None or np.shape(demand) not in ((), (rows,)):
            raise InputError(f"{name}: must be one number, or one for each of the {rows:,} rows")
    if labels is not None and len(labels) != rows:
        raise InputError(f"labels: has {len(labels):,}, but there are {rows:,} rows")
    return blocks, [np.broadcast_to(np.asarray(demand, np.float64), rows) for demand in demands]


def _label_rows(axes: Axes, rows: int, labels: Sequence[Any] | None) -> None:
    if labels is None:
        style.number_axis(axes.xaxis, "row of the demand profile")
        axes.xaxis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
        return
    places = style.evenly_spaced(rows, 12)
    texts = [fitted(str(labels[place]), 26) for place in places]
    slanted: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(places + 1, texts, fontsize=style.SMALL, **slanted if max(map(len, texts)) > 6 else {})
    axes.set_xlabel("time")
