"""`chped check`: the cost of a given dispatch and the constraints that it breaks."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from chped_jax.cli.emission_options import EmissionLimit, EmissionPrice, with_emission_options
from chped_jax.cli.options import (
    CaseArgument,
    Columns,
    Encoding,
    HeatDemand,
    Json,
    Overlap,
    PowerDemand,
    SeriesFiles,
    Timezone,
)
from chped_jax.cli.output import print_json, print_table, say, say_aside, say_wrapped
from chped_jax.cli.values import parse_choices, with_series_flags
from chped_jax.files.choices import Choices

if TYPE_CHECKING:
    from chped_jax.checks.verdict import Verdict
    from chped_jax.model.system import System

_MEASURED_IN = {"h_min": "MWth", "h_max": "MWth", "heat_balance": "MWth", "region": "MW, MWth"}
_MEASURED_IN["emission_limit"] = "t/h"
_CAUSES = {True: "rounding", False: "real"}


def check(
    case: CaseArgument,
    dispatch: Annotated[
        str,
        typer.Argument(
            metavar="DISPATCH",
            help="A table of names (Pp1, Pc1, Hc1, Hk1, or the units' own) and values; a TOML or JSON file "
            "with power, chp_power, chp_heat and heat; or the --json output of sweep or solve. "
            "For a case with periods, a plan: a table with a row a period, or the --json output of schedule "
            "or sweep.",
        ),
    ],
    tolerance: Annotated[
        float,
        typer.Option(metavar="MW", help="How far a limit or a balance may be missed, in MW, MWth or t."),
    ] = 1e-6,
    power_demand: PowerDemand = None,
    heat_demand: HeatDemand = None,
    emission_price: EmissionPrice = None,
    emission_limit: EmissionLimit = None,
    columns: Columns = None,
    encoding: Encoding = None,
    series: SeriesFiles = None,
    timezone: Timezone = None,
    overlap: Overlap = False,
    as_json: Json = False,
) -> None:
    """Give the cost of a dispatch or a plan, and the rules it breaks."""
    from chped_jax.checks.api import check as judge
    from chped_jax.checks.rounding import within_rounding
    from chped_jax.checks.system import valid_system
    from chped_jax.files.dispatch import load_printed_dispatch
    from chped_jax.files.load import read_case
    from chped_jax.model.periods import schedule_keys
    from chped_jax.model.switches import with_solvable_switches

    for_dispatch, for_case = parse_choices(columns, encoding).split(["dispatch"])
    system = read_case(
        case, power_demand, heat_demand, with_series_flags(for_case, series, timezone, overlap)
    ).system
    system = with_emission_options(system, emission_price, emission_limit)
    if schedule_keys(system):
        return _check_plan(system, dispatch, for_dispatch._replace(timezone=timezone), tolerance, as_json)
    outputs, rounding, demands = load_printed_dispatch(dispatch, system, for_dispatch)
    for key, flag in ("power_demand", power_demand), ("heat_demand", heat_demand):
        if flag is None and key in demands and demands[key] != getattr(system, key):
            say_aside(f"Using the {key} that {dispatch} records, {demands[key]:.12g}")
            recorded: dict[str, Any] = {key: demands[key]}
            system = valid_system(system._replace(**recorded))
    verdict = judge(system, outputs, tolerance)
    excused = []
    if verdict.violations:
        excused = within_rounding(with_solvable_switches(system), outputs, rounding, tolerance)
    if as_json:
        pairs = zip(verdict.violations, excused, strict=True)
        violations = [violation._asdict() | {"within_rounding": excuse} for violation, excuse in pairs]
        added = {"violations": violations, "within_rounding": all(excused), "currency": system.about.currency}
        print_json(verdict._asdict() | added)
    else:
        _print_verdict(system, verdict, tolerance, excused)
        _print_network(system, verdict)
    if not verdict.feasible:
        raise typer.Exit(1)


def _check_plan(system: System, path: str, choices: Choices, tolerance: float, as_json: bool) -> None:
    from chped_jax.checks.api import check as judge
    from chped_jax.cli.plan_verdict import print_plan_verdict
    from chped_jax.files.plan import load_plan

    verdict = judge(system, load_plan(path, system, choices), tolerance)
    if as_json:
        print_json(verdict._asdict() | {"currency": system.about.currency})
    else:
        print_plan_verdict(system, verdict, tolerance)
    if not verdict.feasible:
        raise typer.Exit(1)


def _print_verdict(system: System, verdict: Verdict, tolerance: float, excused: list[bool]) -> None:
    from chped_jax.model.system import emits
    from chped_jax.model.unit_tables import LIMIT_MEASURES

    headline = f"{'Feasible' if verdict.feasible else 'Infeasible'} at a tolerance of {tolerance:g}"
    if excused and all(excused):
        enough = 10.0 ** math.ceil(
            math.log10(max(violation.amount for violation in verdict.violations)) + 1e-9
        )
        headline += (
            f", but only by what rounding to the printed digits explains; --tolerance {enough:g} passes"
        )
    elif excused:
        headline += ", by more than the printed digits can explain"
    say(headline)
    say(f"Cost:             {verdict.cost:.4f} {system.about.currency}/h")
    if emits(system):
        limit = "" if system.emission_limit is None else f" (the limit is {system.emission_limit:.12g})"
        say(f"Emission:         {verdict.emission:z.6f} t/h{limit}")
    if math.isnan(verdict.loss):
        say_wrapped("The power flow does not converge, so the loss and the network's limits are unknown")
    else:
        say(f"Loss:             {verdict.loss:.4f} MW")
        say(f"Power imbalance:  {verdict.power_imbalance:+z.6f} MW (generation less loss and demand)")
    say(f"Heat imbalance:   {verdict.heat_imbalance:+z.6f} MWth")
    if verdict.violations:
        measures = _MEASURED_IN | LIMIT_MEASURES
        rows = [
            (constraint, unit, f"{amount:.6g}", measures.get(constraint, "MW"), _CAUSES[excuse])
            for (constraint, unit, amount), excuse in zip(verdict.violations, excused, strict=True)
        ]
        say()
        print_table("Violations", ("constraint", "unit", "missed by", "in", "cause"), rows)


def _print_network(system: System, verdict: Verdict) -> None:
    from chped_jax.model.names import names_of

    network, state = system.network, verdict.network
    if network is None or state is None or math.isnan(verdict.loss):
        return
    buses = zip(state.bus, state.voltage, state.angle, network.v_min, network.v_max, strict=True)
    say()
    headers = "bus", "voltage (pu)", "angle (degrees)", "v_min", "v_max"
    print_table("Buses", headers, [(bus, *(f"{x:z.4f}" for x in figures)) for bus, *figures in buses])
    places = state.bus[list(network.wiring.unit_bus)]
    units = zip(
        names_of(system, "generators"), places, state.reactive, network.q_min, network.q_max, strict=True
    )
    rows = [(name, bus, *(f"{q:z.2f}" if math.isfinite(q) else None for q in qs)) for name, bus, *qs in units]
    say()
    print_table("Reactive outputs", ("unit", "bus", "output (MVAr)", "q_min", "q_max"), rows)
