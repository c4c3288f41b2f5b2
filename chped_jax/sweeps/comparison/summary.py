"""From the runs of a comparison to its figures."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from chped_jax.model.periods import day_shape
from chped_jax.sweeps.comparison import statistics
from chped_jax.sweeps.effort import Effort
from chped_jax.sweeps.result import SweepResult

NEAR = 1e-3  # of the reference cost: a run this close counts in `within`
# Costs that differ by less than this share are equal. `check` lets a balance miss by 1e-6 MW, which is worth
# about that much, and a search in float32 cannot tell its seventh digit.
_ROUNDING = {"float64": 1e-8, "float32": 1e-6}


class Reference(NamedTuple):
    """What `solve` found for a case, or `schedule` for one with periods."""

    cost: float | None
    lower_bound: float | None
    is_proved: bool


class Outcome(NamedTuple):
    """A sweep of one algorithm on one case."""

    sweep: SweepResult
    effort: Effort
    seconds: float | None  # of its runs, whenever they were computed


class Standing(NamedTuple):
    """One algorithm on one case. What does not exist is None."""

    name: str
    evaluations: int  # of each run
    runs: int
    feasible: int
    min: float | None
    median: float | None  # of all runs, the infeasible last
    mean: float | None  # of the feasible runs, as are `std`, `max` and `gap`
    std: float | None
    max: float | None
    gap: float | None  # of the mean, as a share of the case's `best_known`
    min_gap: float | None
    within: float  # the share of all runs that are feasible and within 0.1% of `best_known`
    rank: float  # among the algorithms' runs of the same index, on average
    seconds: float | None  # for all runs, without compiling
    bats: int
    iterations: int
    evaluations_per_step: int
    seed: int


class Pair(NamedTuple):
    """Wilcoxon's signed-rank test of two algorithms on one case."""

    a: str
    b: str
    p_value: float  # after Holm's correction over the case's pairs
    p_unadjusted: float
    better: str | None  # None unless p_value < 0.05
    wins: int  # runs in which `a` is the cheaper
    ties: int
    losses: int


class CaseSummary(NamedTuple):
    case: str
    optimum: float | None  # None unless `solve` or `schedule` has proved it
    best_known: float | None  # the optimum, or else the least that they or any run found
    lower_bound: float | None
    currency: str
    evaluations: int  # the most that a run may use
    algorithms: tuple[Standing, ...]
    pairs: tuple[Pair, ...]
    periods: int | None = None  # if the case has any; its costs are then totals over them

    @property
    def cost_measure(self) -> str:
        return self.currency + "/h" * (self.periods is None)


class Friedman(NamedTuple):
    """The test needs three algorithms and two cases. With fewer there are only the ranks."""

    ranks: dict[str, float]  # each algorithm's place by `rank`, on average over the cases
    statistic: float | None
    p_value: float | None


def ranked_costs(sweep: SweepResult) -> np.ndarray:
    """By run, and infinite for one that is infeasible."""
    return np.where(sweep.feasible[0], sweep.cost[0], np.inf)


def summarise_case(
    case: str, evaluations: int, reference: Reference, names: Sequence[str], outcomes: Sequence[Outcome]
) -> CaseSummary:
    costs, first = np.stack([ranked_costs(outcome.sweep) for outcome in outcomes]), outcomes[0].sweep
    optimum = reference.cost if reference.is_proved else None
    least = _finite(min(costs.min(), np.inf if reference.cost is None else reference.cost))
    best_known = least if optimum is None else optimum
    rounding = _ROUNDING[first.dtype] * _scale(best_known or 0)
    ranks = statistics.ranks(costs, rounding).mean(axis=1).tolist()
    standings = tuple(_standing(*own, best_known) for own in zip(names, outcomes, ranks, strict=True))
    about = reference.lower_bound, first.system.about.currency, evaluations
    pairs, periods = _pairs(names, costs, rounding), day_shape(first.system)
    return CaseSummary(case, optimum, best_known, *about, standings, pairs, *periods)


def summarise_ranks(cases: Sequence[CaseSummary]) -> Friedman:
    scores = np.array([[standing.rank for standing in case.algorithms] for case in cases]).T
    ranks, statistic, p_value = statistics.friedman_test(scores)
    names = (standing.name for standing in cases[0].algorithms)
    return Friedman(dict(zip(names, ranks.tolist(), strict=True)), statistic, p_value)


def gap_of(cost: Any, reference: float) -> Any:
    return (cost - reference) / _scale(reference)


def _scale(cost: float) -> float:
    """As for the gap of `solve`, a cost below 1 counts as 1."""
    return max(abs(cost), 1.0)


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _standing(name: str, outcome: Outcome, rank: float, best_known: float | None) -> Standing:
    sweep, costs, reference = outcome.sweep, ranked_costs(outcome.sweep), best_known or 0.0
    (group,) = sweep.groups
    gap, min_gap = (None if cost is None else gap_of(cost, reference) for cost in (group.mean, group.min))
    return Standing(
        name=name,
        evaluations=outcome.effort.after(sweep.iterations),
        runs=group.runs,
        feasible=group.feasible,
        min=group.min,
        median=_finite(np.median(costs)),
        mean=group.mean,
        std=group.std,
        max=group.max,
        gap=gap,
        min_gap=min_gap,
        within=float((gap_of(costs, reference) <= NEAR).mean()),
        rank=rank,
        seconds=outcome.seconds,
        bats=sweep.bats,
        iterations=sweep.iterations,
        evaluations_per_step=outcome.effort.per_step,
        seed=sweep.seed,
    )


def _pairs(names: Sequence[str], costs: np.ndarray, rounding: float) -> tuple[Pair, ...]:
    places = list(itertools.combinations(range(len(names)), 2))
    tests = [statistics.signed_rank_test(costs[a], costs[b], rounding) for a, b in places]
    pairs = []
    for (a, b), test, p_value in zip(places, tests, statistics.holm([t.p_value for t in tests]), strict=True):
        better = names[a if test.lead > 0 else b] if p_value < statistics.SIGNIFICANCE else None
        pairs.append(
            Pair(names[a], names[b], p_value, test.p_value, better, test.wins, test.ties, test.losses)
        )
    return tuple(pairs)
