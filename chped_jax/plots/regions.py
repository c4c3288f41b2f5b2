"""The CHP units' feasible regions, with their operating points."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from chped_jax.checks.dispatch import valid_dispatch
from chped_jax.checks.system import valid_hour
from chped_jax.errors import InputError
from chped_jax.model.dispatch import AnyDispatch
from chped_jax.model.names import unit_names
from chped_jax.model.system import System
from chped_jax.plots import style
from chped_jax.plots.ranges import outside_limits
from chped_jax.plots.text import fitted, some_of

_MOST_PANELS = 48
_MARKS = ("o", "black"), ("s", style.ORANGE), ("^", style.GREEN), ("D", style.PURPLE)


def plot_regions(system: System, dispatch: AnyDispatch | Mapping[str, Any] | None = None) -> Figure:
    """A panel for each CHP region. Beyond 48 different ones, the last panel holds all the rest.

    Args:
        system: A plant with a CHP unit.
        dispatch: If given, each unit's operating point is marked.

    Returns:
        A matplotlib Figure, in MW against MWth.

    Example:
        >>> chped.plots.plot_regions(chped.load_case("chp4")).savefig("regions.png")
    """
    system = valid_hour(system, "plot_regions")
    regions, names = system.chp_units.region, np.array(unit_names(system, "chp_units"), object)
    if not len(regions):
        raise InputError("this plant has no CHP unit, so there is no region to draw")
    sharing = defaultdict(list)
    for unit, corners in enumerate(regions):
        sharing[corners.tobytes()].append(unit)
    groups = list(sharing.values())
    if len(groups) > _MOST_PANELS:
        groups[_MOST_PANELS - 1 :] = [[unit for group in groups[_MOST_PANELS - 1 :] for unit in group]]
    if dispatch is not None:
        outputs = valid_dispatch(dispatch, system)
        points = np.stack([outputs.chp_power, outputs.chp_heat], axis=1)
        outside = outside_limits(system, outputs)["chp_units"]

    columns = math.ceil(math.sqrt(len(groups))) if len(groups) > 3 else len(groups)
    rows = math.ceil(len(groups) / columns)
    figure = style.new_figure(max(3.6 * columns, 5.5), 3.4 * rows + 0.5)
    places = figure.add_gridspec(rows, columns, hspace=0.06)
    for index, units in enumerate(groups):
        axes = figure.add_subplot(places[index])
        _draw_outlines(axes, np.unique(regions[units], axis=0))
        axes.set_title(some_of(list(names[units]), 24), fontsize=9)
        if dispatch is not None:
            _draw_points(axes, names[units], points[units], outside[units])
    plant = fitted(system.about.name, 30)
    return style.finish(figure, f"{plant}{': ' * bool(plant)}CHP regions")


def _draw_outlines(axes: Axes, regions: np.ndarray) -> None:
    fill = style.PALE_BLUE if len(regions) == 1 else "none"
    axes.add_collection(
        PolyCollection(list(regions[..., ::-1]), facecolor=fill, edgecolor=style.BLUE, linewidth=1.2)
    )
    axes.margins(0.08)
    axes.autoscale_view()
    axes.locator_params(nbins=5)
    style.plain_axes(axes, grid="both")
    style.number_axis(axes.xaxis, style.HEAT)
    style.number_axis(axes.yaxis, style.POWER)


def _draw_points(axes: Axes, names: np.ndarray, points: np.ndarray, outside: np.ndarray) -> None:
    """Named in a legend, as labels beside points that nearly coincide could not be read."""
    together = defaultdict(list)
    for unit, point in enumerate(points):
        together[*point.round(1), outside[unit]].append(unit)
    if len(together) <= len(_MARKS):
        sets = [
            (f"{some_of(list(names[units]), 18)}: {power:z,.1f} MW, {heat:z,.1f} MWth", units)
            for (power, heat, _), units in together.items()
        ]
    else:
        parts = np.flatnonzero(~outside).tolist(), np.flatnonzero(outside).tolist()
        sets = [(some_of(list(names[units]), 30), units) for units in parts if units]
    entries = []
    for (label, units), (marker, colour) in zip(sets, _MARKS, strict=False):
        is_outside = bool(outside[units[0]])
        look = style.INFEASIBLE if is_outside else {"marker": marker, "color": colour, "linestyle": "none"}
        (mark,) = axes.plot(points[units, 1], points[units, 0], markeredgecolor="white", markersize=8, **look)
        entries.append((label + "\n(outside the region)" * is_outside, mark))
    place = {"loc": "upper center", "bbox_to_anchor": (0.45, -0.22), "handletextpad": 0.1, "borderpad": 0}
    style.add_legend(axes, entries, fontsize=style.SMALL, **place)
