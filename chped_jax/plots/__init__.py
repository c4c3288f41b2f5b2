"""Figures of results. Each function returns a matplotlib Figure that pyplot never sees, or draws in `ax`."""

from chped_jax.plots.comparison import plot_comparison_convergence, plot_comparison_spread
from chped_jax.plots.convergence import plot_convergence
from chped_jax.plots.dispatch import plot_dispatch
from chped_jax.plots.front import plot_front
from chped_jax.plots.heat_map import plot_heat_map
from chped_jax.plots.plan import plot_plan
from chped_jax.plots.regions import plot_regions
from chped_jax.plots.schedule import plot_schedule
from chped_jax.plots.spread import plot_spread

__all__ = [
    "plot_comparison_convergence",
    "plot_comparison_spread",
    "plot_convergence",
    "plot_dispatch",
    "plot_front",
    "plot_heat_map",
    "plot_plan",
    "plot_regions",
    "plot_schedule",
    "plot_spread",
]
