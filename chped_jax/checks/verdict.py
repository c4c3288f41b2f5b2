"""The verdict on a dispatch, in plain NumPy float64.

It shares no arithmetic with `model`, so that a mistake there cannot vouch for itself. Inside this
module, outputs are shaped [units, dispatches].
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from chped_jax.checks.arguments import number_below
from chped_jax.checks.columns import as_columns, varies
from chped_jax.checks.dispatch import valid_dispatch
from chped_jax.checks.emission import own_emission
from chped_jax.checks.flow_methods import numbers_per_flow
from chped_jax.checks.fuel import burnt
from chped_jax.checks.intervals import lowest_by_ramp
from chped_jax.checks.power_flow import NetworkState, assess_network
from chped_jax.checks.region import distance_beyond, distance_to_region
from chped_jax.checks.wording import shorten
from chped_jax.display import Summary, Table, counted, data_frame, displayed, figure
from chped_jax.errors import InputError
from chped_jax.model.dispatch import AnyDispatch, as_dispatch, outputs_of, sizes_by_block
from chped_jax.model.names import names_of
from chped_jax.model.system import UNIT_KINDS, Emissions, Losses, System

TOLERANCE = 1e-6  # MW or MWth
_OUTPUTS_AT_A_TIME = 2**18  # NumPy's calls then outweigh Python's, which threads cannot share
_NAMED_IN_A_REPR = 3
EMISSION_LIMIT = "plant", "emission_limit"  # its key among the excesses


class Violation(NamedTuple):
    """A constraint that is missed by `amount`, in its own unit of measure. A balance has no `unit`."""

    constraint: str
    unit: str | None
    amount: float


class _VerdictTuple(NamedTuple):
    feasible: bool
    cost: float
    violations: tuple[Violation, ...]
    loss: float
    power_imbalance: float
    heat_imbalance: float
    network: NetworkState | None = None


@displayed
class Verdict(_VerdictTuple):
    """What `check` found. `cost` is in $/h, with the price of the emission and no penalty.

    `loss` and the imbalances are in MW and MWth, and an imbalance is positive for a surplus. `network` is
    the power flow's result, if there is a network. `emission` is in t/h. It is read by name alone, so that
    a verdict unpacks into seven values.
    """

    _emission = math.nan

    def __new__(cls, *fields: Any, emission: float = math.nan, **named: Any) -> Verdict:
        verdict = super().__new__(cls, *fields, **named)
        verdict._emission = emission
        return verdict

    @property
    def emission(self) -> float:
        return self._emission

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | {"emission": self.emission}

    def _replace(self, **changes: Any) -> Verdict:
        return Verdict(**self._asdict() | changes)

    def to_pandas(self) -> Any:
        """The violations as a DataFrame.

        Returns:
            One row a violation, and none if the dispatch is feasible: `constraint`, `unit` and `amount`.

        Example:
            >>> dispatch = {"power": [2], "chp_power": [160, 40], "chp_heat": [40, 75], "heat": [0]}
            >>> chped.check(chped.load_case("chp4"), dispatch).to_pandas().amount.tolist()
            [2.0]
        """
        return data_frame(violation_columns(Violation, self.violations))

    def _summary(self) -> Summary:
        facts = {
            "cost": figure(self.cost, "an hour"),
            "emission": figure(self.emission or None, "t/h", ",.6f"),
            "loss": figure(self.loss or None, "MW"),
            "violations": first_violations(self.violations, len(self.violations)),
        }
        table = Table("Violations", violation_columns(Violation, self.violations), {"amount": ".6g"})
        return Summary(f"Verdict: {'feasible' if self.feasible else 'infeasible'}", facts, [table])


def violation_columns(kind: Any, violations: Sequence[Any]) -> dict[str, list]:
    return {key: [getattr(violation, key) for violation in violations] for key in kind._fields}


def first_violations(violations: Sequence[Any], count: int) -> str | None:
    """In one line."""
    named = [
        f"{rule}{'' if unit is None else f' of {shorten(unit)}'} by {amount:.6g}"
        for rule, unit, amount, *_ in violations[:_NAMED_IN_A_REPR]
    ]
    more = [counted(count - len(named), "other")] * (count > len(named))
    return ", ".join(named + more) or None


class Assessment(NamedTuple):
    cost: np.ndarray
    loss: np.ndarray
    imbalances: dict[str, np.ndarray]
    excesses: dict[tuple[str, str], np.ndarray]  # by kind of unit and constraint; positive where it is broken
    network: NetworkState | None
    emission: np.ndarray  # t/h, of the units' tables and the fuels


def judge_dispatch(system: System, dispatch: AnyDispatch | Mapping[str, Any], tolerance: float) -> Verdict:
    """For a valid system of one hour."""
    outputs = as_dispatch(*(block[:, None] for block in valid_dispatch(dispatch, system)))
    assessment = assess(system, outputs, system.power_demand, system.heat_demand)
    imbalances = {balance: amount.item() for balance, amount in assessment.imbalances.items()}
    violations = [
        Violation(constraint, name, amount)
        for (kind, constraint), excess in assessment.excesses.items()
        for name, amount in zip(_owners(system, kind), excess[:, 0].tolist(), strict=True)
        if not amount <= tolerance
    ]
    violations += [Violation(key, None, abs(gap)) for key, gap in imbalances.items() if abs(gap) > tolerance]
    network = assessment.network and NetworkState(*(field[0] for field in assessment.network))
    figures = assessment.loss.item(), imbalances["power_balance"], imbalances["heat_balance"]
    cost, emission = assessment.cost.item(), assessment.emission.item()
    return Verdict(not violations, cost, tuple(violations), *figures, network, emission=emission)


def _owners(system: System, kind: str) -> tuple[str | None, ...]:
    return (None,) if kind == EMISSION_LIMIT[0] else tuple(names_of(system, kind))


def check_many(
    system: System,
    dispatches: AnyDispatch | Mapping[str, Any],
    *,
    power_demand: np.ndarray | None = None,
    heat_demand: np.ndarray | None = None,
    tolerance: float = TOLERANCE,
    threads: int = 1,
) -> tuple[np.ndarray, np.ndarray]:
    """`check`'s cost and feasibility, each [N], for a valid system and blocks shaped [N, units].

    A demand is a number or [N]. A row with a NaN is infeasible. No row's result depends on the others.
    The arrays of the units, the losses and the emission may have a further last axis, of length N.
    """
    tolerance = number_below("tolerance", tolerance)
    blocks = _valid_blocks(_for_rows(system, 0), dispatches)
    count = len(blocks.power)
    power_demand = _one_a_row(system.power_demand if power_demand is None else power_demand, count)
    heat_demand = _one_a_row(system.heat_demand if heat_demand is None else heat_demand, count)
    cost, feasible = np.empty(count), np.empty(count, bool)
    step = max(_OUTPUTS_AT_A_TIME // max(block.shape[1] for block in blocks), 64)
    if system.network is not None:
        step = max(_OUTPUTS_AT_A_TIME // numbers_per_flow(system.network), 1)

    parts = -(-count // step)
    if parts > 1:  # alike, and as many for each thread
        threads = min(threads, parts)
        step = -(-count // (-(-parts // threads) * threads))

    def check_from(start: int) -> None:
        rows = slice(start, start + step)
        outputs = as_dispatch(*(np.ascontiguousarray(block[rows].T) for block in blocks))
        assessment = assess(
            _for_rows(system, rows), outputs, power_demand[rows], heat_demand[rows], tolerance
        )
        kept = [(excess <= tolerance).all(axis=0) for excess in assessment.excesses.values()]
        kept += [abs(imbalance) <= tolerance for imbalance in assessment.imbalances.values()]
        cost[rows], feasible[rows] = assessment.cost, np.all(kept, axis=0)

    np.empty(14 * _OUTPUTS_AT_A_TIME)  # having seen this freed, glibc keeps our temporaries' pages for reuse
    with ThreadPoolExecutor(threads) as pool:
        list((pool.map if min(threads, parts) > 1 else map)(check_from, range(0, count, step)))
    return cost, feasible


@np.errstate(all="ignore")  # a diverged run is a verdict, not a warning
def assess(
    system: System,
    outputs: AnyDispatch,
    power_demand: np.ndarray,
    heat_demand: np.ndarray,
    negligible: float = 0,
) -> Assessment:
    """An excess that is `negligible` may be given as 0. Arrays may vary as for `check_many`."""
    np.setbufsize(256)  # until `errstate` ends; with more, NumPy copies each unit's numbers out to a full row
    power, chp, heat = map(as_columns, (system.power_units, system.chp_units, system.heat_units))
    p, pc, hc, h = outputs_of(outputs)
    loss = (
        np.zeros(p.shape[1])
        if system.losses is None
        else transmission_loss(system.losses, np.concatenate([p, pc]))
    )
    network = None
    if system.network is not None:
        by_row = as_dispatch(*(block.T for block in outputs))
        network = assess_network(system.network, by_row, np.broadcast_to(power_demand, len(by_row.power)))
        loss = network.loss
    imbalances = {
        "power_balance": _total(p) + _total(pc) - loss - power_demand,
        "heat_balance": _total(hc) + _total(h) - heat_demand,
    }
    excesses = {
        ("power_units", "p_min"): power.p_min - p,
        ("power_units", "p_max"): p - power.p_max,
    }
    if np.isfinite(power.p_previous).any():
        excesses["power_units", "ramp_down"] = lowest_by_ramp(power) - p
        excesses["power_units", "ramp_up"] = p - (power.p_previous + power.ramp_up)
    if power.prohibited_zones.size:
        excesses["power_units", "prohibited_zone"] = depth_in_zones(power.prohibited_zones, p)
    distance = partial(distance_beyond, negligible) if negligible else distance_to_region
    excesses |= {
        ("chp_units", "region"): distance(chp.region, pc, hc),
        ("heat_units", "h_min"): heat.h_min - h,
        ("heat_units", "h_max"): h - heat.h_max,
    }
    if network:
        excesses |= {key: excess.T for key, excess in network.excesses.items()}
    power_cost, chp_cost, heat_cost = polynomial_costs(system, outputs)
    if system.cost_points is not None:
        power_cost += piecewise_costs(system.cost_points, p)
    cost = _total(power_cost) + _total(chp_cost) + _total(heat_cost)
    emission = np.zeros_like(cost)
    if system.emissions is not None:
        emission = _total(own_emission(system.emissions, outputs))
        if system.emission_price is not None:
            cost = cost + system.emission_price * emission
    if system.fuels is not None:
        made = np.concatenate([p, pc, 0 * h]).T, np.concatenate([0 * p, hc, h]).T
        plant = _for_rows(system, 0)._replace(emission_price=system.emission_price)
        fuel = burnt(plant, np.ones_like(made[0]), *made)
        cost = cost + _total((fuel.cost + fuel.emission_cost).T)
        emission += _total(fuel.emission.T)
    if system.emission_limit is not None:
        excesses[EMISSION_LIMIT] = (emission - system.emission_limit)[None]
    return Assessment(cost, loss, imbalances, excesses, network.state if network else None, emission)


def _for_rows(system: System, rows: slice | int) -> System:
    """With those rows of whatever has an entry for each dispatch."""

    def cut(group: Any) -> Any:
        varying = (key for key in group._fields if varies(group, key))
        return group._replace(**{key: getattr(group, key)[..., rows] for key in varying})

    parts = {kind: cut(getattr(system, kind)) for kind in UNIT_KINDS}
    parts["losses"] = system.losses and cut(system.losses)
    for key in "emission_price", "emission_limit":
        if np.ndim(values := getattr(system, key)):
            parts[key] = values[rows]
    return system._replace(**parts, emissions=system.emissions and Emissions(*map(cut, system.emissions)))


def polynomial_costs(system: System, outputs: AnyDispatch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Equations 2 to 5, for each kind of unit. Stored sweeps' costs fix the order of the operations."""
    power, chp, heat = map(as_columns, (system.power_units, system.chp_units, system.heat_units))
    p, pc, hc, h = outputs_of(outputs)
    power_cost, term = power.linear * p, p * p  # and on in place, as these are the largest arrays
    power_cost += power.const
    term *= power.quadratic + power.cubic * p if power.cubic.any() else power.quadratic
    power_cost += term
    if power.valve_amplitude.any():
        np.subtract(power.p_min, p, out=term)
        term *= power.valve_frequency
        np.sin(term, out=term)
        term *= power.valve_amplitude
        power_cost += np.abs(term, out=term)
    chp_cost = chp.const + chp.p_linear * pc + chp.p_quadratic * pc * pc
    chp_cost += chp.h_linear * hc + chp.h_quadratic * hc * hc + chp.cross * pc * hc
    return power_cost, chp_cost, heat.const + heat.linear * h + heat.quadratic * h * h


