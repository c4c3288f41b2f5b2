"""A tank or a battery."""

from typing import NamedTuple

import numpy as np

from chped_jax.model.system import Stores
from chped_jax.solvers.schedule.builder import Builder, Sum
from chped_jax.solvers.schedule.components.exclusion import add_two_ways
from chped_jax.solvers.schedule.programme import Rule

STORE_LEVEL = "store_level"


class Storage(NamedTuple):
    flow: Sum  # positive for discharge
    level: Sum


def flow_limits(stores: Stores, hours: float) -> tuple[np.ndarray, np.ndarray]:
    """The most charge and discharge. A limit that only the capacity implies is left slack, to spoil no
    price."""
    filling = 2 * stores.capacity / hours
    charge = np.minimum(stores.charge_max, filling / stores.charge_efficiency)
    return charge, np.minimum(stores.discharge_max, filling * stores.discharge_efficiency)


def add_store(build: Builder, store: Stores, name: str) -> Storage:
    """`store` holds one store's numbers."""
    level, kept = build.variable(0, store.capacity), (1 - store.loss_per_hour) ** build.hours
    most_in, most_out = flow_limits(store, build.hours)
    if store.charge_efficiency == store.discharge_efficiency == 1:
        flow = drain = build.variable(-most_in, most_out)
    else:  # doing both at once would burn energy, which pays when there is too much of it
        discharge, charge = add_two_ways(build, most_out, most_in, exclusive=True)
        flow, drain = (
            discharge - charge,
            1 / store.discharge_efficiency * discharge - store.charge_efficiency * charge,
        )
    first = kept * store.initial * build.is_first
    build.require(first, level - kept * level.earlier() + build.hours * drain, first, Rule(STORE_LEVEL, name))
    build.require(store.final_min, level, np.inf, Rule("final_min", name), build.is_last)
    build.require(-np.inf, level, store.final_max, Rule("final_max", name), build.is_last)
    return Storage(flow, level)
