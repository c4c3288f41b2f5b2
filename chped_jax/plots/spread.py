"""The spread of cost, and the share of feasible runs, against one parameter."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from chped_jax.model.periods import cost_measure
from chped_jax.plots import style
from chped_jax.plots.grid import costs_by, describe_pool, describe_sweep, parameter_label, swept, value_labels
from chped_jax.plots.overlay import Entry, Sweeps, describe_shared, results_in, sweep_labels
from chped_jax.plots.page import Drawn, Page, Target
from chped_jax.sweeps.result import SweepResult

_MOST_BOXES, _MOST_POINTS = 24, 400
_RANGE, _HALF, _MEDIAN = "cheapest to dearest", "middle half", "median"


class _Spread(NamedTuple):
    """One sweep's. Beyond `_MOST_POINTS` values, each point pools its neighbours."""

    values: np.ndarray
    quartiles: np.ndarray  # [5, values]
    feasible: np.ndarray  # percent
    runs: int  # of each value
    is_pooled: bool


def plot_spread(result: Sweeps, parameter: str | None = None, *, ax: Target = None) -> Drawn:
    """The feasible runs' costs at each value of a parameter: a box each, or beyond 24 values a band.

    Args:
        result: A sweep, or up to seven in a list, or in a dict by name, which stand side by side.
        parameter: By default the first one swept that all have. Runs that differ in others are pooled.
        ax: Matplotlib axes to draw in: one, or two for the costs and the shares. A sweep that they show
            already is drawn beside this one.

    Returns:
        A matplotlib Figure in $/h, with the share of feasible runs, or `ax` if it is given.

    Example:
        >>> chped.plots.plot_spread(chped.sweep(chped.load_case("chp4"), runs=5), "r0").savefig("spread.png")
    """
    sweeps = results_in(result, ax, "spread")
    results = [sweep.result for sweep in sweeps]
    names = [parameter] if parameter is not None else _first_shared(results)
    spreads = [_spread(one, names) for one in results]
    values = np.unique(np.concatenate([spread.values for spread in spreads]))

    page = Page(ax, 8, 5.4)
    above, below = page.panels(2, sharex=True, height_ratios=[4, 1])
    if len(values) <= _MOST_BOXES:
        entries = _draw_boxes(above, below, values, spreads)
        labels = value_labels(values) if names else ["all runs"]
        room = 70 if page.is_own else 9 * below.bbox.width / below.figure.dpi
        below.set_xticks(
            range(len(values)), labels, rotation=90 * (len(labels) * (max(map(len, labels)) + 1) > room)
        )
        below.set_xlim(-0.8, len(values) - 0.2)
    else:
        entries = _draw_bands(above, below, spreads)
        below.xaxis.set_major_formatter(style.PlainNumbers())
        below.locator_params(axis="x", nbins=6)
        if values[0] > 0 and values[-1] > 30 * np.median(values):
            below.set_xscale("log")
    below.set(
        xlabel=parameter_label(results[0], names[0]) if names else "", ylabel="feasible (%)", ylim=(-4, 104)
    )
    below.set_yticks([0, 50, 100])
    style.number_axis(above.yaxis, style.cost_label(cost_measure(results[0].system)))
    for axes in (above, below):
        style.plain_axes(axes)
    if any(spread.feasible.any() for spread in spreads):
        quartiles = np.hstack([spread.quartiles for spread in spreads])
        _widen_if_flat(above, np.nanmin(quartiles), np.nanmax(quartiles))
        keys = zip(sweep_labels(sweeps), (Patch(color=colour) for colour in style.PALETTE), strict=False)
        page.legend([*(keys if len(sweeps) > 1 else ()), *entries.items()], 3)
    else:
        style.say_instead(above, "No feasible run")
    page.align_labels()
    return page.finish(*_title(sweeps, spreads, names), kind="spread", results=sweeps)


def _first_shared(results: list[SweepResult]) -> list[str]:
    """One parameter, or none."""
    shared = [name for name in results[0].grid if all(name in result.grid for result in results)]
    return ([name for name in shared if any(name in swept(result) for result in results)] or shared)[:1]


