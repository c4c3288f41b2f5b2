"""`chped check`: the cost of a given dispatch and the constraints that it breaks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from chped_jax.cli.options import Case, HeatDemand, Json, PowerDemand
from chped_jax.cli.output import print_json, print_table, say

if TYPE_CHECKING:
    from chped_jax.check import Verdict

_MEASURED_IN = {"h_min": "MWth", "h_max": "MWth", "heat_balance": "MWth", "region": "MW, MWth"}


def check(
    case: Case,
    dispatch: Annotated[
        str,
        typer.Argument(
            metavar="DISPATCH",
            help="A TOML or JSON file with power, chp_power, chp_heat and heat, or sweep's --json output.",
        ),
    ],
    tolerance: Annotated[
        float, typer.Option(metavar="MW", help="How far a limit or a balance may be missed, in MW or MWth.")
    ] = 1e-6,
    power_demand: PowerDemand = None,
    heat_demand: HeatDemand = None,
    as_json: Json = False,
) -> None:
    """Give a dispatch's cost and the constraints it breaks."""
    from chped_jax.check import check as judge
    from chped_jax.files.case import load_case
    from chped_jax.files.dispatch import load_dispatch

    system = load_case(case, power_demand=power_demand, heat_demand=heat_demand)
    verdict = judge(system, load_dispatch(dispatch, system), tolerance)
    if as_json:
        print_json(verdict)
    else:
        _print_verdict(verdict, tolerance)
    if not verdict.feasible:
        raise typer.Exit(1)


def _print_verdict(verdict: Verdict, tolerance: float) -> None:
    say(f"{'Feasible' if verdict.feasible else 'Infeasible'} at a tolerance of {tolerance:g}")
    say(f"Cost:             {verdict.cost:.4f} $/h")
    say(f"Loss:             {verdict.loss:.4f} MW")
    say(f"Power imbalance:  {verdict.power_imbalance:+z.6f} MW (generation less loss and demand)")
    say(f"Heat imbalance:   {verdict.heat_imbalance:+z.6f} MWth")
    if verdict.violations:
        rows = [
            (constraint, unit, f"{amount:.6g}", _MEASURED_IN.get(constraint, "MW"))
            for constraint, unit, amount in verdict.violations
        ]
        say()
        print_table("Violations", ("constraint", "unit", "missed by", "in"), rows)
