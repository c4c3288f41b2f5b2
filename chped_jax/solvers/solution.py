"""What `solve` found, and how sure it is."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from chped_jax.display import Summary, Table, data_frame, displayed, figure
from chped_jax.model.dispatch import AnyDispatch, Dispatch
from chped_jax.model.unit_tables import LIMIT_MEASURES, dispatch_tables, title_of, unit_columns
from chped_jax.runtime.programs import Seconds
from chped_jax.solvers.of_system import OfSystem

OPTIMAL_GAP = 1e-6


class BindingLimit(NamedTuple):
    """A network's limit that the dispatch stands at, named as `check` names it."""

    constraint: str
    unit: str
    limit: float
    price: float  # the $/h saved for each MVA, MVAr, per unit or degree by which it is eased


@displayed
@dataclass(frozen=True, kw_only=True, eq=False)
class Solution(OfSystem):
    """Costs are in $/h and prices in $/MWh. What does not exist is None, and `reason` says why."""

    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    cost: float | None = None
    lower_bound: float | None = None  # no dispatch that meets every constraint costs less
    gap: float | None = None  # (cost - lower_bound) / |cost|
    power_price: float | None = None  # what one more MW of demand would add to the cost
    heat_price: float | None = None
    dispatch: AnyDispatch | None = field(default=None, repr=False)
    reason: str | None = None  # why the status is not "optimal"
    seconds: Seconds = field(default=Seconds(0.0, 0.0))
    emission: float | None = None  # t/h, if the plant has any
    bus_prices: dict[int, float] | None = field(default=None, repr=False)  # of one more MW, by bus number
    binding_limits: tuple[BindingLimit, ...] | None = field(default=None, repr=False)  # of the network

    def to_pandas(self) -> Any:
        """The dispatch as a DataFrame.

        Returns:
            One row a unit, and none without a dispatch: `unit`, `kind`, `power` in MW and `heat` in MWth.
            What a unit does not make is NaN.

        Example:
            >>> chped.solve(chped.load_case("chp4")).to_pandas().set_index("unit").power.round(2).to_dict()
            {'Pp1': 0.0, 'Pc1': 160.0, 'Pc2': 40.0, 'Hk1': nan}
        """
        if self.dispatch is None:
            return data_frame(unit_columns(None, Dispatch([], [], [], [])))
        return data_frame(unit_columns(self.system, self.dispatch))

    def _summary(self) -> Summary:
        money = self._currency
        facts = {
            "reason": self.reason,
            "cost": figure(self.cost, f"{money}/h"),
            "lower bound": figure(self.lower_bound, f"{money}/h"),
            "gap": figure(self.gap, form=".1e"),
            "emission": figure(self.emission, "t/h", form=",.6g"),
            "power price": figure(self.power_price, f"{money}/MWh"),
            "heat price": figure(self.heat_price, f"{money}/MWh"),
            "time": self.seconds.in_words(),
        }
        title = f"{title_of('Solution', self.system)}: {self.status}"
        return Summary(
            title, facts, dispatch_tables(self.system, self.dispatch, "Dispatch") + network_tables(self)
        )


def network_tables(solution: Solution) -> list[Table]:
    money, tables = solution._currency, []
    if prices := solution.bus_prices:
        heading = f"price ({money}/MWh)"
        columns: Any = {"bus": list(map(str, prices)), heading: list(prices.values())}
        tables.append(Table("Prices of power", columns, {heading: "z,.4f"}))
    if limits := solution.binding_limits:
        constraints, places, values, savings = zip(*limits, strict=True)
        heading = f"easing by 1 saves ({money}/h)"
        measures = [LIMIT_MEASURES[constraint] for constraint in constraints]
        described: Any = {
            "constraint": constraints,
            "at": places,
            "limit": values,
            "in": measures,
            heading: savings,
        }
        tables.append(Table("Limits that bind", described, {"limit": "zg", heading: "z,.4f"}))
    return tables


def relative_gap(cost: float, bound: float, nearly_free: float) -> float:
    """A cost that is nearer to 0 than `nearly_free` counts as that much, so that 0 can be proved too."""
    return (cost - bound) / max(abs(cost), nearly_free)