def _spread(result: SweepResult, names: list[str]) -> _Spread:
    axis_values, cost = costs_by(result, *names)
    values, cost = (axis_values[0], cost) if names else (np.zeros(1), cost[None])
    pools = np.array_split(np.arange(len(values)), min(len(values), _MOST_POINTS))
    return _Spread(
        np.array([values[pool].mean() for pool in pools]),
        np.array([_quartiles(cost[pool]) for pool in pools]).T,
        np.array([100 * np.isfinite(cost[pool]).mean() for pool in pools]),
        cost.shape[1],
        len(pools) < len(values),
    )


def _title(sweeps: list[Entry], spreads: list[_Spread], names: list[str]) -> tuple[str, str]:
    pools = [
        describe_pool(sweep.result, spread.runs, "value", *names)
        for sweep, spread in zip(sweeps, spreads, strict=True)
    ]
    pool = pools[0]
    if len(set(pools)) > 1:
        is_mixed = any(set(swept(sweep.result)) - set(names) for sweep in sweeps)
        runs = ", ".join(f"{spread.runs:,}" for spread in spreads)
        pool = f"{runs} runs a value" + ", over all values of other parameters" * is_mixed
    pool += f"; neighbours pooled into {_MOST_POINTS} points" * any(spread.is_pooled for spread in spreads)
    return describe_shared(sweeps) if len(sweeps) > 1 else describe_sweep(
        sweeps[0].result, sweeps[0].name
    ), pool


def _quartiles(cost: np.ndarray) -> np.ndarray:
    feasible = cost[np.isfinite(cost)]
    return np.quantile(feasible, np.linspace(0, 1, 5)) if len(feasible) else np.full(5, np.nan)


def _draw_boxes(above: Axes, below: Axes, values: np.ndarray, spreads: list[_Spread]) -> dict[str, Any]:
    """Gives the legend's entries."""
    count, entries = len(spreads), []
    width = 0.5 if count == 1 else 0.8 / count
    above.use_sticky_edges = False
    for index, (spread, colour) in enumerate(zip(spreads, style.PALETTE, strict=False)):
        places = np.searchsorted(values, spread.values) + (index - (count - 1) / 2) * width
        below.bar(places, spread.feasible, width=width, color=style.GREY if count == 1 else colour)
        has_box = np.isfinite(spread.quartiles[0])
        places, (least, lower, median, upper, most) = places[has_box], spread.quartiles[:, has_box]
        size = width if count == 1 else 0.85 * width
        fill = style.PALE_BLUE if count == 1 else 0.7 + 0.3 * np.array(to_rgb(colour))
        drawn = {
            _RANGE: above.vlines(places, least, most, color=colour, linewidth=1, zorder=1),
            _HALF: above.bar(places, upper - lower, size, lower, color=fill, edgecolor=colour),
            _MEDIAN: above.hlines(median, places - size / 2, places + size / 2, color="black", linewidth=1.8),
        }
        entries += [drawn] * bool(has_box.any())
    return entries[0] if entries else {}


def _draw_bands(above: Axes, below: Axes, spreads: list[_Spread]) -> dict[str, Any]:
    entries = []
    for spread, colour in zip(spreads, style.PALETTE, strict=False):
        least, lower, median, upper, most = spread.quartiles
        outer: dict[str, Any] = {"color": colour, "alpha": 0.1}
        inner: dict[str, Any] = {"color": colour, "alpha": 0.3}
        line, share = colour, colour
        if len(spreads) == 1:
            outer, inner, line, share = {"color": style.PALE_BLUE}, {"color": style.SKY}, "black", style.GREY
        below.plot(spread.values, spread.feasible, ".-", color=share, markersize=2)
        drawn = {
            _RANGE: above.fill_between(spread.values, least, most, linewidth=0, **outer),
            _HALF: above.fill_between(spread.values, lower, upper, linewidth=0, **inner),
            # The dots show a value whose neighbours have no feasible run.
            _MEDIAN: above.plot(spread.values, median, ".-", color=line, linewidth=1, markersize=2)[0],
        }
        entries.append(drawn)
    return entries[0]


def _widen_if_flat(axes: Axes, low: float, high: float) -> None:
    """Runs that all found the optimum differ by rounding, which is not worth a whole axis."""
    if high - low < 0.01:
        axes.set_ylim(low - 0.05, high + 0.05)
