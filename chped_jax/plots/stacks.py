"""Outputs over time, stacked against a demand."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from chped_jax.model.names import unit_names
from chped_jax.model.system import System
from chped_jax.plots import style
from chped_jax.plots.text import fitted

_MOST_STEPS = 750  # each then has a pixel or two
_ROWS_A_STEP = 1, 2, 4, 6, 24, 48, 96, 168, 336, 672  # parts of a day, days and weeks, at usual intervals
_KINDS = {
    "power_units": ("power units", "#BBBBBB"),
    "chp_units": ("CHP units", "#888888"),
    "heat_units": ("boilers", "#BBBBBB"),
}


class Layer(NamedTuple):
    name: str
    colour: str
    output: np.ndarray  # [rows, its units]


def rows_a_step(rows: int) -> int:
    needed = math.ceil(rows / _MOST_STEPS)
    return next((size for size in _ROWS_A_STEP if size >= needed), needed)


def unit_layers(
    system: System, outputs: dict[str, np.ndarray], feasible: np.ndarray, colours: dict[tuple[str, int], str]
) -> list[Layer]:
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
            layers.append(Layer(name, grey, block[:, rest]))
    return layers + [Layer(fitted(names[k][i]), colours[k, i], outputs[k][:, [i]]) for k, i in chosen]


def draw_stack(axes: Axes, layers: list[Layer], demand: np.ndarray, feasible: np.ndarray, step: int) -> None:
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
