"""The look that all figures share. It is set artist by artist, so the caller's rcParams stay as they are."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import Formatter

from chped_jax.plots.text import fitted, keep_literal

# Okabe and Ito's colours, which stay apart under each kind of colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, YELLOW = "#56B4E9", "#CC79A7", "#F0E442"
PALETTE = BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, YELLOW
PALE_BLUE, PALE_GREY, GREY = "#BBDDF2", "#E2E2E2", "#777777"
RAMP = "viridis"

POWER, HEAT = "power (MW)", "heat (MWth)"
INFEASIBLE: dict[str, Any] = {"marker": "X", "color": VERMILION, "linestyle": "none", "zorder": 4}
SMALL = 8  # points


class PlainNumbers(Formatter):
    """Whole figures with thousands separators. An offset such as +5.78e4 is too easily overlooked."""

    def __call__(self, value: float, position: int | None = None) -> str:
        return f"{value:z,.12g}"

    def format_ticks(self, values: list[float]) -> list[str]:
        step = np.diff(np.unique(values)).min(initial=np.inf)
        decimals = max(2 - int(np.floor(np.log10(step))), 0) if np.isfinite(step) else 12
        return [self(round(float(value), decimals)) for value in values]


class NotebookFigure(Figure):
    """IPython can show a plain Figure only once pyplot has set that up. From then on it prefers that way."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=150, facecolor="white")
        return image.getvalue(), {"width": round(100 * self.get_figwidth())}


def mark_of(place: int) -> dict[str, Any]:
    """For one of several results. It is hollow, so that others at the same point show."""
    colour = ("black", VERMILION, GREEN, PURPLE, ORANGE, BLUE, GREY)[place]
    return {
        "marker": "os^Dv<>"[place],
        "color": colour,
        "linestyle": "none",
        "fillstyle": "none",
        "zorder": 5,
    }


def cost_label(measure: str) -> str:
    return f"cost ({fitted(measure)})"


def new_figure(width: float, height: float) -> Figure:
    """In inches."""
    return NotebookFigure(figsize=(width, height), layout="constrained")


def finish(figure: Figure, *title_lines: str) -> Figure:
    if title_lines:
        figure.suptitle("\n".join(title_lines), fontsize=11)
    keep_literal(figure.findobj(Text))
    return figure


def plain_axes(axes: Axes, grid: Any = "y") -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis=grid, color=PALE_GREY, linewidth=0.6)
    axes.set_axisbelow(True)


def number_axis(axis: Axis, label: str) -> None:
    axis.set_label_text(label)
    axis.set_major_formatter(PlainNumbers())


def add_legend(
    owner: Axes | Figure, entries: list[tuple[str, Any]] | Mapping[str, Any], **place: Any
) -> None:
    labels, handles = zip(*(entries.items() if isinstance(entries, Mapping) else entries), strict=True)
    options: dict[str, Any] = {"frameon": False, "fontsize": 9, "alignment": "left"} | place
    # The texts are set afterwards, because matplotlib may drop a label that starts with an underscore.
    legend = owner.legend(handles, ["-"] * len(handles), **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def say_instead(axes: Axes, message: str) -> None:
    """For a panel that has nothing to draw."""
    axes.text(0.5, 0.5, message, transform=axes.transAxes, ha="center", va="center", color=GREY)
    axes.set_yticks([])


def evenly_spaced(count: int, most: int) -> np.ndarray:
    """At most `most` indices below `count`, a constant step apart."""
    return np.arange(0, count, max(-(-count // most), 1))
