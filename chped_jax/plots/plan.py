"""A plan: heat and power stacked, the stores' levels, the prices, and when each unit runs."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from chped_jax.checks.plan_arrays import valid_plan
from chped_jax.checks.system import valid_system
from chped_jax.model.dispatch import AnyDispatch
from chped_jax.model.names import all_unit_names, store_names
from chped_jax.model.periods import horizon_label
from chped_jax.model.plan import Plan, by_unit
from chped_jax.model.system import System, group_of, hours_of, unit_slices
from chped_jax.plots import style
from chped_jax.plots.page import Drawn, Page, Target
from chped_jax.plots.stacks import Layer, draw_stack, rows_a_step, unit_layers
from chped_jax.plots.text import fitted

Colours = dict[tuple[str, int], str]

_STORE_COLOURS = "#8C6D46", "#5D5A9E", "#6B8E23"  # none is a unit's
_MARKET, _DUMPED = "#D0D0D0", "#444444"
_MOST_BARS, _MOST_TICKS = 30, 12
_HOURS_A_TICK = 1, 2, 3, 6, 12, 24, 48, 96, 168, 336, 744, 2184, 8760


def plot_plan(system: System, plan: Plan | AnyDispatch, *, ax: Target = None) -> Drawn:
    """A plan over time. What is sold, stored or dumped stacks below the axis.

    Beyond 750 periods, a step is the mean of several, and a band shows the range within it.

    Args:
        system: The plant with its series.
        plan: The `schedule` of a result, or the `best.dispatch` of a sweep.
        ax: Matplotlib axes to draw in. Several panels share their place, unless there is one Axes for each.

    Returns:
        A matplotlib Figure, or `ax` if it is given.

    Example:
        >>> system = chped.load_case("town")
        >>> chped.plots.plot_plan(system, chped.schedule(system).schedule).savefig("plan.png")
    """
    system = valid_system(system)
    prices = {"power": getattr(plan, "power_price", np.nan), "heat": getattr(plan, "heat_price", np.nan)}
    plan, colours = valid_plan(plan, system), Colours()
    step = rows_a_step(len(plan.market))
    panels: list[tuple[float, Callable[[Axes], None]]] = []
    for label, demand, layers in _stacks(system, plan, colours):
        panels.append(
            (
                2.3,
                functools.partial(
                    _draw_flows, label, np.broadcast_to(demand, len(plan.market)), layers, step
                ),
            )
        )
    if system.stores:
        edges = np.vstack([system.stores.initial, plan.store_level])
        levels = zip(store_names(system), (edges if step == 1 else edges[1:]).T, _STORE_COLOURS, strict=False)
        panels.append(
            (1.2, functools.partial(_draw_lines, "stored (MWh)", list(levels), step, at_edges=step == 1))
        )
    lines = (
        [("market", system.market.price, "black")]
        if system.market
        else [("power, marginal", prices["power"], "black")]
    )
    lines.append(("heat, marginal", prices["heat"], style.VERMILION))
    if lines := [
        (name, np.broadcast_to(x, len(plan.market)), c) for name, x, c in lines if np.isfinite(x).all()
    ]:
        panels.append(
            (1.4, functools.partial(_draw_lines, f"price ({fitted(system.about.currency)}/MWh)", lines, step))
        )
    on = by_unit(plan)[0]
    if len(shown := np.flatnonzero(group_of(system, "operation").can_stop + ~on.all(0))):
        height = 0.35 + 0.2 * min(len(shown), _MOST_BARS)
        panels.append((height, functools.partial(_draw_states, system, on, shown, colours, step)))

    heights = [height for height, _ in panels] or [1]
    page = Page(ax, 11, 1.2 + sum(heights))
    every = page.panels(len(heights), sharex=True, height_ratios=heights)
    for axes, (_, draw) in zip(every, panels, strict=False):
        draw(axes)
    _label_time(every[-1], system, len(on))
    page.align_labels()
    note = f"; each step is the mean of {step * hours_of(system):g} h" * (step > 1)
    return page.finish(
        f"{fitted(system.about.name, 40) or 'Plan'}: {fitted(horizon_label(system), 70)}{note}"
    )


def _stacks(system: System, plan: Plan, colours: Colours) -> list[tuple[str, np.ndarray, list[Layer]]]:
    every, boilers = np.ones(len(plan.market), bool), unit_slices(system)["heat_units"]
    heat = unit_layers(system, {"chp_units": plan.chp_heat, "heat_units": plan.heat}, every, colours)
    power = unit_layers(system, {"chp_units": plan.chp_power, "power_units": plan.power}, every, colours)
    drawn, names = (
        -plan.heat / group_of(system, "operation").cop[..., boilers],
        all_unit_names(system)[boilers],
    )
    pumps = np.flatnonzero(drawn.any(0)).tolist()
    for group in [[pump] for pump in pumps] if len(pumps) < 4 else [pumps]:
        name = fitted(names[group[0]]) if len(group) == 1 else f"{len(group)} heat pumps"
        power.append(Layer(name, colours.get(("heat_units", group[0]), style.GREY), drawn[:, group]))
    for layers, holds_power in (heat, 0), (power, 1):
        stores = np.flatnonzero(system.stores.holds_power == holds_power).tolist() if system.stores else []
        for store in (store for store in stores if store < len(_STORE_COLOURS)):
            layers.append(
                Layer(fitted(store_names(system)[store]), _STORE_COLOURS[store], plan.store_flow[:, [store]])
            )
        if rest := [store for store in stores if store >= len(_STORE_COLOURS)]:
            layers.append(Layer(f"{len(rest)} more in store", style.GREY, plan.store_flow[:, rest]))
    heat += [Layer("dumped", _DUMPED, -plan.heat_dumped[:, None])] * bool(plan.heat_dumped.any())
    power += [Layer("bought, or sold", _MARKET, plan.market[:, None])] * bool(system.market)
    stacks = (style.HEAT, system.heat_demand, heat), (style.POWER, system.power_demand, power)
    return [stack for stack in stacks if stack[2]]


def _draw_flows(label: str, demand: np.ndarray, layers: list[Layer], step: int, axes: Axes) -> None:
    draw_stack(axes, layers, demand, np.ones(len(demand), bool), step)
    style.number_axis(axes.yaxis, label)


def _steps(periods: int, step: int) -> tuple[np.ndarray, np.ndarray]:
    """The first period of each step, and the steps' edges on the axis."""
    starts = np.arange(0, periods, step)
    return starts, np.append(starts, periods) + 0.5


