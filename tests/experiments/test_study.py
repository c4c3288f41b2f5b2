"""The study's protocol, statistics, verdicts and page. Only the protocol's tests search, and only on chp7."""

import importlib
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import chped_jax as chped
from chped_jax.solvers.solution import Solution
from experiments.paper import __main__ as command
from experiments.paper import dispatches, measure, verdicts
from experiments.paper.ablation import (
    AS_PRINTED,
    FACTORIAL_RATES,
    FACTORIAL_READINGS,
    MODIFICATIONS,
    READINGS,
    Ablation,
    run_ablation,
)
from experiments.paper.equations import EQUATIONS, equation_table
from experiments.paper.headline import with_headline
from experiments.paper.misprints import misprints, twins
from experiments.paper.page import page
from experiments.paper.paired import CONFIDENCE, paired_difference
from experiments.paper.protocol import Trials, run_protocol
from experiments.paper.quoted import CASES

ROOT = Path(__file__).parents[2]
BUDGET = CASES["chp7"].budgets["mba"]


def made_up(case, above_paper=0.05, effects=(0, 0, 0)):
    """Every best run is `above_paper` dearer than the paper's MBA; a modification adds its effect."""
    rng, paper = np.random.default_rng(0), CASES[case]
    best = paper.own["mba"].cost * (1 + above_paper)
    cost = np.tile(best + np.arange(6.0), (9, 1))
    history = cost[..., None] + np.arange(20, -1, -1)
    trials = Trials(paper.budgets["mba"], cost, history, np.full(9, 8), cost, 1e-3)
    shifts = np.tensordot(effects, np.indices((2, 2, 2)), 1)[..., None, None]
    factorial = best + shifts + rng.normal(0, 500, 40) + rng.normal(0, 1, (2, 2, 2, 3, 40))
    ablation = Ablation(
        dict.fromkeys(FACTORIAL_READINGS, factorial), {name: cost.copy() for name in READINGS}
    )
    least = 0.98 * paper.own["mba"].cost
    optimum = Solution(status="optimal", cost=least, lower_bound=least)
    return measure.Measured(case, dict.fromkeys(measure.NAMES, trials), ablation, optimum, 1.0, "a machine")


@pytest.mark.parametrize("case", CASES)
def test_quoted_tables_agree_with_each_other_and_with_the_cases(case):
    paper = CASES[case]
    assert paper.budgets.items() <= dict(chped.load_case(case).about.budgets).items()
    for name, rates in paper.by_rate.items():
        assert len(rates) == 9 and min(rate.least for rate in rates) == paper.own[name].cost


def test_the_protocol_keeps_the_first_successes_of_one_sequence():
    # So near the plant's limit, many runs fail.
    system = chped.load_case("chp7", power_demand=900)
    trials = run_protocol(system, "mba", BUDGET, wanted=5)
    plain = chped.sweep(system, runs=50, history=True, **BUDGET._asdict())
    assert trials.attempts.max() > 5 and (trials.successes == 5).all()
    for rate, feasible in enumerate(plain.feasible):
        kept = np.flatnonzero(feasible)[:5]
        assert trials.attempts[rate] == kept[-1] + 1
        np.testing.assert_array_equal(trials.cost[rate], plain.cost[rate, kept])
        np.testing.assert_array_equal(trials.history[rate], plain.history[rate, kept])
    np.testing.assert_array_equal(np.isfinite(trials.by_seed), plain.feasible[:, :5])


def test_the_page_says_where_successes_are_out_of_reach():
    trials = run_protocol(chped.load_case("chp7", power_demand=5000), "mba", BUDGET, wanted=6)
    assert (trials.attempts == 60).all() and trials.success_rate == 0
    measured = made_up("chp7")
    text = " ".join(
        page([measured._replace(trials=measured.trials | {"mba": trials})], measure.QUICK).split()
    )
    assert "MBA did not reach 6 successes in 60 runs" in text and "That limit was met in case 1" in text
    assert not re.search(r"\bnan\b", text)


def test_each_corner_of_the_ablation_is_the_sweep_that_it_names():
    system = chped.load_case("chp7")
    ablation = run_ablation(system, BUDGET, factorial_seeds=3, reading_seeds=2)
    grid = {**READINGS["wide walk"], **dict(zip(MODIFICATIONS, (1, 0, 0), strict=True))}
    alone = chped.sweep(system, r0=FACTORIAL_RATES, grid=grid, runs=3)
    np.testing.assert_array_equal(ablation.factorials["wide walk"][1, 0, 0], alone.cost)
    np.testing.assert_array_equal(
        ablation.readings[AS_PRINTED][::4], ablation.factorials[AS_PRINTED][1, 1, 1, :, :2]
    )


def test_a_paired_interval_is_students_over_seeds():
    values, baseline = np.random.default_rng(0).normal(size=(2, 30))
    low, high = stats.ttest_rel(values[1:], baseline[1:]).confidence_interval(CONFIDENCE)
    values[0] = np.nan
    # Copies of a seed's pair carry no news, and must not narrow the interval.
    found = paired_difference(np.tile(values, (9, 1)), np.tile(baseline, (9, 1)))
    assert (found.mean - found.margin, found.mean + found.margin) == pytest.approx((low, high))
    assert paired_difference(values[:2], baseline[:2]).sign == 0


