"""How the best fitness falls over a run."""

import textwrap
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from chped_jax.display import counted
from chped_jax.errors import InputError
from chped_jax.model.periods import cost_measure
from chped_jax.plots import style
from chped_jax.plots.grid import describe_sweep, swept
from chped_jax.plots.overlay import Entry, Sweeps, describe_shared, results_in, sweep_labels
from chped_jax.plots.page import Drawn, Page, Target
from chped_jax.plots.text import fitted
from chped_jax.sweeps.result import SweepResult

_BAND = "10th to 90th percentile"

_MOST_CURVES, _MOST_BANDS = 9, 3
_MOST_RUNS, _MOST_POINTS = 10_000, 1_000  # more would not move a line by its own width
_DASHES = "-", "--", "-."


class _Curve(NamedTuple):
    label: str
    histories: np.ndarray  # [runs, iterations + 1]
    colour: Any
    is_shaded: bool
    evaluations: int = 0  # in one iteration, if the axis counts them


class _Chart(NamedTuple):
    curves: list[_Curve]
    heading: str  # of the legend
    title: tuple[str, str]


def plot_convergence(result: Sweeps, *, ax: Target = None) -> Drawn:
    """The median run's best fitness by iteration, for each point of the grid, and the band around it.

    Of more than nine points, nine are drawn that span the best to the worst. Of more than three, only the
    best has its band. Of several sweeps, each has the line of its best point, and if their populations differ
    the axis counts evaluations.

    Args:
        result: A sweep that kept its histories, or up to seven in a list, or in a dict by name.
        ax: Matplotlib axes to draw in. A sweep that they show already is drawn beside this one.

    Returns:
        A matplotlib Figure in $/h, or `ax` if it is given.

    Example:
        >>> result = chped.sweep(chped.load_case("chp4"), runs=5, history=True)
        >>> chped.plots.plot_convergence(result).savefig("convergence.png")
    """
    sweeps = results_in(result, ax, "convergence")
    curves, heading, title = _of_grid(sweeps[0]) if len(sweeps) == 1 else _of_sweeps(sweeps)
    legend_lines = "\n".join([heading, *(curve.label for curve in curves)]).count("\n") + 3
    page = Page(ax, 9.2, max(4.8, 1.8 + 0.19 * legend_lines))
    (axes,) = page.panels()
    entries: list = []
    bands = []
    for place, curve in enumerate(curves):
        steps, band = _percentiles(curve.histories)
        steps = curve.evaluations * (steps + 1) if curve.evaluations else steps
        look = {"color": curve.colour, "linestyle": _DASHES[place % len(_DASHES)]}
        entries.append((curve.label, _draw_median(axes, steps, band, shaded=curve.is_shaded, **look)))
        bands.append(band)
    shaded = [curve.colour for curve in curves if curve.is_shaded]
    shade = Patch(color=shaded[0] if len(shaded) == 1 else style.GREY, alpha=0.2, linewidth=0)
    entries.append((_BAND + "\nof the lowest line" * (len(shaded) < len(curves)), shade))
    frame_fitness(axes, bands, measure=cost_measure(sweeps[0].result.system))
    if curves[0].evaluations:
        axes.set_xlabel("evaluations")
    beside = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "title_fontsize": 9}
    within = {"loc": "upper right", "fontsize": style.SMALL, "title_fontsize": style.SMALL}
    style.add_legend(axes, entries, title=heading, **beside if page.is_own else within)
    return page.finish(*title, kind="convergence", results=sweeps)


def _ranked(result: SweepResult) -> tuple[np.ndarray, np.ndarray]:
    """The histories that are drawn, and the grid's points from the lowest final median to the highest."""
    if result.history is None:
        raise InputError("this sweep kept no histories; run it with --history, or history=True in Python")
    history = result.history[:, :_MOST_RUNS]
    return history, np.argsort(_final_median(history), kind="stable")


def _final_median(histories: np.ndarray) -> np.ndarray:
    return np.quantile(histories[..., -1], 0.5, axis=-1, method="nearest")


def _of_grid(sweep: Entry) -> _Chart:
    name, result = sweep
    history, ranked = _ranked(result)
    shown = np.unique(ranked[np.linspace(0, len(ranked) - 1, _MOST_CURVES).round().astype(int)])
    many = len(shown) > _MOST_BANDS
    colours = matplotlib.colormaps[style.RAMP](np.linspace(0.88, 0, len(shown))) if many else style.PALETTE
    heading, labels = _legend_texts(result, shown)
    curves = [
        _Curve(label, history[group], colour, not many or group == ranked[0])
        for label, group, colour in zip(labels, shown, colours, strict=False)
    ]
    choice = f"; {len(shown)} of {len(ranked):,} grid points, best to worst" * (len(shown) < len(ranked))
    title = describe_sweep(result, name), f"Median of {_runs_drawn([result])}, feasible or not{choice}"
    return _Chart(curves, heading, title)


def _of_sweeps(sweeps: list[Entry]) -> _Chart:
    results = [sweep.result for sweep in sweeps]
    by_evaluations = len(set(map(_evaluations_a_step, results))) > 1
    curves = []
    for label, result, colour in zip(sweep_labels(sweeps), results, style.PALETTE, strict=False):
        history, (best, *_) = _ranked(result)
        point = [f"{fitted(name)}={result.groups[best].params[name]:.8g}" for name in swept(result)]
        text = textwrap.fill(", ".join([label, *point]), 32)
        curves.append(_Curve(text, history[best], colour, True, by_evaluations * _evaluations_a_step(result)))
    if len(curves) > _MOST_BANDS:
        lowest = np.argmin([_final_median(curve.histories) for curve in curves])
        curves = [curve._replace(is_shaded=bool(place == lowest)) for place, curve in enumerate(curves)]
    choice = ", at each sweep's best grid point" * any(map(swept, results))
    return _Chart(
        curves, "", (describe_shared(sweeps), f"Median of {_runs_drawn(results)}, feasible or not{choice}")
    )


def _evaluations_a_step(result: SweepResult) -> int:
    return result.evaluations // (result.cost.size * (result.iterations + 1))


def _runs_drawn(results: list[SweepResult]) -> str:
    kept = [result.cost.shape[1] for result in results]
    fewest, most = min(*kept, _MOST_RUNS), min(max(kept), _MOST_RUNS)
    return f"{'the first ' * (most < max(kept))}{f'{fewest:,} to ' * (fewest < most)}{counted(most, 'run')}"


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


def frame_fitness(axes: Axes, bands: list[np.ndarray], *marks: float, measure: str = "$/h") -> None:
    """Label the axes, and leave the first iterations' penalties out of view: they dwarf all that follows."""
    style.plain_axes(axes)
    axes.set_xlim(0, max(np.max(line.get_xdata(), initial=0) for line in axes.lines))
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 2.5, 5, 10]))
    style.number_axis(axes.xaxis, "iteration")
    style.number_axis(axes.yaxis, f"best fitness: cost and penalty ({fitted(measure)})")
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
