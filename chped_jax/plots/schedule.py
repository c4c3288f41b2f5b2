"""The outputs over a demand profile, stacked."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from chped_jax.errors import InputError
from chped_jax.model.dispatch import AnyDispatch, Dispatch
from chped_jax.model.names import unit_names
from chped_jax.model.system import DEMANDS, System
from chped_jax.plots import style
from chped_jax.plots.text import fitted

_MOST_STEPS = 750  # each then has a pixel or two
_ROWS_A_STEP = 1, 2, 4, 6, 24, 48, 96, 168, 336, 672  # parts of a day, days and weeks, at usual intervals
_KINDS = {
    "power_units": ("power units", "#BBBBBB"),
    "chp_units": ("CHP units", "#888888"),
    "heat_units": ("boilers", "#BBBBBB"),
}


class _Layer(NamedTuple):
    name: str
    colour: str
    output: np.ndarray  # [rows, its units]


def plot_schedule(
    system: System,
    dispatch: AnyDispatch,
    power_demand: np.ndarray,
    heat_demand: np.ndarray,
    labels: Sequence[Any] | None = None,
) -> Figure:
    """Stacked power and heat against the demands. Negative outputs stack below the axis.

    Of more than seven units, the seven that vary most have their own layers. Beyond 750 rows, a step is the
    mean of several.

    Args:
        system: The plant.
        dispatch: Blocks shaped [rows, units]. A row with a NaN is marked as infeasible.
        power_demand: MW, for each row or for all.
        heat_demand: MWth, in the same way.
        labels: One for each row, such as its time.

    Returns:
        A matplotlib Figure.

    Example:
        >>> system = chped.load_case("chp4")
        >>> dispatch = chped.solve_profile(system, [200, 250]).dispatch
        >>> chped.plots.plot_schedule(system, dispatch, [200, 250], 115).savefig("schedule.png")
    """
    blocks, demands = _valid_rows(system, dispatch, (power_demand, heat_demand), labels)
    power, chp_power, chp_heat, heat = blocks
    feasible = np.isfinite(np.hstack(blocks)).all(axis=1)
    rows = len(feasible)
    needed = math.ceil(rows / _MOST_STEPS)
    step = next((size for size in _ROWS_A_STEP if size >= needed), needed)
    stacks = [
        (style.POWER, demands[0], {"chp_units": chp_power, "power_units": power}),
        (style.HEAT, demands[1], {"chp_units": chp_heat, "heat_units": heat}),
    ]
    stacks = [stack for stack in stacks if any(block.size for block in stack[2].values())]

    figure = style.new_figure(10.5, 1.2 + 2.8 * len(stacks))
    panels = figure.subplots(len(stacks), sharex=True, squeeze=False)[:, 0]
    colours: dict[tuple[str, int], str] = {}
    for axes, (quantity, demand, outputs) in zip(panels, stacks, strict=True):
        _draw_stack(axes, _layers(system, outputs, feasible, colours), demand, feasible, step)
        style.number_axis(axes.yaxis, quantity)
    _label_rows(panels[-1], rows, labels)
    figure.align_ylabels()
    notes = [f"{rows:,} row{'s' * (rows > 1)}"]
    notes += [f"{rows - feasible.sum():,} infeasible"] * (not feasible.all())
    notes += [f"each step is the mean of {step:,}"] * (step > 1)
    return style.finish(figure, f"{fitted(system.about.name, 40) or 'Schedule'}: {', '.join(notes)}")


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


def _layers(
    system: System, outputs: dict[str, np.ndarray], feasible: np.ndarray, colours: dict[tuple[str, int], str]
) -> list[_Layer]:
    """From the bottom up. `colours` remembers each unit's, so that a CHP unit has one in both panels."""
    units = [(kind, index) for kind, block in outputs.items() for index in range(block.shape[1])]
    served = np.hstack(list(outputs.values()))[feasible]
    swing = served.std(axis=0) if len(served) else np.zeros(len(units))
    chosen = [units[index] for index in np.sort(np.argsort(-swing, kind="stable")[: len(style.PALETTE)])]
    taken = {colours[unit] for unit in chosen if unit in colours}
    free = iter(sorted((c for c in style.PALETTE if c not in taken), key=lambda c: c in colours.values()))
    colours |= {unit: next(free) for unit in chosen if unit not in colours}
    layers, names = [], {kind: unit_names(system, kind) for kind in outputs}
    for kind, block in outputs.items():
        if rest := [index for index in range(block.shape[1]) if (kind, index) not in chosen]:
            plural, grey = _KINDS[kind]
            other = "other " * (len(rest) < block.shape[1])
            name = f"{len(rest):,} {other}{plural}" if len(rest) > 1 else fitted(names[kind][rest[0]])
            layers.append(_Layer(name, grey, block[:, rest]))
    return layers + [_Layer(fitted(names[k][i]), colours[k, i], outputs[k][:, [i]]) for k, i in chosen]


def _draw_stack(
    axes: Axes, layers: list[_Layer], demand: np.ndarray, feasible: np.ndarray, step: int
) -> None:
    starts = np.arange(0, len(feasible), step)
    edges = np.append(starts, len(feasible)) + 0.5  # rows count from 1

    def mean(values: np.ndarray) -> np.ndarray:
        """Over each step's feasible rows, so that the stack and the demand stay comparable."""
        with np.errstate(invalid="ignore"):
            return np.add.reduceat(np.where(feasible, values, 0), starts) / np.add.reduceat(feasible, starts)

    entries: list = []
    top, bottom = np.zeros((2, len(starts)))
    for layer in layers:
        for edge, part in (
            (bottom, np.minimum(layer.output, 0).sum(1)),
            (top, np.maximum(layer.output, 0).sum(1)),
        ):
            if edge is top or (part < 0).any():
                # Two points a step, so that one beside an infeasible step keeps its whole width.
                outline = np.repeat(edges, 2)[1:-1], np.repeat(edge, 2), np.repeat(edge + mean(part), 2)
                area = axes.fill_between(*outline, color=layer.colour, linewidth=0)
                edge += mean(part)
        entries.insert(0, (layer.name, area))
    marks: list = [("demand", axes.stairs(mean(demand), edges, baseline=None, color="black", linewidth=1))]
    if not feasible.all():
        missed = np.flatnonzero(~feasible)
        crosses = axes.plot(missed + 1, demand[missed], rasterized=len(missed) > 1000, **style.INFEASIBLE)
        crosses[0].set(markeredgecolor="white", markeredgewidth=0.4)
        marks.append(("infeasible demand", crosses[0]))
    axes.set_xlim(edges[0], edges[-1])
    if (bottom < 0).any():
        axes.axhline(0, color=style.GREY, linewidth=0.8)
    else:
        axes.set_ylim(bottom=0)
    style.plain_axes(axes)
    style.add_legend(axes, marks + entries, loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=style.SMALL)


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
