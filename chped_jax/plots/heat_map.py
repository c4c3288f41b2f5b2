"""Cost over a grid of two parameters."""

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from chped_jax.errors import InputError
from chped_jax.model.periods import cost_measure
from chped_jax.plots import grid, style
from chped_jax.plots.page import Drawn, Page, Target
from chped_jax.sweeps.result import SweepResult

_MOST_TICKS = 12
_MOST_LETTERS_ACROSS, _MOST_WRITTEN_ROWS = 84, 16


def plot_heat_map(
    result: SweepResult,
    x: str | None = None,
    y: str | None = None,
    *,
    statistic: str = "mean",
    ax: Target = None,
) -> Drawn:
    """The feasible runs' cost at each pair of values of two parameters.

    Args:
        result: A sweep. Runs that differ in other parameters are pooled.
        x: The parameter across; by default the first one swept.
        y: The parameter upwards; by default the next.
        statistic: "mean" or "min".
        ax: Matplotlib axes to draw in.

    Returns:
        A matplotlib Figure in $/h, or `ax` if it is given.

    Example:
        >>> result = chped.sweep(chped.load_case("chp4"), grid={"symmetric_walk": [0, 1]}, runs=5)
        >>> chped.plots.plot_heat_map(result, statistic="min").savefig("heat-map.png")
    """
    if statistic not in ("mean", "min"):
        raise InputError(f"statistic: must be 'mean' or 'min', not {statistic!r}")
    free = (name for name in grid.swept(result) if name not in (x, y))
    x, y = x or next(free, None), y or next(free, None)
    if x is None or y is None or x == y:
        varied = ", ".join(grid.swept(result)) or "none"
        raise InputError(f"a heat map needs two different parameters, and this sweep varies {varied}")
    (rows, columns), cost = grid.costs_by(result, y, x)
    cells = grid.mean_of_feasible(cost) if statistic == "mean" else np.fmin.reduce(cost, axis=-1)

    page = Page(ax, 8, float(np.clip(2.4 + 0.4 * len(rows), 3.6, 6)))
    (axes,) = page.panels()
    colours = matplotlib.colormaps[style.RAMP].with_extremes(bad=style.PALE_GREY)
    image = axes.imshow(cells, cmap=colours, origin="lower", aspect="auto", interpolation="nearest")
    for axis, name, values in ((axes.xaxis, x, columns), (axes.yaxis, y, rows)):
        places = style.evenly_spaced(len(values), _MOST_TICKS)
        labels = grid.value_labels(values[places])
        crowded = axis is axes.xaxis and len(labels) * (max(map(len, labels)) + 1) > 56
        axis.set_ticks(places, labels, rotation=90 * crowded)
        axis.set_label_text(grid.parameter_label(result, name))
    if np.isfinite(cells).any():
        if np.nanmax(cells) - np.nanmin(cells) < 0.01:  # differences of rounding deserve no colours
            image.set_clim(np.nanmin(cells) - 0.05, np.nanmax(cells) + 0.05)
        label = (
            f"{'mean' if statistic == 'mean' else 'least'} {style.cost_label(cost_measure(result.system))}"
        )
        page.colour_bar(image, label)
        _write_costs(axes, image, cells, 1 if page.is_own else axes.bbox.width / axes.figure.dpi / 6)
    if np.isnan(cells).any():
        page.legend({"no feasible run": Patch(color=style.PALE_GREY)})
    pool = grid.describe_pool(result, cost.shape[-1], "cell", x, y)
    return page.finish(grid.describe_sweep(result), pool)


def _write_costs(axes: Axes, image: AxesImage, cells: np.ndarray, share: float) -> None:
    """Each cell's figure, if there is room for it in axes that have this `share` of the usual width."""
    form = ",.0f" if np.nanmax(cells) - np.nanmin(cells) > 50 else ",.2f"
    letters = len(format(np.nanmax(abs(cells)), form)) + 1
    if cells.shape[0] > _MOST_WRITTEN_ROWS or cells.shape[1] * letters > _MOST_LETTERS_ACROSS * share:
        return
    for row, column in np.argwhere(np.isfinite(cells)):
        cost = cells[row, column]
        ink = "black" if cost > np.mean(image.get_clim()) else "white"
        axes.text(column, row, format(cost, form), ha="center", va="center", color=ink, fontsize=7)
