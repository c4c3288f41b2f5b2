"""The CHP units' feasible regions, with their operating points."""

import math
from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D

from chped_jax.checks.system import valid_hour
from chped_jax.errors import InputError
from chped_jax.model.names import unit_names
from chped_jax.model.system import System
from chped_jax.plots import style
from chped_jax.plots.overlay import Dispatches, dispatch_labels, dispatches_in, kind_for
from chped_jax.plots.page import Drawn, Page, Target
from chped_jax.plots.ranges import outside_limits
from chped_jax.plots.text import fitted, some_of

_MOST_PANELS = 48
_MARKS = ("o", "black"), ("s", style.ORANGE), ("^", style.GREEN), ("D", style.PURPLE)


def plot_regions(system: System, dispatch: Dispatches | None = None, *, ax: Target = None) -> Drawn:
    """A panel for each CHP region. Beyond 48 different ones, the last panel holds all the rest.

    Args:
        system: A plant with a CHP unit.
        dispatch: If given, each unit's operating point is marked. Up to seven may come in a list, or in a
            dict by name.
        ax: Matplotlib axes to draw in. Several panels share their place, unless there is one Axes for each.
            A dispatch of this plant that they show already is drawn beside this one.

    Returns:
        A matplotlib Figure in MW against MWth, or `ax` if it is given.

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
    kind = kind_for("regions", system)
    shown = [] if dispatch is None else dispatches_in(dispatch, system, ax, kind)
    points = [np.stack([one.result.chp_power, one.result.chp_heat], axis=1) for one in shown]
    outside = [outside_limits(system, one.result)["chp_units"] for one in shown]

    columns = math.ceil(math.sqrt(len(groups))) if len(groups) > 3 else len(groups)
    rows = math.ceil(len(groups) / columns)
    page = Page(ax, max(3.6 * columns, 5.5), 3.4 * rows + 0.5 + 0.2 * (len(shown) // 2))
    for axes, units in zip(page.panels(len(groups), columns, hspace=0.06), groups, strict=True):
        _draw_outlines(axes, np.unique(regions[units], axis=0))
        axes.set_title(some_of(list(names[units]), 24), fontsize=9)
        if len(shown) == 1:
            _draw_points(axes, names[units], points[0][units], outside[0][units])
            continue
        for place, (own, is_outside) in enumerate(zip(points, outside, strict=True)):
            power, heat = own[units].T
            axes.plot(heat, power, markersize=8, **style.mark_of(place))
            axes.plot(heat[is_outside[units]], power[is_outside[units]], **style.INFEASIBLE)
    if len(shown) > 1:
        looks = [(label, style.mark_of(place)) for place, label in enumerate(dispatch_labels(shown))]
        looks += [("outside the region", style.INFEASIBLE)] * bool(np.any(outside))
        page.legend([(label, Line2D([], [], **look)) for label, look in looks], 2)
    plant = fitted(system.about.name, 30)
    return page.finish(f"{plant}{': ' * bool(plant)}CHP regions", kind=kind, results=shown)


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
