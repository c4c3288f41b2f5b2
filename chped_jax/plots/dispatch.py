"""A dispatch against each unit's limits."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from rich.cells import cell_len

from chped_jax.checks.api import check
from chped_jax.checks.intervals import Interval
from chped_jax.checks.system import valid_hour
from chped_jax.model.system import System
from chped_jax.plots import style
from chped_jax.plots.overlay import Dispatches, dispatch_labels, dispatches_in, kind_for
from chped_jax.plots.page import Drawn, Page, Target
from chped_jax.plots.ranges import Bar, bars_of
from chped_jax.plots.text import fitted

_ROWS_A_PANEL, _MOST_COLUMNS = 40, 4
_FAR = 100  # times the largest value: such a limit means none
_MOST_NAMED = 8 * _ROWS_A_PANEL  # of one quantity; beyond that, units are only numbered
_OUTPUT: dict[str, Any] = {"marker": "o", "color": "black", "linestyle": "none"}
_GOES_ON: dict[str, Any] = {"marker": ">", "color": style.GREY, "linestyle": "none", "markersize": 5}


class _Panel(NamedTuple):
    label: str
    bars: list[list[Bar]]  # for each dispatch
    view: Interval  # the same for all panels of a quantity


def plot_dispatch(system: System, dispatch: Dispatches, *, ax: Target = None) -> Drawn:
    """A row for each unit's power and heat, and for each control of a network, on a bar of its limits.

    Args:
        system: The plant.
        dispatch: A `Dispatch`, or a mapping with its keys, in MW and MWth. Or up to seven in a list, or in a
            dict by name; the bars then show what is allowed in the first.
        ax: Matplotlib axes to draw in. Several panels share their place, unless there is one Axes for each.
            A dispatch of this plant that they show already is drawn beside this one.

    Returns:
        A matplotlib Figure, or `ax` if it is given.

    Example:
        >>> system = chped.load_case("chp4")
        >>> chped.plots.plot_dispatch(system, chped.solve(system).dispatch).savefig("dispatch.png")
    """
    system = valid_hour(system, "plot_dispatch")
    kind = kind_for("dispatch", system)
    shown = dispatches_in(dispatch, system, ax, kind)
    costs = [f"{check(system, one.result).cost:,.2f} {fitted(system.about.currency)}/h" for one in shown]
    every = [bars_of(system, one.result) for one in shown]
    quantities = every[0]
    panels = [panel for label in quantities for panel in _split(label, [bars[label] for bars in every])]
    columns = 2 if 2 < len(panels) == len(quantities) else min(len(panels), _MOST_COLUMNS)
    lines = [panels[first : first + columns] for first in range(0, len(panels), columns)]
    rows = [min(max(len(panel.bars[0]) for panel in line), _ROWS_A_PANEL) for line in lines]
    heights = [0.16 * count + 0.3 for count in rows]
    letters = max(cell_len(fitted(bar.name)) for panel in panels for bar in panel.bars[0])
    width = max(columns * (3 + 0.075 * letters), 8)
    page = Page(ax, width, sum(heights) + 0.55 * len(lines) + 0.8 + 0.2 * (len(shown) // 2))
    looks = [_OUTPUT] if len(shown) == 1 else list(map(style.mark_of, range(len(shown))))
    for index, axes in enumerate(page.panels(len(panels), columns, height_ratios=heights, wspace=0.1)):
        _draw_panel(axes, panels[index], rows[index // columns], looks)

    labels = [f"{label}: {cost}" for label, cost in zip(dispatch_labels(shown), costs, strict=True)]
    paid_for = "fuel" if system.emission_price is None else "fuel and emission"
    subject = f"{len(shown)} dispatches and their {paid_for} costs"
    if len(shown) == 1:
        labels, subject = ["dispatched"], f"{paid_for} cost {costs[0]}"
    entries: dict[str, Any] = {
        label: Line2D([], [], markersize=4, **look) for label, look in zip(labels, looks, strict=True)
    }
    entries["allowed now" if len(shown) == 1 else "allowed in the first"] = Patch(color=style.SKY)
    entries["limits"] = Patch(color=style.PALE_GREY)
    if any(bar.limits[1] > panel.view[1] for panel in panels for bar in panel.bars[0]):
        entries["limit off the scale"] = Line2D([], [], **_GOES_ON)
    if any(bar.is_outside for panel in panels for bars in panel.bars for bar in bars):
        entries["not allowed"] = Line2D([], [], **style.INFEASIBLE)
    page.legend(entries, len(entries) if len(shown) == 1 else 2)
    title = f"{fitted(system.about.name, 40) or 'Dispatch'}: {subject}"
    return page.finish(title, kind=kind, results=shown)


def _split(label: str, every: list[list[Bar]]) -> list[_Panel]:
    bars = every[0]
    values = np.array([bar.value for one in every for bar in one])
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
    starts = range(0, len(bars), size)
    return [_Panel(label, [one[first : first + size] for one in every], view) for first in starts]


def _draw_panel(axes: Axes, panel: _Panel, rows: int, looks: list[dict[str, Any]]) -> None:
    bars, named = panel.bars[0], len(panel.bars[0]) <= _ROWS_A_PANEL
    places: np.ndarray = 1 + np.arange(len(bars))
    thickness = 7 if named else max(400 / len(bars), 0.3)
    limits = [(place, *bar.limits) for place, bar in zip(places, bars, strict=True)]
    allowed = [(place, *part) for place, one in zip(places, bars, strict=True) for part in one.allowed]
    for spans, colour in ((limits, style.PALE_GREY), (allowed, style.SKY)):
        at, *ends = np.array(spans, float).reshape(-1, 3).T
        starts, stops = np.clip(ends, *panel.view)
        axes.hlines(at, starts, stops, color=colour, linewidth=thickness, zorder=1.8)
    for own, look in zip(panel.bars, looks, strict=True):
        values, outside = np.array([bar.value for bar in own]), np.array([bar.is_outside for bar in own])
        marked = ~outside | (len(looks) > 1)  # a cross alone would not say whose it is
        axes.plot(
            values[marked], places[marked], markersize=(4 if len(looks) == 1 else 6) if named else 1, **look
        )
        axes.plot(values[outside], places[outside], **style.INFEASIBLE)
    goes_on = places[[bar.limits[1] > panel.view[1] for bar in bars]]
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
    if len(looks) > 1:
        return
    form = "z,.3f" if abs(values).max() < 2 else "z,.1f"
    for place, value in zip(places, values, strict=True):
        beside = axes.get_yaxis_transform()
        axes.text(1.03, place, format(value, form), transform=beside, va="center", fontsize=style.SMALL)
