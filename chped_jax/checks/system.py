"""Whether a System is valid. Each check is named for what must hold, and yields what it finds.

A path counts units with every copy included. A NaN fails `numbers_are_in_range` and passes all other checks,
so a reader may put one where it could not read a value.
"""

from collections.abc import Callable, Iterator

import numpy as np

from chped_jax.checks import components, emission, network, units
from chped_jax.checks.arguments import number_fault
from chped_jax.checks.arrays import as_arrays
from chped_jax.checks.findings import Finding, FindingsError, KeyPath, warn_about
from chped_jax.checks.limits import MAX_BUDGET, MAX_CURRENCY_LENGTH, MAX_MAGNITUDE, MAX_NAME_LENGTH, MAX_UNITS
from chped_jax.checks.wording import describe
from chped_jax.model.axes import GROUPS, PERIODS, axes_of
from chped_jax.model.names import unit_names
from chped_jax.model.periods import require_one_period
from chped_jax.model.system import ABSENT, DEMANDS, UNIT_KINDS, Budget, System

_LEAST = dict.fromkeys((*DEMANDS, "ramp_up", "ramp_down", "ratio", "rating"), 0.0)
_LEAST |= dict.fromkeys(("base_mva", "v_min", "v_max", "tap_min", "tap_max"), 1e-3)
_LEAST |= dict.fromkeys(("reserve_fraction", "no_load_fuel", "start_cost", "cold_start_cost"), 0.0)
_LEAST |= dict.fromkeys(("cold_after_hours", "min_up_hours", "min_down_hours", "buy_max", "sell_max"), 0.0)
_LEAST |= dict.fromkeys(("capacity", "initial", "final_min", "final_max", "charge_max", "discharge_max"), 0.0)
_LEAST["period_hours"] = 1 / 3600
BUDGETED = "ba", "mba", "mba-plus"


def valid_system(system: System) -> System:
    """A System that was built or edited in Python, as NumPy float64 arrays in their standard form."""
    system = as_arrays(system)
    if findings := list(findings_in(system)):
        raise FindingsError("system", (_with_unit_name(system, finding) for finding in findings))
    return standardised(system)


def valid_hour(system: System, call: str) -> System:
    """The same, for a call that takes one hour in which every unit runs."""
    return as_one_hour(valid_system(system), call)


def as_one_hour(system: System, call: str) -> System:
    """For a system that is valid already."""
    require_one_period(system, call)
    units = system.power_units
    if (np.isfinite([units.ramp_up, units.ramp_down]) & np.isinf(units.p_previous)).any():
        cause = (
            "a ramp without p_previous sets no limit on a single hour; "
            "`chped schedule` applies it between hours"
        )
        warn_about(system.about.name or "system", cause)
    return system


def findings_in(system: System) -> Iterator[Finding]:
    """For float64 arrays of the right shapes."""
    if findings := list(components.sizes_agree(system)):  # the other checks rely on that
        yield from findings
        return
    for check in _CHECKS:
        with np.errstate(invalid="ignore", divide="ignore"):
            found = list(check(system))
        yield from found


def standardised(system: System) -> System:
    """So that one plant has one set of arrays, and so one result, however it was written."""
    return components.without_unused_parts(units.with_standard_shapes(system))._replace(
        losses=system.losses if system.losses and len(system.losses.B) else None,  # no power, so no loss
        network=system.network and network.with_standard_values(system.network),
        emissions=emission.standard_tables(system),
    )


def has_units_but_not_too_many(system: System) -> Iterator[Finding]:
    count = sum(len(getattr(system, kind).const) for kind in UNIT_KINDS)
    has_stores = system.stores is not None and len(system.stores.capacity) > 0
    if cause := unit_count_fault(count):
        yield Finding((), cause)
    elif not (count or has_stores or system.market):
        yield Finding((), f"has no units; add at least one of {', '.join(UNIT_KINDS)}, stores or a market")


def unit_count_fault(count: int) -> str | None:
    if count > MAX_UNITS:
        return f"has too many units ({describe(count)}, with count included); the limit is {MAX_UNITS:,}"
    return None


