"""A comparison's tables: as text for people, and as plain values for programs."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from chped_jax.display import counted
from chped_jax.sweeps.comparison.statistics import SIGNIFICANCE
from chped_jax.sweeps.comparison.summary import NEAR, CaseSummary, Friedman, Pair, Standing
from chped_jax.sweeps.result import SweepResult

Sweeps = dict[str, dict[str, SweepResult]]


class Table(NamedTuple):
    title: str
    headers: tuple[str, ...]
    rows: list[tuple[str, ...]]
    names: tuple[int, ...] = (0,)  # the columns that hold names; the others hold figures
    note: str = ""


def text_tables(cases: Sequence[CaseSummary], friedman: Friedman) -> Iterator[Table]:
    for case in cases:
        yield _standings_table(case)
        if case.pairs:
            yield _pairs_table(case)
    if len(cases) > 1 and len(friedman.ranks) > 1:
        yield _ranks_table(friedman, len(cases))


def records(cases: Sequence[CaseSummary], friedman: Friedman, sweeps: Sweeps) -> dict[str, Iterator[tuple]]:
    """Each table's heading and rows, by name."""

    def summary() -> Iterator[tuple]:
        yield "case", "algorithm", *Standing._fields[1:], "optimum", "best_known", "currency"
        for case in cases:
            for standing in case.algorithms:
                yield case.case, *standing, case.optimum, case.best_known, case.currency

    def runs() -> Iterator[tuple]:
        yield "case", "algorithm", "run", "cost", "feasible"
        for case, row in sweeps.items():
            for name, sweep in row.items():
                both = zip(sweep.cost[0].tolist(), sweep.feasible[0].tolist(), strict=True)
                yield from ((case, name, run, *own) for run, own in enumerate(both, sweep.first_run))

    pairs = [("case", *Pair._fields), *((case.case, *pair) for case in cases for pair in case.pairs)]
    ranks = [
        ("algorithm", "rank", "friedman_p_value"),
        *((*x, friedman.p_value) for x in friedman.ranks.items()),
    ]
    return {"summary": summary(), "pairs": iter(pairs), "ranks": iter(ranks), "runs": runs()}


def _standings_table(case: CaseSummary) -> Table:
    rows: list[tuple[str, ...]] = [
        (
            own.name,
            f"{own.evaluations:,}",
            f"{own.feasible:,}/{own.runs:,}",
            *(_figure(cost, "z,.2f") for cost in (own.min, own.median, own.mean, own.std)),
            _figure(own.gap, "z.3%"),
            _share(own.within),
            f"{own.rank:.2f}",
            _figure(own.seconds, ",.3f"),
        )
        for own in case.algorithms
    ]
    figures = "min", "median", "mean", "std", "mean gap", f"within {NEAR:.1%}", "rank", "time (s)"
    runs = counted(case.algorithms[0].runs, "run")
    title = f"{case.case}: {runs} each, in {case.cost_measure}. {_reference(case)}"
    note = "Infeasible runs rank last, also for the median. The mean, std and gap cover the feasible runs."
    has_infeasible = any(own.feasible < own.runs for own in case.algorithms)
    return Table(title, ("algorithm", "evaluations", "feasible", *figures), rows, note=note * has_infeasible)


def _reference(case: CaseSummary) -> str:
    if case.optimum is not None:
        return f"The proved optimum is {case.optimum:z,.2f}"
    if case.best_known is None:
        return "No feasible dispatch is known"
    bound = "" if case.lower_bound is None else f"; the lower bound is {case.lower_bound:z,.2f}"
    return f"No optimum is proved, so gaps are to the best known cost, {case.best_known:z,.2f}{bound}"


def _pairs_table(case: CaseSummary) -> Table:
    rows: list[tuple[str, ...]] = [
        (p.a, p.b, *(f"{n:,}" for n in (p.wins, p.ties, p.losses)), f"{p.p_value:.3g}", p.better or "-")
        for p in case.pairs
    ]
    headers = "a", "b", "a wins", "ties", "b wins", "p", f"better at {SIGNIFICANCE:.0%}"
    title = f"{case.case}: Wilcoxon signed-rank tests, with Holm's correction"
    runs = case.algorithms[0].runs
    is_too_few = len(rows) * 2.0 ** (1 - runs) >= SIGNIFICANCE
    note = f"With {counted(runs, 'run')}, not even a win in every run could reach {SIGNIFICANCE:.0%}."
    return Table(title, headers, rows, (0, 1, 6), note * is_too_few)


def _ranks_table(friedman: Friedman, cases: int) -> Table:
    note = "Friedman's test needs three algorithms."
    if friedman.p_value is not None:
        note = f"Friedman's test: chi-square = {friedman.statistic:.3g}, p = {friedman.p_value:.3g}."
    ranked = sorted(friedman.ranks.items(), key=lambda item: item[1])
    rows: list[tuple[str, ...]] = [(name, f"{rank:.2f}") for name, rank in ranked]
    return Table(f"Friedman ranks over {cases:,} cases", ("algorithm", "mean rank"), rows, note=note)


def _figure(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _share(share: float) -> str:
    """0% and 100% mean none and all."""
    return f"{share if share in (0, 1) else min(max(share, 0.001), 0.999):.1%}"