def piecewise_costs(points: np.ndarray, power: np.ndarray) -> np.ndarray:
    """On the last segment that starts below the output, or else on the first."""
    cost = np.zeros_like(power)
    for segment in range(points.shape[1] - 1):
        (x0, y0), (x1, y1) = points[:, segment : segment + 2].transpose(1, 2, 0)[..., None]
        is_on = (x1 > x0) & ((power > x0) | (segment == 0))
        cost = np.where(is_on, y0 + (y1 - y0) * (power - x0) / (x1 - x0), cost)
    return cost


def _total(terms: np.ndarray) -> np.ndarray:
    """Unit by unit. NumPy's sum and BLAS choose their order, and so their rounding, by the shape."""
    total = np.zeros(terms.shape[1])
    for term in terms:
        total += term
    return total


def transmission_loss(losses: Losses, generation: np.ndarray) -> np.ndarray:
    """Equation 7."""
    matrix, linear, constant = as_columns(losses)
    weights = sum((row * output for row, output in zip(matrix, generation, strict=True)), linear)
    return _total(weights * generation) + constant


def depth_in_zones(zones: np.ndarray, power: np.ndarray) -> np.ndarray:
    depth = np.zeros_like(power)
    for start, end in np.moveaxis(zones, 0, 2):
        depth = np.maximum(depth, np.minimum(power - start, end - power))
    return depth


def _valid_blocks(system: System, dispatches: AnyDispatch | Mapping[str, Any]) -> AnyDispatch:
    given = dispatches._asdict() if isinstance(dispatches, AnyDispatch) else dispatches
    arrays = {key: np.asarray(given[key], np.float64) for key in sizes_by_block(system) if key in given}
    count = max((len(array) for array in arrays.values() if array.ndim), default=0)
    for key, size in sizes_by_block(system).items():
        shape = count, size
        if arrays.setdefault(key, np.empty((count, 0))).shape != shape:
            raise InputError(f"dispatches: {key}: must have shape {shape}, not {arrays[key].shape}")
    return as_dispatch(*map(arrays.get, sizes_by_block(system)))


def _one_a_row(demand: np.ndarray, count: int) -> np.ndarray:
    if np.shape(demand) not in ((), (count,)):
        raise InputError(f"a demand must be one number or {count} numbers, not of shape {np.shape(demand)}")
    return np.broadcast_to(np.asarray(demand, np.float64), (count,))
