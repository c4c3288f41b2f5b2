"""A plan's totals, for the terminal and for a workbook."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from chped_jax.checks.fuel import burnt
from chped_jax.checks.plan import Costs, emitted_in, starts_in
from chped_jax.cli.output import print_table, say, say_wrapped
from chped_jax.display import money_format
from chped_jax.model.names import all_unit_names, store_names
from chped_jax.model.periods import horizon_label
from chped_jax.model.plan import Plan, by_unit
from chped_jax.model.system import System, group_of, hours_of, unit_count
from chped_jax.solvers.schedule.solution import PlanSolution

_PARTS = {"running": "units' own costs", "trade": "power bought less sold", "heat_dump": "heat dumped"}


class _Table(NamedTuple):
    headers: tuple[str, ...]
    rows: list[tuple]
    formats: tuple[str, ...]  # of each column's figures


def print_summary(system: System, solution: PlanSolution, plan: Plan) -> None:
    say_wrapped(_headline(system, solution))
    for table in _tables(system, solution, plan):
        shown = (
            [
                _text(value, figure_format(row[0], value) if table.headers[0] == "figure" else form)
                for value, form in zip(row, table.formats, strict=True)
            ]
            for row in table.rows
        )
        print_table("", table.headers, shown)
        say()


def summary_rows(system: System, solution: PlanSolution, plan: Plan) -> list[tuple]:
    rows: list[tuple] = [(_headline(system, solution),)]
    for table in _tables(system, solution, plan):
        rows += [(), table.headers, *table.rows]
    return rows


def cost_rows(costs: Costs, money: str) -> list[tuple]:
    return [(f"  {_PARTS.get(part, part)}", value, money) for part, value in costs._asdict().items() if value]


def figure_format(name: str, value: Any) -> str:
    """Of one of a plan's totals. Some pollutants come in small fractions of a tonne."""
    if name == "emitted" and isinstance(value, float) and abs(value) < 100:
        return "z.6f"
    if name in ("bought", "sold", "dumped"):
        return "z,.2f"
    return ".1e" if name == "gap" else money_format(value if isinstance(value, float) else None)


def _text(value: Any, form: str) -> str | None:
    return value if value is None or isinstance(value, str) else format(value, form)


def _headline(system: System, solution: PlanSolution) -> str:
    because = f" ({solution.reason})" if solution.reason else ""
    return f"{system.about.name}: {solution.status}{because}; {horizon_label(system)}"


def _tables(system: System, solution: PlanSolution, plan: Plan) -> Iterator[_Table]:
    def energy(rates: np.ndarray) -> Any:
        return (hours_of(system) * rates.sum(0)).tolist()

    def both_ways(flow: np.ndarray) -> tuple:
        return energy(np.maximum(flow, 0)), energy(np.maximum(-flow, 0))

    money = system.about.currency
    figures = [("cost", solution.cost, money), *(cost_rows(solution.costs, money) if solution.costs else ())]
    figures += [("lower bound", solution.lower_bound, money), ("gap", solution.gap, "of the cost")]
    figures += [("emitted", solution.emission, "t")] * bool(solution.emission)
    if system.market:
        bought, sold = both_ways(plan.market)
        figures += [("bought", bought, "MWh"), ("sold", sold, "MWh")]
    figures += [("dumped", energy(plan.heat_dumped), "MWh")] * (system.heat_dump_cost is not None)
    yield _Table(("figure", "value", "unit"), figures, ("", "z,.2f", ""))

    (on, power, heat), own = by_unit(plan), group_of(system, "operation")
    columns = {
        "power (MWh)": energy(power - heat / own.cop),
        "heat (MWh)": energy(heat),
        "fuel (MWh)": energy(burnt(system, on, power, heat).fuel),
        "emitted (t)": energy(emitted_in(system, plan)) if system.emissions else [],
    }
    columns = {title: values for title, values in columns.items() if any(values)}
    rows = zip(
        all_unit_names(system),
        *columns.values(),
        energy(on & ((own.can_stop != 0) | (power != 0) | (heat != 0))),  # a boiler on standby has not run
        starts_in(system, on).sum(0).tolist(),
        strict=True,
    )
    of_tonnes = figure_format("emitted", solution.emission)
    formats = (of_tonnes if title == "emitted (t)" else "z,.1f" for title in columns)
    if unit_count(system):
        yield _Table(("unit", *columns, "hours run", "starts"), list(rows), ("", *formats, ",.10g", ","))
    if system.stores:
        given, taken = both_ways(plan.store_flow)
        stores = zip(
            store_names(system),
            taken,
            given,
            system.stores.initial.tolist(),
            plan.store_level[-1].tolist(),
            strict=True,
        )
        headers = "store", "charged (MWh)", "discharged (MWh)", "initial (MWh)", "final (MWh)"
        yield _Table(headers, list(stores), ("", *["z,.1f"] * 4))