def test_the_verdicts_follow_the_numbers():
    near, far = made_up("chp7", 0.005, (0, -50, -10)), made_up("chp24", 0.07, (80, 0, -30))
    assert near.ablation.main_effect(AS_PRINTED, 1).mean == pytest.approx(-50, abs=0.5)
    assert "does not" not in verdicts.best_cost_verdict([near], "mba")
    assert verdicts.best_cost_verdict([near, far], "mba").endswith(
        "in case 1, but does not reproduce the paper's best cost in case 2: ours is dearer by 7.0%."
    )
    assert verdicts.is_mba_better([near]).startswith("Yes.")
    assert verdicts.is_mba_better([far]).startswith("No.")
    assert verdicts.is_mba_better([near, far]).endswith(
        "cheaper in case 1, and dearer in case 2 (-0.6% and +0.1% against BA's)."
    )
    assert verdicts.which_modification([near, far, made_up("chp48")]) == (
        "The velocity limit saves the most in case 1. The loudness schedule saves the most in case 2. "
        "None clearly saves anything in case 3. The adaptive frequency raises the cost in case 2."
    )
    assert verdicts.which_modification([near]).endswith("adaptive frequency has no clear effect in any case.")
    assert verdicts.readings_verdict([far]).endswith("stays above the paper's best in case 2, by 7.0%.")
    far.ablation.readings["tied units"][0, 0] = CASES["chp24"].own["mba"].cost
    assert verdicts.readings_verdict([far]).endswith("reaches the paper's best in case 2.")


def test_the_evidence_of_misprints():
    evidence = {misprint.where: misprint.evidence for misprint in misprints()}
    assert "10,471.72" in evidence["Table A1, unit 2, cross term"]
    assert (
        "12,614.188" in evidence["Table A13, BA column"]
        and "Pc1 is 0.004" in evidence["Table A13, BA column"]
    )
    system, table = chped.load_case("chp24"), dispatches.TABLE_A8
    assert twins(system, table) == (8, 8)
    assert twins(system, table | {"heat": [469, 60, 59, 120, 120]}) == (7, 8)


def test_every_equation_leads_to_a_function_that_exists():
    spans = [re.findall(r"(\d+)(?: to (\d+))?", numbers) for numbers, *_ in EQUATIONS]
    covered = [n for span in spans for low, high in span for n in range(int(low), int(high or low) + 1)]
    assert sorted(covered) == list(range(1, 43))
    for text in (equation_table(), (ROOT / "docs/paper.md").read_text("utf-8")):
        links = re.findall(r"\[`(\w+)`\]\(\.\./([\w/]+)\.py\)", text)
        assert len(links) >= len(EQUATIONS)
        for name, path in links:
            assert callable(getattr(importlib.import_module(path.replace("/", ".")), name))


def test_the_headline_replaces_only_what_is_between_its_markers():
    readme = "top\n<!-- headline -->\nold\n<!-- /headline -->\nend\n"
    new = with_headline(readme, r"\1 $/h")
    assert (
        new
        == "top\n<!-- headline -->\n\n\\1 $/h\n\n<!-- /headline -->\nend\n"
        == with_headline(new, r"\1 $/h")
    )
    assert with_headline("top\n<!-- headline -->\nend\n", "new") == "top\n<!-- headline -->\nend\n"


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """A folder that the command takes for the repository, with made-up measurements."""
    monkeypatch.setattr(command, "ROOT", tmp_path)
    monkeypatch.setattr(measure, "measure", lambda case, effort: made_up(case))
    (tmp_path / "README.md").write_text("<!-- headline -->\n<!-- /headline -->\n")
    return tmp_path


def test_the_command_writes_the_page_its_figures_and_the_readme(clone):
    command.main(["--keep", str(clone / "kept")])
    text = (clone / "docs/paper.md").read_text("utf-8")
    assert set(re.findall(r"\(figures/(.+?)\)", text)) == {path.name for path in clone.glob("docs/figures/*")}
    assert all(f"{1.05 * paper.own['mba'].cost:,.2f}" in text for paper in CASES.values())
    assert "| 2: `chp24` | 57,851.91 | 60,744.51 |" in (clone / "README.md").read_text()
    assert len(list(clone.glob("kept/*"))) == len(CASES)


def test_a_quick_run_never_touches_the_real_page(clone, monkeypatch, capsys):
    monkeypatch.setattr(command, "figures", lambda study: [])
    for arguments in ([], ["--out", clone / "docs/../docs"], ["--out", clone / "README.md"]):
        with pytest.raises(SystemExit) as stop:
            command.main(["--quick", *map(str, arguments)])
        assert stop.value.code == 2 and "rror" in capsys.readouterr().err
    command.main(["--quick", "--out", str(clone / "quick")])
    assert "A quick run" in (clone / "quick/paper.md").read_text("utf-8")
    assert not (clone / "docs").exists() and "|" not in (clone / "README.md").read_text()
