"""Warnings about a valid plant that is probably not the one its author meant."""

import numpy as np

from chped_jax.checks.findings import warn_about
from chped_jax.checks.wording import listing
from chped_jax.model.names import all_unit_names, unit_names
from chped_jax.model.system import UNUSED_KEY, Losses, System, emits

_PLAUSIBLE_LOSS = 0.2  # of the demand


def warn_of_slips(system: System, source: str, has_demand: bool = True) -> None:
    regions = zip(unit_names(system, "chp_units"), system.chp_units.region.tolist(), strict=True)
    if swapped := [repr(name) for name, corners in regions if _looks_swapped(corners)]:
        warn_about(
            source,
            f"the region of {listing(swapped)} has no corner on H = 0 but two on P = 0: its corners may be "
            "written as [H, P], and are read as [P, H]",
        )
    if not emits(system):
        for key in ("emission_price", "emission_limit"):
            if getattr(system, key) is not None:
                warn_about(source, f"{key} has no effect, as no unit and no fuel has an emission")
    if system.reserve_fraction is not None and system.reserve_fraction > 1:
        warn_about(
            source, f"reserve_fraction is read as {system.reserve_fraction:.0%} of the demand; 10% is 0.1"
        )
    if system.losses is not None:
        _warn_of_losses(system, system.losses, source, has_demand)


def warn_of_idle_start_keys(system: System) -> None:
    """Warn of units that have the costs or times of starts, but never start or stop."""
    if not (own := system.operation):
        return
    always_runs = (own.can_stop == 0) & (own.initial_hours >= 0) & (np.atleast_2d(own.available) > 0).all(0)
    keys = "start_cost", "cold_start_cost", "min_up_hours", "min_down_hours"
    is_idle = {key: always_runs & (getattr(own, key) != UNUSED_KEY[key]) for key in keys}
    names = np.array(all_unit_names(system), object)[np.any(list(is_idle.values()), 0)]
    if len(names):
        units = listing(map(repr, names)) if own.can_stop.any() else "any unit, since no unit can stop"
        idle_keys = ", ".join(key for key in keys if is_idle[key].any())
        warn_about(
            system.about.name or "system",
            f"{idle_keys}: no effect on {units}. A unit runs in every period unless its can_stop is true",
        )


def _looks_swapped(corners: list[list[float]]) -> bool:
    return all(heat != 0 for _, heat in corners) and len({heat for power, heat in corners if power == 0}) > 1


def _warn_of_losses(system: System, losses: Losses, source: str, has_demand: bool) -> None:
    units, chp = system.power_units, system.chp_units.region[..., 0]
    middle = np.append(units.p_min + units.p_max, chp.min(axis=1) + chp.max(axis=1)) / 2
    loss = middle @ losses.B @ middle + losses.B0 @ middle + losses.B00
    demand, what = (system.power_demand.mean(), "demand") if has_demand else (middle.sum(), "output")
    if abs(loss) > _PLAUSIBLE_LOSS * demand > 0:
        warn_about(
            source,
            f"losses: with every unit at mid-range the loss is {loss:.6g} MW, {loss / demand:.0%} of the "
            f"{what}; check the scale of B, and if the coefficients are per unit add base_mva, such as 100",
        )
    skew = abs(losses.B - losses.B.T)
    if skew.max() > 1e-6 * abs(losses.B).max():
        i, k = np.unravel_index(skew.argmax(), skew.shape)
        warn_about(
            source,
            f"losses: B is not symmetric, and is used as written: row {i + 1}, column {k + 1} is "
            f"{losses.B[i, k]:.6g} but row {k + 1}, column {i + 1} is {losses.B[k, i]:.6g} per MW",
        )
