"""Algorithms side by side, a panel for each case. Costs are shown as their gap, so that cases compare."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator

from chped_jax.checks.wording import listing
from chped_jax.display import counted
from chped_jax.errors import InputError
from chped_jax.plots import style
from chped_jax.plots.page import Drawn, Page, Target
from chped_jax.plots.text import fitted
from chped_jax.sweeps.comparison.result import Comparison
from chped_jax.sweeps.comparison.summary import NEAR, CaseSummary, gap_of, ranked_costs

_MOST_CASES, _COLUMNS = 24, 3
_MOST_DOTS, _MOST_POINTS = 200, 1_000
_LINEAR_BELOW = 1e-3  # percent. Above it the axis is logarithmic
_DASHES = "-", "--", "-.", ":"


def plot_comparison_convergence(result: Comparison, case: str | None = None, *, ax: Target = None) -> Drawn:
    """Each algorithm's median best fitness by evaluations, and the middle half of its runs.

    Args:
        result: From `compare`.
        case: Only the one with this name. By default all, or the first 24.
        ax: Matplotlib axes to draw in: one, or one for each case.

    Returns:
        A matplotlib Figure, in percent above the optimum or the best known cost, or `ax` if it is given.

    Example:
        >>> result = chped.compare(chped.load_case("chp4"), ["ba", "mba"], runs=8)
        >>> chped.plots.plot_comparison_convergence(result).savefig("convergence.png")
    """
    cases = _chosen(result, case)
    if any(sweep.history is None for one in cases for sweep in result.sweeps[one.case].values()):
        raise InputError("this comparison's folder has lost histories; run its command again to compute them")
    page, panels = _page(ax, cases, 4.4)
    for axes, one in zip(panels, cases, strict=True):
        bands = []
        for place, own in enumerate(one.algorithms):
            history: Any = result.sweeps[one.case][own.name].history
            steps = np.unique(np.linspace(0, own.iterations, _MOST_POINTS).round().astype(int))
            spent = own.evaluations - (own.iterations - steps) * own.evaluations_per_step
            fitness = np.where(np.isnan(history[0][:, steps]), np.inf, history[0][:, steps])
            bands.append(band := _on_axis(_quantiles(fitness, [0.25, 0.5, 0.75]), one))
            axes.plot(spent, band[1], linewidth=1.6, **_look(place))
            axes.fill_between(spent, band[0], band[2], color=_look(place)["color"], alpha=0.15, linewidth=0)
        axes.set_xlim(0, one.evaluations)
        axes.locator_params(axis="x", nbins=5, integer=True)
        style.number_axis(axes.xaxis, "evaluations")
        # The first steps' penalties dwarf all that follows.
        _frame(axes, one, np.concatenate([band[:2, band.shape[1] // 20 :].ravel() for band in bands]))
    lines = [(fitted(name, 32), Line2D([], [], **_look(i))) for i, name in enumerate(result.friedman.ranks)]
    page.legend([*lines, ("middle half of the runs", Patch(color=style.GREY, alpha=0.2, linewidth=0))], 4)
    return page.finish(_title("Best fitness, with any penalty: median of", result, cases, case))


def plot_comparison_spread(result: Comparison, case: str | None = None, *, ax: Target = None) -> Drawn:
    """Where each algorithm's runs ended: a dot for each of the first 200, and a box over all.

    Infeasible runs rank last. They are counted at the top, and a box that reaches them runs off the axis.

    Args:
        result: From `compare`.
        case: Only the one with this name. By default all, or the first 24.
        ax: Matplotlib axes to draw in: one, or one for each case.

    Returns:
        A matplotlib Figure, in percent above the optimum or the best known cost, or `ax` if it is given.

    Example:
        >>> result = chped.compare(chped.load_case("chp4"), ["ba", "mba"], runs=8)
        >>> chped.plots.plot_comparison_spread(result).savefig("spread.png")
    """
    cases, names = _chosen(result, case), [fitted(name) for name in result.friedman.ranks]
    page, panels = _page(ax, cases, max(4.4, 1 + 0.35 * len(names)))
    for axes, one in zip(panels, cases, strict=True):
        costs = np.array([ranked_costs(sweep) for sweep in result.sweeps[one.case].values()])
        _frame(axes, one, _on_axis(costs, one).ravel())
        for place, own in enumerate(costs):
            _draw_runs(axes, place, own, one)
        is_crowded = len(names) * (max(map(len, names)) + 2) > 44
        slant: dict[str, Any] = (
            {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
        )
        axes.set_xticks(range(len(names)), names, **slant)
        axes.set_xlim(-0.6, len(names) - 0.4)
    entries = {
        "a run": Line2D([], [], marker=".", color=style.GREY, linestyle="none"),
        "middle half": Patch(facecolor=style.PALE_GREY, edgecolor=style.GREY),
        "median": Line2D([], [], color="black", linewidth=1.8),
    }
    if any(own.feasible < own.runs for one in cases for own in one.algorithms):
        entries["infeasible runs"] = Line2D([], [], **style.INFEASIBLE)
    page.legend(entries, 4)
    return page.finish(_title("Checked cost at the end of", result, cases, case))


def _draw_runs(axes: Axes, place: int, costs: np.ndarray, case: CaseSummary) -> None:
    colour, top = _look(place)["color"], axes.get_ylim()[1]
    least, lower, median, upper, most = np.nan_to_num(
        _on_axis(_quantiles(costs, [0, 0.25, 0.5, 0.75, 1]), case), nan=2 * abs(top)
    )
    axes.vlines(place, least, most, color=colour, linewidth=1, zorder=1)
    axes.bar(place, upper - lower, 0.56, lower, color=(colour, 0.2), edgecolor=colour)
    axes.hlines(median, place - 0.28, place + 0.28, color="black", linewidth=1.8, zorder=3)
    dots = _on_axis(costs[:_MOST_DOTS], case)
    axes.plot(place + np.linspace(-0.2, 0.2, len(dots) + 2)[1:-1], dots, ".", color=colour, markersize=4)
    if infeasible := int(np.isinf(costs).sum()):
        at_top: dict[str, Any] = {"transform": axes.get_xaxis_transform()}
        axes.plot(place, 0.96, **style.INFEASIBLE, **at_top)
        axes.text(place + 0.1, 0.96, f"{infeasible:,}", va="center", fontsize=style.SMALL, **at_top)


def _chosen(result: Comparison, case: str | None) -> list[CaseSummary]:
    if not isinstance(result, Comparison):
        raise InputError(f"result: must be what chped.compare returns, not a {type(result).__name__}")
    if case is not None and case not in result.sweeps:
        raise InputError(f"case: {case!r} is not in this comparison, which has {listing(result.sweeps)}")
    return [one for one in result.cases if case in (None, one.case)][:_MOST_CASES]


def _page(ax: Target, cases: list[CaseSummary], width: float) -> tuple[Page, list[Axes]]:
    columns = 2 if len(cases) == 4 else min(len(cases), _COLUMNS)
    rows, entries = -(-len(cases) // columns), len(cases[0].algorithms)
    page = Page(ax, max(width * columns, 7.5), 3.6 * rows + 1 + 0.05 * entries)
    return page, page.panels(len(cases), columns)


def _look(place: int) -> dict[str, Any]:
    return {"color": style.PALETTE[place % len(style.PALETTE)], "linestyle": _DASHES[place % len(_DASHES)]}


def _quantiles(values: np.ndarray, shares: list[float]) -> np.ndarray:
    """Over runs. NumPy's own interpolation next to an infinite value would give NaN."""
    return (
        np.quantile(values, shares, 0, method="lower") + np.quantile(values, shares, 0, method="higher")
    ) / 2


