"""What reproduces and what does not. Every sentence follows from the measurements by a stated rule."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from statistics import fmean

import numpy as np

from experiments.paper.ablation import AS_PRINTED, BA, MODIFICATIONS, WIDE_WALK
from experiments.paper.markdown import above, in_cases, listed, number, paragraph
from experiments.paper.measure import NAMES, Measured
from experiments.paper.paired import Difference, paired_difference

Study = Sequence[Measured]

CLOSE = 0.01  # a cost reproduces if it is at most this share above the paper's
AT_OPTIMUM = 0.01  # $/h
_BY_SIGN = {-1: "cheaper", 1: "dearer", 0: "not clearly different"}


def reproduces(ours: float, papers: float) -> bool:
    return ours <= (1 + CLOSE) * papers


def cases_where(study: Study, holds: Callable[[Measured], object]) -> list[int]:
    return [measured.paper.number for measured in study if holds(measured)]


def best_cost_verdict(study: Study, algorithm: str) -> str:
    reached, missed = [], {}
    for measured in study:
        ours, papers = measured.trials[algorithm].best, measured.paper.own[algorithm].cost
        if reproduces(ours, papers):
            reached.append(measured.paper.number)
        else:
            missed[measured.paper.number] = (
                number(ours / papers - 1, ".1%") if ours > 0 else "no successful run"
            )
    clauses = [f"comes within {CLOSE:.0%} of the paper's best cost in {in_cases(reached)}"] * bool(reached)
    if missed:
        gaps = f"ours is dearer by {listed(missed.values())}"
        clauses.append(f"does not reproduce the paper's best cost in {in_cases(list(missed))}: {gaps}")
    return f"{NAMES[algorithm]} as printed {', but '.join(clauses)}."


def by_sign(study: Study, difference: Callable[[Measured], Difference]) -> str:
    """Such as "cheaper in case 2, and not clearly different in cases 1 and 3"."""
    signs = {measured.paper.number: difference(measured).sign for measured in study}
    parts = [
        f"{word} in {in_cases([case for case in signs if signs[case] == sign])}"
        for sign, word in _BY_SIGN.items()
        if sign in signs.values()
    ]
    return ", and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def at_papers_budgets(measured: Measured) -> Difference:
    return paired_difference(measured.trials["mba"].by_seed, measured.trials["ba"].by_seed)


def is_mba_better(study: Study, reading: str = AS_PRINTED) -> str:
    def difference(measured: Measured) -> Difference:
        return measured.ablation.against_ba(reading)

    signs = {difference(measured).sign for measured in study}
    answer = "Yes" if signs == {-1} else "Not in every case" if -1 in signs else "No"
    shares = [difference(m).mean / np.nanmean(m.ablation.factorials[reading][BA]) for m in study]
    sizes = listed(number(share, "+.1%") for share in shares)
    return (
        f"{answer}. At equal budgets MBA's mean run is {by_sign(study, difference)} ({sizes} against BA's)."
    )


def which_modification(study: Study, reading: str = AS_PRINTED) -> str:
    names = list(MODIFICATIONS.values())
    leaders: dict[str, list[int]] = {}
    harmful: dict[str, list[int]] = {}
    active = set()
    for measured in study:
        effects = {name: measured.ablation.main_effect(reading, index) for index, name in enumerate(names)}
        active |= {name for name in names if effects[name].sign}
        savings = {name: effect.mean for name, effect in effects.items() if effect.sign < 0}
        leaders.setdefault(min(savings, key=savings.__getitem__, default=""), []).append(
            measured.paper.number
        )
        for name in (name for name in names if effects[name].sign > 0):
            harmful.setdefault(name, []).append(measured.paper.number)
    idle = leaders.pop("", [])
    sentences = [f"The {name} saves the most in {in_cases(cases)}." for name, cases in leaders.items()]
    sentences += [f"None clearly saves anything in {in_cases(idle)}."] * bool(idle)
    sentences += [f"The {name} raises the cost in {in_cases(cases)}." for name, cases in harmful.items()]
    sentences += [f"The {name} has no clear effect in any case." for name in names if name not in active]
    return " ".join(sentences)


def best_of_reading(measured: Measured, reading: str) -> float:
    return float(np.fmin.reduce(measured.ablation.readings[reading], axis=None))


def readings_verdict(study: Study) -> str:
    reached, gaps = [], {}
    for measured in study:
        best = np.fmin.reduce([best_of_reading(measured, name) for name in measured.ablation.readings])
        if best <= (papers := measured.paper.own["mba"].cost):
            reached.append(measured.paper.number)
        else:
            gaps[measured.paper.number] = number(best / papers - 1, ".1%")
    clauses = [f"reaches the paper's best in {in_cases(reached)}"] * bool(reached)
    if gaps:
        clauses.append(f"stays above the paper's best in {in_cases(list(gaps))}, by {listed(gaps.values())}")
    return f"The most favourable reading of the text that we tried {', but '.join(clauses)}."


def mba_plus_verdict(study: Study) -> str:
    def beats(statistic: str) -> str:
        return in_cases(
            cases_where(study, lambda m: getattr(m.trials["mba-plus"], statistic) < m.paper.own["mba"].cost)
        )

    optimal = cases_where(study, lambda m: m.trials["mba-plus"].best <= m.least + AT_OPTIMUM)
    return (
        f"At MBA's budget, the best run of mba-plus beats the paper's best in {beats('best')}, and its mean "
        f"run does in {beats('mean')}. Its best is within {AT_OPTIMUM:g} $/h of the optimum in "
        f"{in_cases(optimal)}."
    )


def mean_cost_verdict(study: Study) -> str:
    parts = []
    for measured in (measured for measured in study if measured.paper.by_rate):
        gaps = (
            f"{NAMES[name]} {above(measured.trials[name].mean, fmean(rate.mean for rate in rates))}"
            for name, rates in measured.paper.by_rate.items()
        )
        parts.append(f"{listed(gaps)} in case {measured.paper.number}")
    return f"Ours against the paper's, where it prints them: {'; '.join(parts)}."


def success_verdict(study: Study) -> str:
    def span(rates: list[float]) -> str:
        return " to ".join(dict.fromkeys(f"{rate:.0%}" for rate in (min(rates), max(rates))))

    def quoted(name: str) -> list[float]:
        papers = [measured.paper for measured in study]
        means = [fmean(rate.success for rate in case.by_rate[name]) for case in papers if case.by_rate]
        return [share / 100 for share in (*means, *(c.success[name] for c in papers if c.success))]

    parts = [
        f"{NAMES[name]} succeeds in {span([m.trials[name].success_rate for m in study])} of runs by case "
        f"(the paper: {span(quoted(name))})"
        for name in ("ba", "mba")
    ]
    lead = max(m.trials["mba"].success_rate - m.trials["ba"].success_rate for m in study)
    return f"{', and '.join(parts)}. MBA's lead is at most {max(100 * lead, 0):.0f} points."


def summary(study: Study) -> str:
    points = {
        "Best costs.": f"{best_cost_verdict(study, 'mba')} {best_cost_verdict(study, 'ba')}",
        "Other readings.": readings_verdict(study),
        "Mean costs.": mean_cost_verdict(study),
        "Success rates.": success_verdict(study),
        "Is MBA better than BA?": f"{is_mba_better(study)} At the paper's budgets, which give BA more "
        f"evaluations, it is {by_sign(study, at_papers_budgets)}.",
        "Which modification does the work?": which_modification(study),
        f"And with a [{WIDE_WALK}](#other-readings-of-the-text)?": which_modification(study, WIDE_WALK),
        "mba-plus.": mba_plus_verdict(study),
    }
    return "\n".join(paragraph(f"**{topic}**", text, bullet=True) for topic, text in points.items())
