"""Removing needless flows between stores.

Moving energy from one store to another often costs nothing, so a solver may do it at any rate. Among the
plans of the same cost, this finds the one that moves the least through the stores.
"""

from dataclasses import replace

import numpy as np

from chped_jax.model.plan import Plan
from chped_jax.model.system import System
from chped_jax.solvers.schedule.highs import Stop
from chped_jax.solvers.schedule.linear import first_solution
from chped_jax.solvers.schedule.model import Model
from chped_jax.solvers.schedule.programme import stacked

_COST_OF_A_FLOW = 1e-5  # for each MW, in the solver's units: far below any price, but above its tolerance


def has_transfers(system: System, plan: Plan) -> bool:
    """Whether a store charges in a period in which another of the same product discharges."""
    if not system.stores:
        return False
    flows = (plan.store_flow[:, system.stores.holds_power == product] for product in (0, 1))
    return any(((flow > 0).any(1) & (flow < 0).any(1)).any() for flow in flows)


def with_least_flows(model: Model, x: np.ndarray, stop: Stop) -> np.ndarray | None:
    """Solve again with a tiny cost on every flow. The choices in `x` and its outputs on curves are held."""
    programme, periods = model.programme, np.arange(model.build.periods)
    is_held = programme.is_integer.copy()
    for curve in model.curves:
        for _, columns in (curve.argument + curve.value).terms:
            is_held[columns] = True
    zeros = np.zeros(len(periods))
    no_flow = stacked(
        [model.build.rows_of(store.flow, periods, periods, zeros, zeros) for store in model.stores]
    )
    added = len(programme.rows.lower) + np.arange(len(no_flow.lower))
    priced = programme.with_rows(no_flow).with_slack(added, _COST_OF_A_FLOW)

    free = np.append(np.flatnonzero(~is_held), np.arange(len(x), len(priced.cost)))
    values = np.append(np.where(programme.is_integer, np.round(x), x), np.zeros(2 * len(added)))
    part = priced.part(free, np.arange(len(priced.rows.lower)), values)
    has_entries = np.diff(part.rows.starts) > 0
    _, outcome = first_solution(replace(part, rows=part.rows.take(np.flatnonzero(has_entries))), stop)
    if outcome.x is None:
        return None
    values[free] = outcome.x
    return values[: len(x)]