def _draw_lines(
    label: str, lines: list[tuple[str, np.ndarray, str]], step: int, axes: Axes, *, at_edges: bool = False
) -> None:
    """A value holds for its period, or `at_edges` for the instant between two."""
    entries: list[tuple[str, Any]] = []
    for name, values, colour in lines:
        starts, edges = _steps(len(values), step)
        if at_edges:
            entries.append((fitted(name), axes.plot(edges[:-1], values, color=colour, linewidth=1.1)[0]))
            continue
        if step > 1:
            low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
            axes.stairs(high, edges, baseline=low, fill=True, color=colour, alpha=0.2, linewidth=0)
        means = np.add.reduceat(values, starts) / np.diff(edges)
        entries.append((fitted(name), axes.stairs(means, edges, baseline=None, color=colour, linewidth=1.1)))
    axes.use_sticky_edges = False
    style.plain_axes(axes)
    style.number_axis(axes.yaxis, label)
    style.add_legend(axes, entries, loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=style.SMALL)


def _draw_states(
    system: System, on: np.ndarray, shown: np.ndarray, colours: Colours, step: int, axes: Axes
) -> None:
    """A bar is paler where its unit runs for part of a step."""
    places = [
        (kind, index) for kind, at in unit_slices(system).items() for index in range(at.stop - at.start)
    ]
    starts, edges = _steps(len(on), step)
    shares = (np.add.reduceat(on[:, shown].astype(float), starts) / np.diff(edges)[:, None]).T
    depth = 1 - np.array([to_rgb(colours.get(places[unit], style.GREY)) for unit in shown])
    axes.pcolormesh(
        edges, np.arange(len(shown) + 1) - 0.5, 1 - shares[..., None] * depth[:, None], rasterized=True
    )
    if len(shown) <= _MOST_BARS:
        axes.hlines(np.arange(len(shown) + 1) - 0.5, edges[0], edges[-1], color="white", linewidth=3)
    named, names = style.evenly_spaced(len(shown), _MOST_BARS), all_unit_names(system)
    axes.set_yticks(named, [fitted(names[unit], 16) for unit in shown[named]], fontsize=style.SMALL)
    axes.set(ylim=(len(shown) - 0.5, -0.5), ylabel="on")
    axes.spines[["top", "right"]].set_visible(False)


def _label_time(axes: Axes, system: System, periods: int) -> None:
    """At the starts of periods, a round number of hours apart."""
    hours, stamps = hours_of(system), system.about.stamps
    sizes = [round(tick / hours) for tick in _HOURS_A_TICK if tick >= hours]
    apart = next((size for size in sizes if periods <= size * _MOST_TICKS), -(-periods // _MOST_TICKS))
    places = np.arange(0, periods + (not stamps), apart)
    if stamps:
        slanted: dict[str, Any] = {"rotation": 25, "ha": "right", "rotation_mode": "anchor"}
        axes.set_xticks(
            places + 0.5, [fitted(stamps[place], 26) for place in places], fontsize=style.SMALL, **slanted
        )
    else:
        axes.set_xticks(places + 0.5, [f"{place * hours:,g}" for place in places])
        axes.set_xlabel("hours from the start")
    axes.set_xlim(0.5, periods + 0.5)
