"""What `chped check` prints of a plan."""

import math

import numpy as np

from chped_jax.checks.plan import PlanVerdict
from chped_jax.cli.output import print_table, say, say_wrapped
from chped_jax.cli.plan_summary import cost_rows, figure_format
from chped_jax.model.periods import horizon_label, period_label
from chped_jax.model.system import System

_MOST_SHOWN = 30
_MEASURED_IN = dict.fromkeys(("h_min", "h_max", "heat_balance", "heat_dump"), "MWth")
_MEASURED_IN |= dict.fromkeys(("store_level", "empty", "capacity", "final_min", "final_max"), "MWh")
_MEASURED_IN |= {"min_up_hours": "h", "min_down_hours": "h", "emission_limit": "t", "region": "MW, MWth"}
_WRONG_STATES = {"available": "runs during an outage", "can_stop": "is off, but cannot stop"}


def print_plan_verdict(system: System, verdict: PlanVerdict, tolerance: float) -> None:
    money, word = system.about.currency, "Feasible" if verdict.feasible else "Infeasible"
    say_wrapped(f"{word} at a tolerance of {tolerance:g}; {horizon_label(system)}")
    figures = [("cost", verdict.cost, money), *cost_rows(verdict.costs, money)]
    figures += [("emitted", verdict.emission, "t")] * bool(verdict.emission)
    print_table(
        "",
        ("figure", "value", "unit"),
        [(name, format(value, figure_format(name, value)), unit) for name, value, unit in figures],
    )
    if verdict.feasible:
        return
    rows = [
        (period_label(system, period).removeprefix("period "), rule, unit)
        + (
            (f"{amount:.6g}", _MEASURED_IN.get(rule, "MW"))
            if amount < math.inf
            else (None, _WRONG_STATES.get(rule, "too much to compute; are outputs in MW?"))
        )
        for rule, unit, amount, period in verdict.violations[:_MOST_SHOWN]
    ]
    more = f", the first {len(rows)} of {verdict.violation_count:,}" * (verdict.violation_count > len(rows))
    say()
    print_table(f"Violations{more}", ("period", "constraint", "unit", "missed by", "in"), rows)
    worst = np.max([violation.amount for violation in verdict.violations])
    if worst < 0.1 and len(verdict.violations) == verdict.violation_count:
        enough = 10.0 ** math.ceil(math.log10(worst) + 1e-9)
        say_wrapped(f"If the plan's figures are rounded, that may be why; --tolerance {enough:g} passes")
