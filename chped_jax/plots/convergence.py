"""How the best fitness falls over a run."""

import textwrap

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from chped_jax.errors import InputError
from chped_jax.plots import style
from chped_jax.plots.grid import describe_sweep, swept
from chped_jax.plots.text import fitted
from chped_jax.sweeps.result import SweepResult

_BAND = "10th to 90th percentile"

_MOST_CURVES, _MOST_BANDS = 9, 3
_MOST_RUNS, _MOST_POINTS = 10_000, 1_000  # more would not move a line by its own width
_DASHES = "-", "--", "-."


def plot_convergence(result: SweepResult) -> Figure:
    """The median run's best fitness by iteration, for each point of the grid, and the band around it.

    Of more than nine points, nine are drawn that span the best to the worst. Of more than three, only the
    best has its band.

    Args:
        result: A sweep that kept its histories.

    Returns:
        A matplotlib Figure, in $/h.

    Example:
        >>> result = chped.sweep(chped.load_case("chp4"), runs=5, history=True)
        >>> chped.plots.plot_convergence(result).savefig("convergence.png")
    """
    if result.history is None:
        raise InputError("this sweep kept no histories; run it with --history, or history=True in Python")
    history = result.history[:, :_MOST_RUNS]
    ranked = np.argsort(np.quantile(history[..., -1], 0.5, axis=1, method="nearest"), kind="stable")
    shown = np.unique(ranked[np.linspace(0, len(ranked) - 1, _MOST_CURVES).round().astype(int)])
    many = len(shown) > _MOST_BANDS
    colours = matplotlib.colormaps[style.RAMP](np.linspace(0.88, 0, len(shown))) if many else style.PALETTE
    heading, labels = _legend_texts(result, shown)
    legend_lines = "\n".join([heading, *labels]).count("\n") + 3
    figure = style.new_figure(9.2, max(4.8, 1.8 + 0.19 * legend_lines))
    axes = figure.subplots()
    entries: list = []
    bands = []
    for place, group in enumerate(shown):
        iterations, band = _percentiles(history[group])
        look = {"color": colours[place], "linestyle": _DASHES[place % len(_DASHES)]}
        line = _draw_median(axes, iterations, band, shaded=not many or group == ranked[0], **look)
        entries.append((labels[place], line))
        bands.append(band)
    shade = colours[list(shown).index(ranked[0])] if many or len(shown) == 1 else style.GREY
    entries.append((_BAND + "\nof the lowest line" * many, Patch(color=shade, alpha=0.2, linewidth=0)))
    frame_fitness(axes, bands, currency=result.system.about.currency)
    style.add_legend(
        axes, entries, title=heading, title_fontsize=9, loc="upper left", bbox_to_anchor=(1.01, 1)
    )
    runs = history.shape[1]
    which = f"{'the first ' * (runs < result.cost.shape[1])}{runs:,} run{'s' * (runs > 1)}"
    choice = f"; {len(shown)} of {len(ranked):,} grid points, best to worst" * (len(shown) < len(ranked))
    return style.finish(figure, describe_sweep(result), f"Median of {which}, feasible or not{choice}")


def _legend_texts(result: SweepResult, groups: np.ndarray) -> tuple[str, list[str]]:
    """The swept parameters' names once, and their values for each group."""
    names = swept(result)
    rows = [[f"{result.groups[group].params[name]:.8g}" for name in names] or ["median"] for group in groups]
    heading, *labels = (textwrap.fill(", ".join(row), 28) for row in ([*map(fitted, names)], *rows))
    return heading, labels


def _percentiles(histories: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some iterations, and [3, those]: the 10th, 50th and 90th percentile over runs."""
    iterations = np.unique(np.linspace(0, histories.shape[1] - 1, _MOST_POINTS).round().astype(int))
    # Interpolating next to an infinite fitness would give NaN.
    band = np.quantile(histories[:, iterations], [0.1, 0.5, 0.9], axis=0, method="nearest")
    return iterations, np.where(np.isfinite(band), band, np.nan)


def _draw_median(
    axes: Axes, iterations: np.ndarray, band: np.ndarray, shaded: bool = True, **look: object
) -> Line2D:
    (line,) = axes.plot(iterations, band[1], linewidth=1.6)
    line.set(**look)
    if shaded:
        axes.fill_between(iterations, band[0], band[2], color=line.get_color(), alpha=0.2, linewidth=0)
    return line


def frame_fitness(axes: Axes, bands: list[np.ndarray], *marks: float, currency: str = "$") -> None:
    """Label the axes, and leave the first iterations' penalties out of view: they dwarf all that follows."""
    style.plain_axes(axes)
    axes.set_xlim(0, max(np.max(line.get_xdata()) for line in axes.lines))
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 2.5, 5, 10]))
    style.number_axis(axes.xaxis, "iteration")
    style.number_axis(axes.yaxis, f"best fitness: cost and penalty ({fitted(currency)}/h)")
    medians = [_without_penalties(band[1, band.shape[1] // 20 :]) for band in bands]
    wanted = np.concatenate([*medians, *(band[0, -1:] for band in bands), marks])
    if not len(wanted := wanted[np.isfinite(wanted)]):
        style.say_instead(axes, "No finite fitness")
        return
    low, high = wanted.min(), wanted.max()
    if low > 0 and high > 30 * low:
        axes.set_yscale("log")
        return
    span = max(high - low, 1e-4 * abs(high), 1e-3)
    widest = max(np.nanmax(band[2, band.shape[1] // 20 :], initial=high) for band in bands)
    axes.set_ylim(low - 0.06 * span, min(widest, high + span) + 0.06 * span)


def _without_penalties(curve: np.ndarray) -> np.ndarray:
    """A penalty can outlast the first iterations. It shows as a fitness of several times the last."""
    return curve[~(curve > curve[-1] + abs(curve[-1]))] if curve[-1] else curve
