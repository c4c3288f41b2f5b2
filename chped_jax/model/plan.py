"""A plan: what every unit and store does in each period. Fields are named as in `chped schedule --json`."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from chped_jax.display import abridged
from chped_jax.model.system import System, unit_slices


@abridged
class Running(NamedTuple):
    power: Bool[Any, "periods power_units"]
    chp: Bool[Any, "periods chp_units"]
    heat: Bool[Any, "periods boilers"]


@abridged
class Plan(NamedTuple):
    """Outputs and flows are in MW and MWth, levels in MWh, and prices in $/MWh."""

    power: Float[Any, "periods power_units"]
    chp_power: Float[Any, "periods chp_units"]
    chp_heat: Float[Any, "periods chp_units"]
    heat: Float[Any, "periods boilers"]
    on: Running
    store_flow: Float[Any, "periods stores"]  # positive for discharge
    store_level: Float[Any, "periods stores"]  # at the period's end
    market: Float[Any, " periods"]  # positive for a purchase
    heat_dumped: Float[Any, " periods"]
    power_price: Float[Any, " periods"]  # NaN where there is none
    heat_price: Float[Any, " periods"]


def by_unit(plan: Plan) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether each unit runs, its power and its heat, each shaped [periods, all units]."""
    power = np.hstack([plan.power, plan.chp_power, np.zeros_like(plan.heat)])
    return np.hstack(plan.on), power, np.hstack([np.zeros_like(plan.power), plan.chp_heat, plan.heat])


def by_kind(system: System, on: np.ndarray, power: np.ndarray, heat: np.ndarray) -> tuple:
    """The reverse: a plan's first five fields."""
    generators, chp, boilers = unit_slices(system).values()
    running = Running(on[:, generators], on[:, chp], on[:, boilers])
    return power[:, generators], power[:, chp], heat[:, chp], heat[:, boilers], running
