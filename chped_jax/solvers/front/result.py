"""What `front` found."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from chped_jax.display import Summary, Table, counted, data_frame, displayed
from chped_jax.model.system import System
from chped_jax.model.unit_tables import output_headings, title_of
from chped_jax.runtime.programs import Seconds
from chped_jax.solvers.solution import Solution

FIGURES = "status", "cost", "emission", "lower_bound", "gap"


@displayed
@dataclass(frozen=True, kw_only=True, eq=False)
class Front:
    """Cheapest first. No dispatch that emits at most as much as a point costs less than its `lower_bound`."""

    system: System
    points: tuple[Solution, ...]  # without marginal prices
    compromise: int | None  # an index of `points`
    reason: str | None  # why there are fewer than were asked for, or none
    seconds: Seconds

    def to_pandas(self) -> Any:
        """The points as a DataFrame.

        Returns:
            The columns of `chped front --out`: `status`, `cost` in $/h, `emission` in t/h, `lower_bound`,
            `gap`, `compromise`, and one for each output.

        Example:
            >>> chped.front(chped.load_case("eed6"), points=3).to_pandas().compromise.tolist()
            [False, True, False]
        """
        return data_frame(columns_of(self))

    def _summary(self) -> Summary:
        money, columns = self.system.about.currency, dict(columns_of(self)[: len(FIGURES) + 1])

        def at(place: int | None) -> str | None:
            if place is None or not self.points:
                return None
            return f"{self.points[place].cost:,.4f} {money}/h at {self.points[place].emission:,.6g} t/h"

        facts = {
            "status": ", ".join(f"{count} {name}" for name, count in Counter(columns["status"]).items())
            or None,
            "reason": self.reason,
            "cheapest": at(0),
            "compromise": at(self.compromise),
            "cleanest": at(-1),
            "time": self.seconds.in_words(),
        }
        table = Table(f"Points, in {money}/h and t/h", columns, {"emission": ",.6g", "gap": ".1e"})
        return Summary(
            f"{title_of('Front', self.system)}: {counted(len(self.points), 'point')}", facts, [table]
        )


def columns_of(front: Front) -> list[tuple[str, list]]:
    """Pairs, since a unit may be named as a figure is."""
    headings = output_headings(front.system)
    outputs = np.reshape(
        [np.concatenate(point.dispatch or ()) for point in front.points], (-1, len(headings))
    )
    return [
        *((name, [getattr(point, name) for point in front.points]) for name in FIGURES),
        ("compromise", [place == front.compromise for place in range(len(front.points))]),
        *zip(headings, outputs.T.tolist(), strict=True),
    ]
