"""A case's part of the page: our versions of the paper's Tables 2 to 7, beside its own."""

from __future__ import annotations

import math

import numpy as np

from chped_jax.sweeps.grid import PAPER_PULSE_RATES
from experiments.paper.markdown import above, blocks, interval, listed, number, paragraph, table
from experiments.paper.measure import NAMES, Measured
from experiments.paper.protocol import Trials
from experiments.paper.quoted import PAPERS_GIGAHERTZ, Method, Rate
from experiments.paper.verdicts import at_papers_budgets


def case_section(measured: Measured) -> str:
    paper = measured.paper
    figures = "Figures {} and {}".format(*paper.figures)
    tables = sorted({*paper.rate_tables.values(), *filter(None, [paper.comparison_table])})
    origin = f"Table{'s' * (len(tables) > 1)} {listed(map(str, tables))}, and its "
    return blocks(
        f"## Case {paper.number}: {paper.plant}",
        f"Our version of the paper's {origin}{figures}, on `{measured.case}`.",
        _comparison(measured),
        paragraph(
            f"At these budgets, MBA's mean less BA's is {interval(at_papers_budgets(measured))} $/h.",
            shortfalls(measured),
        ),
        f"![Convergence and runs in case {paper.number}](figures/{measured.case}.png)",
        *(_by_rate(measured, algorithm) for algorithm in paper.by_rate),
        _other_methods(measured),
    )


def shortfalls(measured: Measured) -> str:
    """Where the protocol's number of successes was out of reach."""
    sentences = []
    for algorithm, trials in measured.trials.items():
        wanted, counts = trials.cost.shape[1], zip(PAPER_PULSE_RATES, trials.successes, strict=True)
        if short := [f"{found} at r0 = {rate:g}" for rate, found in counts if found < wanted]:
            sentences.append(
                f"{NAMES[algorithm]} did not reach {wanted} successes in {trials.attempts.max():,} runs: its "
                f"figures cover {listed(short)}."
            )
    return " ".join(sentences)


def scaled_seconds(method: Method) -> float:
    """Equation 42: the time at the clock rate of the paper's processor."""
    return method.seconds * method.gigahertz / PAPERS_GIGAHERTZ


def _comparison(measured: Measured) -> str:
    paper, rows = measured.paper, []

    def row(name: str, best: float, mean: float, success: float, evaluations: float, seconds: float) -> None:
        costs = number(best), above(best, measured.least, 2), number(mean)
        rows.append(
            [name, *costs, number(success, ".1%"), number(evaluations, ",.0f"), number(1e3 * seconds, ",.1f")]
        )

    for name, own in paper.own.items():
        mean, success = math.nan, paper.success.get(name, math.nan)
        if rates := paper.by_rate.get(name):
            mean, success = np.mean([(rate.mean, rate.success) for rate in rates], axis=0)
        row(f"{own.name}, quoted", own.cost, mean, success / 100, own.evaluations, own.seconds)
    for name, ours in measured.trials.items():
        row(
            f"{NAMES[name]}, ours",
            ours.best,
            ours.mean,
            ours.success_rate,
            math.prod(ours.budget),
            ours.seconds_a_run,
        )
    optimum = measured.optimum
    row(f"`solve` ({optimum.status})", measured.least, math.nan, math.nan, math.nan, optimum.seconds.run)
    rows.append(["Lower bound", number(optimum.lower_bound), *["-"] * 5])
    headers = "Method", "Best ($/h)", "Above the optimum", "Mean ($/h)", "Success", "FEmax", "A run (ms)"
    return table(headers, rows)


def _our_rate(trials: Trials, row: int) -> Rate:
    cost = trials.cost[row, : trials.successes[row]]
    if not len(cost):
        return Rate(math.nan, math.nan, 0)
    deviation = cost.std(ddof=1) if len(cost) > 1 else math.nan
    return Rate(
        cost.min(),
        cost.mean(),
        100 * len(cost) / trials.attempts[row],
        cost.max(),
        deviation,
        trials.seconds_a_run,
    )


def _by_rate(measured: Measured, algorithm: str) -> str:
    fields = {
        "least": "Best",
        "mean": "Mean",
        "most": "Worst",
        "deviation": "Std. dev.",
        "success": "Success (%)",
        "seconds": "A run (ms)",
    }
    rows = []
    for index, papers in enumerate(measured.paper.by_rate[algorithm]):
        ours, cells = _our_rate(measured.trials[algorithm], index), []
        for field in fields:
            form, scale = {"success": (".1f", 1), "seconds": (".1f", 1e3)}.get(field, (",.0f", 1))
            own, quoted = (number(scale * getattr(rate, field), form) for rate in (ours, papers))
            cells.append(own if quoted == "-" else f"{own} ({quoted})")
        rows.append([f"{PAPER_PULSE_RATES[index]:g}", *cells])
    source = f"Table {measured.paper.rate_tables[algorithm]}"
    caption = paragraph(
        f"{NAMES[algorithm]} by pulse rate, in $/h. In brackets: quoted from {source}.",
        "Our pulse rates run in one batch, and share a time.",
    )
    return blocks(caption, table(["r0", *fields.values()], rows))


def _other_methods(measured: Measured) -> str:
    paper = measured.paper
    if not paper.others:
        return ""
    rows = [
        [
            method.name,
            number(method.cost),
            above(method.cost, measured.least, 2),
            number(method.evaluations, ",.0f"),
            number(method.seconds),
            number(scaled_seconds(method)),
        ]
        for method in sorted(paper.others, key=lambda method: method.cost)
    ]
    headers = "Method, quoted", "Best ($/h)", "Above the optimum", "FEmax", "Time (s)", "Scaled time (s)"
    summary = f"The other methods of Table {paper.comparison_table}, with the paper's reference numbers"
    return blocks(f"<details><summary>{summary}</summary>", table(headers, rows), "</details>")
