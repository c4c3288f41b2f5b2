"""The paper's misprints, each with evidence that is computed from its own tables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import chped_jax as chped
from chped_jax.model.system import System
from experiments.paper import dispatches
from experiments.paper.markdown import listed
from experiments.paper.quoted import CASES

_ROUNDING = 1e-3  # MW: what four printed decimals can add up to


class Misprint(NamedTuple):
    where: str
    printed: str
    used: str
    evidence: str


def misprints() -> list[Misprint]:
    return [*_in_case_1(), *_in_cases_2_and_3(), *_in_case_4(), *_in_the_text()]


def _changed(system: System, kind: str, **fields: Any) -> System:
    return system._replace(**{kind: getattr(system, kind)._replace(**fields)})


def _costs(case: str, name: str, table: Mapping[str, Any], misread: System | None = None) -> str:
    ours, printed = chped.check(chped.load_case(case), table).cost, CASES[case].own["mba"].cost
    otherwise = "" if misread is None else f", and otherwise {chped.check(misread, table).cost:,.2f}"
    return f"{name} then costs {ours:,.3f} $/h (printed: {printed:,.3f}){otherwise}"


def _outside(system: System, table: Mapping[str, Any]) -> list[str]:
    violations = chped.check(system, table, _ROUNDING).violations
    return [
        f"{v.unit} is {v.amount:.3g} MW outside its region" for v in violations if v.constraint == "region"
    ]


def _in_case_1() -> list[Misprint]:
    system, table = chped.load_case("chp7"), dispatches.TABLE_A4
    misread = _changed(system, "chp_units", cross=np.array([system.chp_units.cross[0], 0.11]))
    ours, low_loss = chped.check(system, table), chped.check(chped.load_case("chp7-low-loss"), table)
    surplus = ours.power_imbalance + ours.loss
    return [
        Misprint(
            "Table A1, unit 2, cross term",
            "0.11",
            "0.011, as in Table A5",
            _costs("chp7", "Table A4", table, misread),
        ),
        Misprint(
            "Case 1, factor of the loss matrix",
            "1e-7",
            "1e-6; `chp7-low-loss` keeps 1e-7",
            f"Table A4 makes {surplus:.2f} MW more than the demand. Its loss is {ours.loss:.2f} MW at 1e-6, "
            f"and {low_loss.loss:.2f} MW at 1e-7",
        ),
        Misprint(
            "Table A4",
            "a feasible dispatch",
            "quoted as it is",
            f"Even at 1e-6 it is {abs(ours.power_imbalance):.3f} MW out of balance",
        ),
    ]


def _in_cases_2_and_3() -> list[Misprint]:
    small, large = chped.load_case("chp24"), chped.load_case("chp48")
    units = small.power_units
    swapped = _changed(small, "power_units", linear=units.quadratic, quadratic=units.linear)
    outside = _outside(large, dispatches.TABLE_A9_AS_PRINTED)
    (tied_8, sets_8), (tied_9, sets_9) = twins(small, dispatches.TABLE_A8), twins(large, dispatches.TABLE_A9)
    return [
        Misprint(
            "Tables A2 and A6, header",
            "a, c, b",
            "constant, linear, quadratic",
            _costs("chp24", "Table A8", dispatches.TABLE_A8, swapped),
        ),
        Misprint(
            "Table A9, order of the CHP units",
            "that of Table A5, by implication",
            "units 2 and 3 swapped, and 8 and 9",
            f"{_costs('chp48', 'It', dispatches.TABLE_A9)}. Unswapped, {listed(outside)}",
        ),
        Misprint(
            "Tables A8 and A9",
            "a search over independent outputs",
            "the same; tying is another reading",
            f"The slacks aside, identical units have identical outputs to the last decimal in {tied_8} of "
            f"{sets_8} sets in Table A8, and {tied_9} of {sets_9} in Table A9",
        ),
    ]


def twins(system: System, table: Mapping[str, Any]) -> tuple[int, int]:
    """How many sets of identical units share one output, and how many such sets there are."""
    outputs = defaultdict(list)
    for kind, blocks, slacks in (
        ("power_units", ["power"], 1),
        ("chp_units", ["chp_power", "chp_heat"], 0),
        ("heat_units", ["heat"], 1),
    ):
        for unit in range(slacks, len(table[blocks[0]])):
            data = b"".join(field[unit].tobytes() for field in getattr(system, kind))
            outputs[kind, data].append(tuple(table[block][unit] for block in blocks))
    sets = [found for found in outputs.values() if len(found) > 1]
    return sum(len(set(found)) == 1 for found in sets), len(sets)


def _in_case_4() -> list[Misprint]:
    system, table = chped.load_case("ieee14"), dispatches.TABLE_A13_MBA
    chp, power = system.chp_units, system.power_units
    swapped = _changed(system, "chp_units", h_linear=chp.h_quadratic, h_quadratic=chp.h_linear)
    bats, printed = chped.check(system, dispatches.TABLE_A13_BA), CASES["ieee14"].own["ba"].cost
    imbalance = max(abs(verdict.power_imbalance) for verdict in (bats, chped.check(system, table)))
    return [
        Misprint(
            "Table A10, heat terms",
            "l before k, unlike Table A5",
            "the quadratic term first",
            _costs("ieee14", "Table A13's MBA column", table, swapped),
        ),
        Misprint(
            "Table A11, header",
            "c twice",
            f"{power.const[0]:g} + {power.linear[0]:g} P + {power.quadratic[0]:g} P² at bus 1",
            "The same cost",
        ),
        Misprint(
            "Case 4, network",
            "no limits for voltages, taps or the shunt",
            "those in `chped cases ieee14`",
            f"Our power flow gives both slack powers of Table A13 to within {imbalance:.5f} MW",
        ),
        Misprint(
            "Table A13, BA column",
            f"feasible, at {printed:,.3f} $/h",
            "quoted as it is",
            f"It costs {bats.cost:,.3f} $/h, and {listed(_outside(system, dispatches.TABLE_A13_BA))}",
        ),
    ]


def _in_the_text() -> list[Misprint]:
    case, defaults = CASES["chp24"], chped.mba.Params()
    cheaper = [method.name for method in case.others if method.cost < case.own["mba"].cost]
    steps = np.arange(1, case.budgets["mba"].iterations + 1)
    last_rate = np.prod(1 - np.exp(-defaults.gamma * steps))
    return [
        Misprint(
            "Equation 24",
            "r times (1 - exp(-γG))",  # noqa: RUF001
            "r0 in place of r",
            f"Step 3 says that the rate rises, but the recursion lowers it to {last_rate:.2f} r0",
        ),
        Misprint("Equation 33", "Vmax - Vmax", "Vmax - Vmin", "Every bat would start at Vmin"),
        Misprint(
            "Algorithm 1, else branch",
            "keeps the new solution",
            "keeps the old one",
            "Both branches would keep the same",
        ),
        Misprint("Conclusions", "MBA is best in case 2", "-", f"Table 5 has {listed(cheaper)} below it"),
    ]