def _on_axis(cost: np.ndarray, case: CaseSummary) -> np.ndarray:
    shown = cost if case.best_known is None else 100 * gap_of(cost, case.best_known)
    return np.where(np.isfinite(shown), shown, np.nan)


def _frame(axes: Axes, case: CaseSummary, wanted: np.ndarray) -> None:
    style.plain_axes(axes)
    if not any(axes.get_title(side) for side in ("left", "center", "right")):  # the caller's stays
        axes.set_title(fitted(case.case, 40), fontsize=10)
    if not len(wanted := wanted[np.isfinite(wanted)]):
        axes.set_ylim(0, 1)
        style.say_instead(axes, "No feasible run")
        return
    if case.best_known is None:
        style.number_axis(axes.yaxis, style.cost_label(case.cost_measure))
        return
    axes.set_yscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.5)
    reference = "best known cost" if case.optimum is None else "optimum"
    style.number_axis(axes.yaxis, f"above the {reference} (%)")
    axes.axhline(100 * NEAR, color=style.GREY, linewidth=0.8, linestyle=":", zorder=0.6)
    low, high = wanted.min(), max(wanted.max(), _LINEAR_BELOW)
    low = low / 1.5 if low > 1.5 * _LINEAR_BELOW else min(2 * low, -_LINEAR_BELOW / 2)
    axes.set_ylim(low, high * (1.5 if high < 100 * low else 3))
    if high < 100 * low:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def _title(what: str, result: Comparison, cases: list[CaseSummary], case: str | None) -> str:
    is_cut = case is None and len(cases) < len(result.cases)
    some = f"; the first {len(cases)} of {len(result.cases):,} cases" * is_cut
    return f"{what} {counted(cases[0].algorithms[0].runs, 'run')}{some}"
