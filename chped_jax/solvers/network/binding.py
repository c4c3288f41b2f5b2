"""The network's limits at which a local optimum stands, and what each costs."""

from collections import defaultdict

import numpy as np

from chped_jax.model.names import names_of
from chped_jax.model.system import System
from chped_jax.solvers.network.grid import Grid
from chped_jax.solvers.network.interior import Stationary
from chped_jax.solvers.network.programme import AcProgramme
from chped_jax.solvers.solution import BindingLimit

_TOUCHING = 1e-5  # per unit or radians


def binding_limits(
    system: System, grid: Grid, own: AcProgramme, found: Stationary
) -> tuple[BindingLimit, ...]:
    x, multipliers, (equations, variables) = found.x, found.multipliers, own.jacobian_places
    rows, (gradient, jacobian) = own.values(x)[1], own.slopes(x)
    held = -gradient - np.bincount(variables, jacobian * multipliers[equations], len(gradient))
    # Each of these holds the values, their two limits and their multipliers.
    of_variables = np.array([x, *own.limits, held])
    of_rows = np.array([rows, *own.row_limits, multipliers])
    most, (squares, *_, of_squares) = grid.rating[own.rated], of_rows[:, own.ratings]
    of_ratings = np.array([np.sqrt(squares) * most, -np.inf * most, most, 2 * of_squares / most])
    supplied, branch_of_end = np.unique(grid.unit_bus), np.tile(np.arange(len(grid.here) // 2), 2)

    limits = []
    for key, kind, places, figures, measure in (
        ("rating", "branches", branch_of_end[own.rated], of_ratings, grid.base),
        ("angle", "branches", own.limited, of_rows[:, own.spreads], np.degrees(1)),
        ("v", "buses", range(len(own.voltages)), of_variables[:, own.voltages], 1),
        ("q", "buses", supplied, of_variables[:, own.reactive[supplied]], grid.base),
        ("tap", "taps", range(len(own.taps)), of_variables[:, own.taps], 1),
        ("shunt", "shunts", range(len(own.shunts)), of_variables[:, own.shunts], grid.base),
    ):
        names, savings = names_of(system, kind), defaultdict[tuple, float](float)
        for place, (value, low, high, price) in zip(places, figures.T.tolist(), strict=True):
            limit, constraint = (high, f"{key}_max") if price > 0 else (low, f"{key}_min")
            if abs(value - limit) < _TOUCHING:  # a rating may bind at both ends
                savings[place, constraint.replace("rating_max", "rating"), limit] += abs(price)
        limits += [
            BindingLimit(
                constraint, str(names[place]), float(f"{limit * measure:.12g}"), float(saved / measure)
            )
            for (place, constraint, limit), saved in savings.items()
        ]
    return tuple(limits)
