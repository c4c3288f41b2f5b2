"""Cost against emission."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.lines import Line2D

from chped_jax.errors import InputError
from chped_jax.plots import style
from chped_jax.plots.overlay import front_labels, results_in
from chped_jax.plots.page import Drawn, Page, Target
from chped_jax.plots.text import fitted
from chped_jax.solvers.front.result import Front

_COMPROMISE: dict[str, Any] = {
    "marker": "*",
    "markersize": 15,
    "markeredgecolor": "black",
    "linestyle": "none",
}


def plot_front(result: Front | Sequence[Front] | Mapping[Any, Front], *, ax: Target = None) -> Drawn:
    """A front's points, with a star on the best compromise. No line joins them: a front may have gaps.

    A point that is not proved optimal has a stroke down to its bound.

    Args:
        result: From `chped.front`. Or up to seven in a list, or in a dict by name.
        ax: Matplotlib axes to draw in. A front that they show already is drawn beside this one.

    Returns:
        A matplotlib Figure, or `ax` if it is given.

    Example:
        >>> chped.plots.plot_front(chped.front(chped.load_case("eed6"), points=5)).savefig("front.png")
    """
    shown = results_in(result, ax, "front", Front)
    for reason in (one.result.reason for one in shown if not one.result.points):
        raise InputError(f"result: the front has no points: {reason}")
    page, entries, money = Page(ax, 7, 4.8), [], shown[0].result.system.about.currency
    (axes,) = page.panels()
    for (_, one), label, colour in zip(shown, front_labels(shown), style.PALETTE, strict=False):
        emissions, costs = ([getattr(point, key) for point in one.points] for key in ("emission", "cost"))
        (dots,) = axes.plot(emissions, costs, "o", color=colour, markersize=4.5)
        for point in (point for point in one.points if point.status != "optimal"):
            axes.plot([point.emission] * 2, [point.lower_bound, point.cost], color=colour, linewidth=1)
        best = one.points[one.compromise]
        axes.plot(best.emission, best.cost, color=colour, **_COMPROMISE)
        entries.append((label if len(shown) > 1 else "least cost at this emission", dots))
    figures = f": {best.cost:,.2f} {fitted(money)}/h at {best.emission:,.6g} t/h" * (len(shown) == 1)
    entries.append(
        (f"best compromise{figures}", Line2D([], [], color=colour if figures else "white", **_COMPROMISE))
    )
    style.plain_axes(axes, "both")
    style.number_axis(axes.xaxis, "emission (t/h)")
    style.number_axis(axes.yaxis, style.cost_label(f"{money}/h"))
    style.add_legend(axes, entries, loc="upper right", frameon=True)
    name = fitted(one.system.about.name, 48) if len(shown) == 1 else ""
    return page.finish(
        f"{name}: cost against emission" if name else "Cost against emission", kind="front", results=shown
    )
