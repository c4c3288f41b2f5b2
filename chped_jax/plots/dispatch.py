"""A dispatch against each unit's limits."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from rich.cells import cell_len

from chped_jax.checks.api import check
from chped_jax.checks.dispatch import valid_dispatch
from chped_jax.checks.intervals import Interval
from chped_jax.checks.system import valid_hour
from chped_jax.model.dispatch import AnyDispatch
from chped_jax.model.system import System
from chped_jax.plots import style
from chped_jax.plots.ranges import Bar, bars_of
from chped_jax.plots.text import fitted

_ROWS_A_PANEL, _MOST_COLUMNS = 40, 4
_FAR = 100  # times the largest value: such a limit means none
_MOST_NAMED = 8 * _ROWS_A_PANEL  # of one quantity; beyond that, units are only numbered
_OUTPUT: dict[str, Any] = {"marker": "o", "color": "black", "linestyle": "none"}
_GOES_ON: dict[str, Any] = {"marker": ">", "color": style.GREY, "linestyle": "none", "markersize": 5}


class _Panel(NamedTuple):
    label: str
    bars: list[Bar]
    view: Interval  # the same for all panels of a quantity


def plot_dispatch(system: System, dispatch: AnyDispatch | Mapping[str, Any]) -> Figure:
    """A row for each unit's power and heat, and for each control of a network, on a bar of its limits.

    Args:
        system: The plant.
        dispatch: A `Dispatch`, or a mapping with its keys, in MW and MWth.

    Returns:
        A matplotlib Figure.

    Example:
        >>> system = chped.load_case("chp4")
        >>> chped.plots.plot_dispatch(system, chped.solve(system).dispatch).savefig("dispatch.png")
    """
    system = valid_hour(system, "plot_dispatch")
    cost = f"{check(system, dispatch).cost:,.2f} {fitted(system.about.currency)}/h"
    quantities = bars_of(system, valid_dispatch(dispatch, system))
    panels = [panel for label, bars in quantities.items() for panel in _split(label, bars)]
    columns = 2 if 2 < len(panels) == len(quantities) else min(len(panels), _MOST_COLUMNS)
    lines = [panels[first : first + columns] for first in range(0, len(panels), columns)]
    rows = [min(max(len(panel.bars) for panel in line), _ROWS_A_PANEL) for line in lines]
    heights = [0.16 * count + 0.3 for count in rows]
    letters = max(cell_len(fitted(bar.name)) for panel in panels for bar in panel.bars)
    width = max(columns * (3 + 0.075 * letters), 8)
    figure = style.new_figure(width, sum(heights) + 0.55 * len(lines) + 0.8)
    places = figure.add_gridspec(len(lines), columns, height_ratios=heights, wspace=0.1)
    for index, panel in enumerate(panels):
        _draw_panel(figure.add_subplot(places[index]), panel, rows[index // columns])

    entries = {
        "dispatched": Line2D([], [], markersize=4, **_OUTPUT),
        "allowed now": Patch(color=style.SKY),
        "limits": Patch(color=style.PALE_GREY),
    }
    if any(bar.limits[1] > panel.view[1] for panel in panels for bar in panel.bars):
        entries["limit off the scale"] = Line2D([], [], **_GOES_ON)
    if any(bar.is_outside for panel in panels for bar in panel.bars):
        entries["not allowed"] = Line2D([], [], **style.INFEASIBLE)
    style.add_legend(figure, entries, loc="outside lower center", ncols=len(entries))
    return style.finish(figure, f"{fitted(system.about.name, 40) or 'Dispatch'}: fuel cost {cost}")


def _split(label: str, bars: list[Bar]) -> list[_Panel]:
    values = np.array([bar.value for bar in bars])
    limits = np.array([bar.limits for bar in bars])
    shown = np.concatenate([values, limits[np.isfinite(limits)]])
    low, high = shown.min(), shown.max()
    # A backup boiler's limit can be many times any output, and would squeeze every other bar to nothing.
    near = abs(limits) <= _FAR * max(abs(values).max(), 1)
    least = min(values.min(), limits[near].min(initial=np.inf))
    usual = max(values.max(), np.median(limits[near[:, 1], 1]) if near[:, 1].any() else -np.inf)
    span = usual - least or 1.0
    low = low if near[:, 0].all() else least - 0.15 * span
    high = usual + 0.15 * span if high - least > 2 * span and (usual > least or not near.all()) else high
    margin = 0.04 * (high - low) or 0.5
    count = 1 if len(bars) > _MOST_NAMED else math.ceil(len(bars) / _ROWS_A_PANEL)
    size = math.ceil(len(bars) / count)
    view = low - margin, high + margin
    return [_Panel(label, bars[first : first + size], view) for first in range(0, len(bars), size)]


def _draw_panel(axes: Axes, panel: _Panel, rows: int) -> None:
    bars, named = panel.bars, len(panel.bars) <= _ROWS_A_PANEL
    places: np.ndarray = 1 + np.arange(len(bars))
    thickness = 7 if named else max(400 / len(bars), 0.3)
    limits = [(place, *bar.limits) for place, bar in zip(places, bars, strict=True)]
    allowed = [(place, *part) for place, one in zip(places, bars, strict=True) for part in one.allowed]
    for spans, colour in ((limits, style.PALE_GREY), (allowed, style.SKY)):
        at, *ends = np.array(spans, float).reshape(-1, 3).T
        starts, stops = np.clip(ends, *panel.view)
        axes.hlines(at, starts, stops, color=colour, linewidth=thickness, zorder=1.8)
    values = np.array([bar.value for bar in bars])
    outside = np.array([bar.is_outside for bar in bars])
    goes_on = places[[bar.limits[1] > panel.view[1] for bar in bars]]
    axes.plot(values[~outside], places[~outside], markersize=4 if named else 1, **_OUTPUT)
    axes.plot(values[outside], places[outside], **style.INFEASIBLE)
    axes.plot([panel.view[1]] * len(goes_on), goes_on, clip_on=False, in_layout=False, **_GOES_ON)

    style.plain_axes(axes, grid="x")
    style.number_axis(axes.xaxis, panel.label)
    axes.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
    axes.set(xlim=panel.view, ylim=(max(rows, len(bars)) + 0.7, 0.3))
    axes.tick_params(labelsize=style.SMALL)
    if not named:
        style.number_axis(axes.yaxis, "unit, in the case's order")
        return
    axes.set_yticks(places, [fitted(bar.name) for bar in bars])
    axes.tick_params(axis="y", length=0)
    form = "z,.3f" if abs(values).max() < 2 else "z,.1f"
    for place, value in zip(places, values, strict=True):
        beside = axes.get_yaxis_transform()
        axes.text(1.03, place, format(value, form), transform=beside, va="center", fontsize=style.SMALL)
