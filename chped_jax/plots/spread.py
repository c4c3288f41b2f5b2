"""The spread of cost, and the success rate, against one parameter."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chped_jax.plots import style
from chped_jax.plots.grid import costs_by, describe_pool, describe_sweep, parameter_label, swept, value_labels
from chped_jax.sweeps.result import SweepResult

_MOST_BOXES, _MOST_POINTS = 24, 400
_RANGE, _HALF, _MEDIAN = "cheapest to dearest", "middle half", "median"


def plot_spread(result: SweepResult, parameter: str | None = None) -> Figure:
    """The feasible runs' costs at each value of a parameter: a box each, or beyond 24 values a band.

    Args:
        result: A sweep. Runs that differ in other parameters are pooled.
        parameter: By default the first one swept.

    Returns:
        A matplotlib Figure, in $/h, with the share of feasible runs.

    Example:
        >>> chped.plots.plot_spread(chped.sweep(chped.load_case("chp4"), runs=5), "r0").savefig("spread.png")
    """
    names = [parameter] if parameter is not None else (swept(result) or list(result.grid))[:1]
    axis_values, cost = costs_by(result, *names)
    values, cost = (axis_values[0], cost) if names else (np.zeros(1), cost[None])
    pools = np.array_split(np.arange(len(values)), min(len(values), _MOST_POINTS))
    quartiles = np.array([_quartiles(cost[pool]) for pool in pools]).T
    success = np.array([100 * np.isfinite(cost[pool]).mean() for pool in pools])

    figure = style.new_figure(8, 5.4)
    above, below = figure.subplots(2, sharex=True, height_ratios=[4, 1])
    if len(values) <= _MOST_BOXES:
        entries = _draw_boxes(above, quartiles)
        below.bar(range(len(values)), success, width=0.5, color=style.GREY)
        labels = value_labels(values) if names else ["all runs"]
        crowded = len(labels) * (max(map(len, labels)) + 1) > 70
        below.set_xticks(range(len(values)), labels, rotation=90 * crowded)
        below.set_xlim(-0.8, len(values) - 0.2)
    else:
        centres = np.array([values[pool].mean() for pool in pools])
        entries = _draw_bands(above, centres, quartiles)
        below.plot(centres, success, color=style.GREY)
        below.xaxis.set_major_formatter(style.PlainNumbers())
        below.locator_params(axis="x", nbins=6)
        if values[0] > 0 and values[-1] > 30 * np.median(values):
            below.set_xscale("log")
    below.set(
        xlabel=parameter_label(result, names[0]) if names else "", ylabel="feasible (%)", ylim=(-4, 104)
    )
    below.set_yticks([0, 50, 100])
    style.number_axis(above.yaxis, style.cost_label(result.system.about.currency))
    for axes in (above, below):
        style.plain_axes(axes)
    if success.any():
        _widen_if_flat(above, np.nanmin(quartiles), np.nanmax(quartiles))
        style.add_legend(figure, entries, loc="outside lower center", ncols=3)
    else:
        style.say_instead(above, "No feasible run")
    figure.align_ylabels()
    pooled = f"; neighbours pooled into {len(pools)} points" * (len(pools) < len(values))
    return style.finish(
        figure, describe_sweep(result), describe_pool(result, cost.shape[1], "value", *names) + pooled
    )


def _quartiles(cost: np.ndarray) -> np.ndarray:
    feasible = cost[np.isfinite(cost)]
    return np.quantile(feasible, np.linspace(0, 1, 5)) if len(feasible) else np.full(5, np.nan)


def _draw_boxes(axes: Axes, quartiles: np.ndarray) -> dict[str, Any]:
    places = np.flatnonzero(np.isfinite(quartiles[0]))
    least, lower, median, upper, most = quartiles[:, places]
    axes.use_sticky_edges = False
    return {
        _RANGE: axes.vlines(places, least, most, color=style.BLUE, linewidth=1, zorder=1),
        _HALF: axes.bar(places, upper - lower, 0.5, lower, color=style.PALE_BLUE, edgecolor=style.BLUE),
        _MEDIAN: axes.hlines(median, places - 0.25, places + 0.25, color="black", linewidth=1.8),
    }


def _draw_bands(axes: Axes, values: np.ndarray, quartiles: np.ndarray) -> dict[str, Any]:
    least, lower, median, upper, most = quartiles
    return {
        _RANGE: axes.fill_between(values, least, most, color=style.PALE_BLUE, linewidth=0),
        _HALF: axes.fill_between(values, lower, upper, color=style.SKY, linewidth=0),
        # The dots show a value whose neighbours have no feasible run.
        _MEDIAN: axes.plot(values, median, ".-", color="black", linewidth=1, markersize=2)[0],
    }


def _widen_if_flat(axes: Axes, low: float, high: float) -> None:
    """Runs that all found the optimum differ by rounding, which is not worth a whole axis."""
    if high - low < 0.01:
        axes.set_ylim(low - 0.05, high + 0.05)
