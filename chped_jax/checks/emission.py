"""The units' own `emission` tables: what they give, from the format's definitions, and what they may hold."""

from collections.abc import Iterator

import numpy as np

from chped_jax.checks.arguments import number_fault
from chped_jax.checks.columns import as_columns
from chped_jax.checks.components import first_places
from chped_jax.checks.findings import Finding
from chped_jax.checks.limits import MAX_MAGNITUDE
from chped_jax.model.dispatch import AnyDispatch, outputs_of
from chped_jax.model.system import Emissions, System


def own_emission(tables: Emissions, outputs: AnyDispatch) -> np.ndarray:
    """t/h of running units, [all units, dispatches], for outputs shaped [units, dispatches]."""
    power, chp, heat = map(as_columns, tables)
    p, pc, hc, h = outputs_of(outputs)
    of_power = power.const + power.linear * p + (power.quadratic + power.cubic * p) * p * p
    if power.exp_amplitude.any():
        of_power += power.exp_amplitude * np.exp(power.exp_rate * p)
    of_chp = chp.const + chp.p_linear * pc + chp.p_quadratic * pc * pc
    of_chp += chp.h_linear * hc + chp.h_quadratic * hc * hc + chp.cross * pc * hc
    return np.concatenate([of_power, of_chp, heat.const + heat.linear * h + heat.quadratic * h * h])


def _says_something(system: System) -> bool:
    """A rate without an amplitude says nothing."""
    tables = (table._asdict() for table in system.emissions or ())
    return any(np.any(table[key]) for table in tables for key in table.keys() - {"exp_rate"})


def coefficients_are_in_range(system: System) -> Iterator[Finding]:
    for kind, table in system.emissions._asdict().items() if system.emissions else ():
        for key, values in table._asdict().items():
            least = 0.0 if key == "exp_amplitude" else -MAX_MAGNITUDE
            for index in np.flatnonzero(~((least <= values) & (values <= MAX_MAGNITUDE))).tolist():
                yield Finding((kind, index, "emission", key), str(number_fault(values[index].item(), least)))


def exponentials_stay_in_range(system: System) -> Iterator[Finding]:
    if not system.emissions:
        return
    table, units = system.emissions.power_units, system.power_units
    output = np.where(table.exp_rate > 0, units.p_max, units.p_min)
    exponent = table.exp_rate * output
    is_too_large = exponent + np.log(np.maximum(table.exp_amplitude, 1)) > np.log(MAX_MAGNITUDE)
    is_judged = (table.exp_amplitude > 0) & (table.exp_amplitude <= MAX_MAGNITUDE) & np.isfinite(exponent)
    for i in np.flatnonzero(is_too_large & is_judged).tolist():
        cause = (
            f"at {output[i]:.12g} MW the term is {table.exp_amplitude[i]:.12g} x exp({exponent[i]:.6g}), and "
            f"neither it nor the exponential may pass {MAX_MAGNITUDE:g}; the rate is per MW, so divide one "
            "that is per unit by the base, such as 100"
        )
        yield Finding(("power_units", i, "emission", "exp_rate"), cause)


def emitting_earns_nothing(system: System) -> Iterator[Finding]:
    """A negative price would turn each convex curve into a concave cost."""
    if system.emission_price is not None and _says_something(system):
        price = system.emission_price
        for path, place in first_places(system, "", "emission_price", price < 0, is_series=True):
            cause = f"must be at least 0 where a unit has its own emission, not {price[place]:.12g}"
            yield Finding(path, cause)


CHECKS = coefficients_are_in_range, exponentials_stay_in_range, emitting_earns_nothing


def standard_tables(system: System) -> Emissions | None:
    """None if all is zero. A rate without an amplitude becomes 0, as its exponential might overflow."""
    if not (tables := system.emissions) or not _says_something(system):
        return None
    power = tables.power_units
    rate = np.where(power.exp_amplitude == 0, 0.0, power.exp_rate)
    return tables._replace(power_units=power._replace(exp_rate=rate))