def numbers_are_in_range(system: System) -> Iterator[Finding]:
    """One finding for each unit or row: a mistake in how a matrix is written repeats in every entry."""
    for name in "", *GROUPS:
        group = getattr(system, name) if name else system
        for key, axes in axes_of(type(group)).items() if group else ():
            if (array := getattr(group, key)) is None:
                continue
            may_export = key == "power_demand" and system.network is not None
            least = -MAX_MAGNITUDE if may_export else _LEAST.get(key, -MAX_MAGNITUDE)
            wrong = ~((least <= array) & (array <= MAX_MAGNITUDE)) & (array != ABSENT.get(key, np.nan))
            if name in ("losses", "network", *UNIT_KINDS) or key == "cost_points":
                places = _first_of_each_row(system, name, key, axes, wrong)
            else:
                places = components.first_places(system, name, key, wrong, axes == [PERIODS])
            for path, place in places:
                yield Finding(path, str(number_fault(array[place].item(), least)))


def _first_of_each_row(
    system: System, name: str, key: str, axes: list[str], wrong: np.ndarray
) -> Iterator[tuple[KeyPath, tuple]]:
    places = np.argwhere(wrong)
    for place in (places[np.unique(places[:, 0], return_index=True)[1]] if axes else places).tolist():
        path: KeyPath = name, key, *place
        if name in UNIT_KINDS or key == "cost_points":
            path = name or "power_units", place[0], key, *place[1:]
        elif name == "network" and axes:
            path = network.path_to(system, axes[0], place[0], key)
        yield path, tuple(place)


def losses_fit_the_generators(system: System) -> Iterator[Finding]:
    if system.losses is None:
        return
    size, order = (
        system.block_sizes.power + system.block_sizes.chp_power,
        "one for each power unit and then each CHP unit",
    )
    if (shape := system.losses.B.shape) != (size, size):
        cause = f"must be {size} x {size}, with rows and columns {order}, but is {shape[0]} x {shape[1]}"
        yield Finding(("losses", "B"), cause)
    if len(system.losses.B0) != size:
        yield Finding(("losses", "B0"), f"must have {size} entries, {order}, but has {len(system.losses.B0)}")
    if system.network is not None:
        yield Finding(("losses",), "cannot stand beside a network, whose power flow gives the loss")


def labels_and_budgets_can_be_stored(system: System) -> Iterator[Finding]:
    for kind in UNIT_KINDS:
        for index, name in enumerate(unit_names(system, kind)):
            if len(str(name)) > MAX_NAME_LENGTH:
                yield Finding((kind, index, "name"), f"must have at most {MAX_NAME_LENGTH} characters")
    if (
        not isinstance(currency := system.about.currency, str)
        or not 0 < len(currency.strip()) <= MAX_CURRENCY_LENGTH
    ):
        cause = (
            f"must be a label of 1 to {MAX_CURRENCY_LENGTH} characters, such as EUR, not {describe(currency)}"
        )
        yield Finding(("currency",), cause)
    for algorithm, budget in system.about.budgets:
        if algorithm not in BUDGETED:
            yield Finding(("budgets", algorithm), f"unknown key; use {', '.join(BUDGETED)}")
        for key, size in zip(Budget._fields, budget, strict=True):
            if number_fault(size) or not 1 <= size <= MAX_BUDGET or size % 1:
                cause = f"must be a whole number from 1 to {MAX_BUDGET:,}, not {describe(size)}"
                yield Finding(("budgets", algorithm, key), cause)


_CHECKS: tuple[Callable[[System], Iterator[Finding]], ...] = (
    has_units_but_not_too_many,
    numbers_are_in_range,
    *units.CHECKS,
    *components.CHECKS,
    *emission.CHECKS,
    losses_fit_the_generators,
    network.network_is_consistent,
    labels_and_budgets_can_be_stored,
)


def _with_unit_name(system: System, finding: Finding) -> Finding:
    match finding.path:
        case (str(kind), int(index), *_) if kind in UNIT_KINDS:
            return finding._replace(unit=str(unit_names(system, kind)[index]))
    return finding
