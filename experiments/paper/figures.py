"""The study's figures. A method keeps its colour and its marker in all of them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import chped_jax as chped
from chped_jax.plots import plot_regions, style
from chped_jax.plots.convergence import frame_fitness
from chped_jax.sweeps.grid import PAPER_PULSE_RATES
from experiments.paper.ablation import FACTORIAL_READINGS, MODIFICATIONS
from experiments.paper.measure import NAMES, Measured
from experiments.paper.paired import CONFIDENCE
from experiments.paper.verdicts import Study

_LOOKS: dict[str, Any] = {
    "ba": (style.ORANGE, "s", "--"),
    "mba": (style.BLUE, "o", "-"),
    "mba-plus": (style.GREEN, "^", "-."),
}
_QUOTED: dict[str, Any] = {"marker": "D", "color": "black", "markerfacecolor": "white", "linestyle": "none"}


def figures(study: Study) -> Iterator[tuple[str, Figure]]:
    yield "headline", headline_figure(study)
    yield "regions", plot_regions(chped.load_case(study[0].case), study[0].optimum.dispatch)
    for measured in study:
        yield measured.case, case_figure(measured)
    yield "ablation", ablation_figure(study)


def headline_figure(study: Study) -> Figure:
    figure = style.new_figure(8, 1.5 + 0.8 * len(study))
    panels = figure.subplots(len(study), sharex=True, squeeze=False)[:, 0]
    for axes, measured in zip(panels, study, strict=True):
        for row, (name, trials) in enumerate(measured.trials.items()):
            excess, colour = (
                100 * (trials.cost[np.isfinite(trials.cost)] / measured.least - 1),
                _LOOKS[name][0],
            )
            if len(excess):
                axes.hlines(row, excess.min(), excess.max(), color=colour, linewidth=1.2)
                axes.hlines(row, *np.quantile(excess, [0.25, 0.75]), color=colour, linewidth=8)
                axes.plot(np.median(excess), row, "o", color=colour, markeredgecolor="black", markersize=6)
            if own := measured.paper.own.get(name):
                axes.plot(100 * (own.cost / measured.least - 1), row, markersize=5, **_QUOTED)
        style.plain_axes(axes, grid="x")
        axes.set_yticks(range(len(NAMES)), NAMES.values(), fontsize=9)
        axes.set_ylim(len(NAMES) - 0.3, -0.7)
        axes.tick_params(length=0)
        label = f"Case {measured.paper.number}\n{measured.case}"
        axes.set_ylabel(label, rotation=0, ha="right", va="center", labelpad=10)
    style.number_axis(panels[-1].xaxis, "cost above the optimum (%)")
    entries = {
        "our runs, best to worst": Line2D([], [], color=style.GREY, linewidth=1.2),
        "middle half": Line2D([], [], color=style.GREY, linewidth=8, solid_capstyle="butt"),
        "median": Line2D([], [], marker="o", color=style.GREY, markeredgecolor="black", linestyle="none"),
        "the paper's best, quoted": Line2D([], [], markersize=5, **_QUOTED),
    }
    style.add_legend(figure, entries, loc="outside lower center", ncols=len(entries))
    return style.finish(figure, "Successful runs at the paper's budgets")


def case_figure(measured: Measured) -> Figure:
    """The paper's pair of figures for a case: the best run's convergence, and the runs at its r0."""
    figure = style.new_figure(10, 4)
    left, right = figure.subplots(1, 2)
    entries, curves = {}, []
    for name, trials in measured.trials.items():
        (colour, marker, dashes), (rate, run) = _LOOKS[name], trials.best_place
        history, cost = trials.history[rate, run], trials.cost[rate]
        left.plot(history, color=colour, linestyle=dashes)
        right.plot(1 + np.arange(len(cost)), cost, marker, color=colour, markersize=3.5)
        label = f"{NAMES[name]}, r0 = {PAPER_PULSE_RATES[rate]:g}"
        entries[label] = Line2D([], [], color=colour, marker=marker, linestyle=dashes, markersize=5)
        curves.append(np.tile(history, (3, 1)))
    levels = {
        "the paper's best MBA, quoted": (measured.paper.own["mba"].cost, "black", ":"),
        "optimum": (measured.least, style.GREY, "-"),
    }
    for label, (level, colour, dashes) in levels.items():
        for axes in (left, right):
            entries[label] = axes.axhline(level, color=colour, linestyle=dashes, linewidth=1, zorder=1)
    frame_fitness(left, curves, *(level for level, *_ in levels.values()))
    style.plain_axes(right)
    style.number_axis(right.xaxis, "successful run")
    style.number_axis(right.yaxis, style.cost_label("$/h"))
    right.locator_params(axis="x", integer=True)
    for axes, title, number in zip(
        (left, right), ("The best run", "All runs at its r0"), measured.paper.figures, strict=True
    ):
        axes.set_title(f"{title} (after Figure {number})", fontsize=10)
    style.add_legend(figure, entries, loc="outside lower center", ncols=len(entries), columnspacing=1.2)
    return style.finish(figure)


def ablation_figure(study: Study) -> Figure:
    figure = style.new_figure(max(2 + 2 * len(study), 6.5), 3.4)
    panels = figure.subplots(1, len(study), sharey=True, squeeze=False)[0]
    for axes, measured in zip(panels, study, strict=True):
        entries = _draw_effects(axes, measured)
    rows = [*MODIFICATIONS.values(), "all three, against BA"]
    panels[0].set_yticks(range(len(rows)), rows)
    panels[0].set_ylim(len(rows) - 0.5, -0.5)
    style.add_legend(figure, entries, loc="outside lower center", ncols=len(entries))
    return style.finish(figure, f"Change in mean cost at equal budgets, with {CONFIDENCE:.0%} intervals")


def _draw_effects(axes: Axes, measured: Measured) -> dict[str, Any]:
    entries, looks = {}, ((-0.15, style.BLUE, "o"), (0.15, style.VERMILION, "s"))
    for reading, (shift, colour, marker) in zip(FACTORIAL_READINGS, looks, strict=True):
        effects = [measured.ablation.main_effect(reading, index) for index in range(len(MODIFICATIONS))]
        means, margins = np.transpose([*effects, measured.ablation.against_ba(reading)])
        rows = shift + np.arange(len(means))
        entries[reading] = axes.errorbar(means, rows, xerr=margins, fmt=marker, color=colour, markersize=4)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_title(f"Case {measured.paper.number}", fontsize=10)
    style.plain_axes(axes, grid="x")
    style.number_axis(axes.xaxis, "change ($/h)")
    axes.locator_params(axis="x", nbins=3)
    axes.tick_params(labelsize=9)
    return entries
