"""The fuel that units burn, and what it costs and emits, from the format's definitions."""

from typing import NamedTuple

import numpy as np

from chped_jax.model.system import System, group_of, unit_slices


class Burnt(NamedTuple):
    """Each is for an hour, and shaped as the outputs."""

    fuel: np.ndarray  # MW
    cost: np.ndarray  # of the fuel alone
    emission: np.ndarray  # t
    emission_cost: np.ndarray


def burnt(system: System, on: np.ndarray, power: np.ndarray, heat: np.ndarray) -> Burnt:
    """For outputs shaped [periods or dispatches, all units]."""
    own, (generators, chp, boilers) = group_of(system, "efficiencies"), unit_slices(system).values()
    fuel = on * own.no_load_fuel
    fuel[:, generators] += power[:, generators] / own.efficiency[generators]
    fuel[:, chp] += (power[:, chp] + own.power_loss[chp] * heat[:, chp]) / own.power_efficiency[chp]
    fuel[:, boilers] += heat[:, boilers] / own.efficiency[boilers]
    result = Burnt(*np.zeros((4, *fuel.shape)))
    for unit, index in enumerate(system.fuels.use.of_unit) if system.fuels else ():
        if system.fuels and index is not None:
            result.fuel[:, unit] = fuel[:, unit]
            result.cost[:, unit] = fuel[:, unit] * system.fuels.price[..., index]
            result.emission[:, unit] = fuel[:, unit] * system.fuels.emission[index]
    if system.emission_price is not None:
        result.emission_cost[:] = result.emission * np.reshape(system.emission_price, (-1, 1))
    return result
