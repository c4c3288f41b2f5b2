"""What `schedule` found, and how sure it is."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from chped_jax.checks.plan import Costs
from chped_jax.display import Summary, Table, data_frame, displayed, figure, money_format
from chped_jax.model.names import all_unit_names, store_names
from chped_jax.model.periods import horizon_label, period_count
from chped_jax.model.plan import Plan, by_unit
from chped_jax.model.system import System, hours_of
from chped_jax.model.unit_tables import output_headings, title_of
from chped_jax.runtime.programs import Seconds
from chped_jax.solvers.of_system import OfSystem


@displayed
@dataclass(frozen=True, kw_only=True, eq=False)
class PlanSolution(OfSystem):
    """Costs are in $ over the whole horizon. What does not exist is None, and `reason` says why."""

    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    cost: float | None = None
    lower_bound: float | None = None  # no plan that keeps every rule costs less
    gap: float | None = None  # (cost - lower_bound) / |cost|
    emission: float | None = None  # t
    costs: Costs | None = None
    schedule: Plan | None = field(default=None, repr=False)
    reason: str | None = None  # why the status is not "optimal"
    seconds: Seconds = field(default=Seconds(0.0, 0.0))

    def to_pandas(self) -> Any:
        """The plan as a DataFrame.

        Returns:
            One row a period, and none without a plan: `time`, or else `period` from 1; each output, such as
            `Pc1 (MWth)`; each unit's `NAME on`; each store's `NAME flow` and `NAME level`; `market`,
            `heat_dumped`, `power_price` and `heat_price`.

        Example:
            >>> chped.schedule(chped.load_case("chp4")).to_pandas()["Pc1 (MW)"].round(2).tolist()
            [160.0]
        """
        if self.schedule is None:
            return data_frame({"period": []})
        if self.system is None:
            raise ValueError("to_pandas needs the plant's names; use dataclasses.replace(best, system=...)")
        return data_frame(_by_period(self.system, self.schedule))

    def _summary(self) -> Summary:
        facts = {
            "reason": self.reason,
            "horizon": self.system and horizon_label(self.system),
            "cost": figure(self.cost, self._currency, money_format(self.cost)),
            "lower bound": figure(self.lower_bound, self._currency, money_format(self.lower_bound)),
            "gap": figure(self.gap, form=".1e"),
            "emission": figure(self.emission or None, "t"),
            "time": self.seconds.in_words(),
        }
        tables = [self.costs._table()] if self.costs else []
        if self.system and self.schedule:
            on, power, heat = (hours_of(self.system) * block.sum(0) for block in by_unit(self.schedule))
            totals = {"power (MWh)": power, "heat (MWh)": heat, "hours on": on}
            columns = {"unit": all_unit_names(self.system), **totals}
            tables.append(Table("What each unit makes", columns, dict.fromkeys(totals, "z,.1f")))
        return Summary(f"{title_of('PlanSolution', self.system)}: {self.status}", facts, tables)


def _by_period(system: System, plan: Plan) -> list[tuple[str, Any]]:
    stamps, stores = system.about.stamps, store_names(system)
    return [
        ("time", stamps) if stamps else ("period", np.arange(1, period_count(system) + 1)),
        *zip(output_headings(system), np.hstack(plan[:4]).T, strict=True),
        *zip((f"{name} on" for name in all_unit_names(system)), np.hstack(plan.on).T, strict=True),
        *zip((f"{name} flow" for name in stores), plan.store_flow.T, strict=True),
        *zip((f"{name} level" for name in stores), plan.store_level.T, strict=True),
        *((key, getattr(plan, key)) for key in ("market", "heat_dumped", "power_price", "heat_price")),
    ]
