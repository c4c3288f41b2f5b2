"""The dispatch problem as a MINLP for SCIP: an independent judge of `solve`, and a peer in benchmarks."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import pyscipopt

from chped_jax.model.dispatch import Dispatch
from chped_jax.model.system import ChpUnits, Emissions, HeatUnits, PowerUnits, System
from chped_jax.solvers.convex_parts import convex_parts


class Outcome(NamedTuple):
    status: str
    cost: float | None
    lower_bound: float
    dispatch: Dispatch | None
    seconds: float


def solve_with_scip(system: System, time_limit: float, **settings: Any) -> Outcome:
    """`settings` are SCIP's parameters, with `__` for `/`."""
    model, blocks = formulate(system, time_limit, **settings)
    model.optimize()
    cost, dispatch = None, None
    if model.getNSols():
        cost = model.getObjVal()
        dispatch = Dispatch(*(np.array([model.getVal(x) for x in block]) for block in blocks))
    return Outcome(model.getStatus(), cost, model.getDualbound(), dispatch, model.getSolvingTime())


def formulate(system: System, time_limit: float, **settings: Any) -> tuple[Any, Dispatch]:
    """The model, and its variables for the outputs."""
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/time": time_limit} | {k.replace("__", "/"): v for k, v in settings.items()})
    power = [_power_unit(model, unit) for unit in _one_by_one(system.power_units)]
    chp = [_chp_unit(model, unit) for unit in _one_by_one(system.chp_units)]
    heat = [_boiler(model, unit) for unit in _one_by_one(system.heat_units)]
    blocks = Dispatch(
        *([unit[i] for unit in kind] for kind, i in ((power, 0), (chp, 0), (chp, 1), (heat, 0)))
    )
    generation = blocks.power + blocks.chp_power
    net = pyscipopt.quicksum(generation)
    if system.losses is not None:
        matrix, linear, constant = (field.tolist() for field in system.losses)
        for p, row, b0 in zip(generation, matrix, linear, strict=True):
            net -= p * (b0 + pyscipopt.quicksum(b * q for b, q in zip(row, generation, strict=True)))
        net -= constant
    elif system.emissions is None:
        _keep_twins_in_order(model, system.power_units, blocks.power)
    model.addCons(net == float(system.power_demand))
    model.addCons(pyscipopt.quicksum(blocks.chp_heat + blocks.heat) == float(system.heat_demand))
    cost = pyscipopt.quicksum(unit[-1] for unit in power + chp + heat)
    if system.emissions is not None:
        emission = _emission(model, system.emissions, blocks)
        cost += float(system.emission_price or 0) * emission
        if system.emission_limit is not None:
            model.addCons(emission <= float(system.emission_limit))
    model.setObjective(cost)
    return model, blocks


def _one_by_one(units: Any) -> list[Any]:
    return [type(units)(*unit) for unit in zip(*(field.tolist() for field in units), strict=True)]


def _keep_twins_in_order(model: Any, units: PowerUnits, outputs: list[Any]) -> None:
    """They could swap outputs. Left to its own handling of symmetry, SCIP takes minutes over `chp24`."""
    last: dict[str, Any] = {}
    for unit, output in zip(map(repr, _one_by_one(units)), outputs, strict=True):
        if unit in last:
            model.addCons(last[unit] >= output)
        last[unit] = output


def _at_least(model: Any, expression: Any) -> Any:
    bound = model.addVar(lb=None)
    model.addCons(bound >= expression)
    return bound


def _emission(model: Any, tables: Emissions, blocks: Dispatch) -> Any:
    power, chp, heat = map(_one_by_one, tables)
    terms = [
        _cubic(u, p) + (u.exp_amplitude * pyscipopt.exp(u.exp_rate * p) if u.exp_amplitude else 0)
        for u, p in zip(power, blocks.power, strict=True)
    ]
    terms += map(_of_both, chp, blocks.chp_power, blocks.chp_heat)
    terms += map(_of_heat, heat, blocks.heat)
    return pyscipopt.quicksum(_at_least(model, term) for term in terms)


def _cubic(u: Any, p: Any) -> Any:
    return u.const + u.linear * p + u.quadratic * p**2 + (u.cubic * p**3 if u.cubic else 0)


def _of_both(u: Any, p: Any, h: Any) -> Any:
    return (
        u.const
        + u.p_linear * p
        + u.p_quadratic * p**2
        + u.h_linear * h
        + u.h_quadratic * h**2
        + u.cross * p * h
    )


def _of_heat(u: Any, h: Any) -> Any:
    return u.const + u.linear * h + u.quadratic * h**2


def _power_unit(model: Any, u: PowerUnits) -> tuple[Any, Any]:
    p = model.addVar(lb=max(u.p_min, u.p_previous - u.ramp_down), ub=min(u.p_max, u.p_previous + u.ramp_up))
    for start, end in u.prohibited_zones:
        if start < end:
            above = model.addVar(vtype="B")
            model.addCons(p <= start + max(u.p_max - start, 0) * above)
            model.addCons(p >= end - max(end - u.p_min, 0) * (1 - above))
    cost = _at_least(model, _cubic(u, p))
    if u.valve_amplitude and u.valve_frequency:  # an integer picks the arch, on which the sine is concave
        frequency = abs(u.valve_frequency)
        arch = model.addVar(vtype="I", ub=math.floor((u.p_max - u.p_min) * frequency / math.pi))
        angle = model.addVar(ub=math.pi)
        model.addCons(frequency * (p - u.p_min) == math.pi * arch + angle)
        cost += abs(u.valve_amplitude) * _at_least(model, pyscipopt.sin(angle))
    return p, cost


def _chp_unit(model: Any, u: ChpUnits) -> tuple[Any, Any, Any]:
    """The point is a mix of the corners of one convex part of the region."""
    corners = np.array(u.region)
    p, h = (model.addVar(lb=low, ub=high) for low, high in zip(corners.min(0), corners.max(0), strict=True))
    chosen, mix = [], list[Any]()
    for part in convex_parts(corners):
        weights = [model.addVar(ub=1) for _ in part]
        chosen.append(model.addVar(vtype="B"))
        model.addCons(pyscipopt.quicksum(weights) == chosen[-1])
        mix += zip(weights, part.tolist(), strict=True)
    model.addCons(pyscipopt.quicksum(chosen) == 1)
    for axis, output in enumerate((p, h)):
        model.addCons(output == pyscipopt.quicksum(weight * corner[axis] for weight, corner in mix))
    return p, h, _at_least(model, _of_both(u, p, h))


def _boiler(model: Any, u: HeatUnits) -> tuple[Any, Any]:
    h = model.addVar(lb=u.h_min, ub=u.h_max)
    return h, _at_least(model, _of_heat(u, h))
