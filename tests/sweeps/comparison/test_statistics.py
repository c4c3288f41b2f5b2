"""The ranks and tests, against SciPy, enumeration and cases worked by hand."""

import itertools

import numpy as np
import pytest
from scipy import stats

from chped_jax.sweeps.comparison.statistics import friedman_test, holm, ranks, signed_rank_test

INFEASIBLE = np.inf


@pytest.mark.smoke
@pytest.mark.parametrize("runs", [1, 6, 30, 200])
def test_without_ties_the_test_is_scipys(runs):
    first, second = np.random.default_rng(runs).normal([[0], [0.3]], size=(2, runs))
    test = signed_rank_test(first, second, 0)
    assert test.p_value == pytest.approx(stats.wilcoxon(first, second).pvalue, rel=1e-12)
    assert test[2:] == ((first < second).sum(), 0, (first > second).sum())


@pytest.mark.parametrize("seed", range(4))
def test_with_ties_the_test_is_that_of_every_change_of_sign(seed):
    differences = np.random.default_rng(seed).choice([-2.0, -1, 1, 2, 3], 14)
    sizes = stats.rankdata(abs(differences))
    sums = np.array(list(itertools.product([-1, 1], repeat=14))) @ sizes
    exact = (abs(sums) >= abs(np.sign(differences) @ sizes)).mean()
    assert signed_rank_test(np.zeros(14), differences, 0).p_value == pytest.approx(exact, rel=1e-12)


def test_an_infeasible_run_loses_by_more_than_any_feasible_one():
    """Without its eight infeasible runs, the second would be the cheaper in every run."""
    first = np.r_[np.full(10, 1e6), INFEASIBLE]
    second = np.r_[np.full(8, INFEASIBLE), 0, 1, INFEASIBLE]
    test = signed_rank_test(first, second, 0)
    assert test[2:] == (8, 1, 2) and test.lead > 0
    assert test.p_value == pytest.approx(2 * 4 / 2**10)  # only the two least may lose


def test_rounding_is_no_difference():
    costs = np.full(30, 9257.075)
    assert signed_rank_test(costs, costs + 1e-9, 1e-4) == (1, 0, 0, 30, 0)
    assert signed_rank_test(costs, costs + 1e-3, 1e-4).p_value == pytest.approx(2 / 2**30)
    assert signed_rank_test(*np.full((2, 30), INFEASIBLE), 1e-4).p_value == 1
    values = np.array([INFEASIBLE, 5, 1 + 1e-9, INFEASIBLE, 1])
    assert ranks(values, 1e-4).tolist() == [4.5, 3, 1.5, 4.5, 1.5]


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, size: rng.choice([0, 0, 1, 5], size) + rng.normal(0, 1e-9, size),  # a few local optima
        lambda rng, size: rng.choice([0, INFEASIBLE], size),
    ],
)
def test_equal_algorithms_are_called_different_at_most_5_percent_of_the_time(draw):
    costs = draw(np.random.default_rng(0), (1000, 2, 32))
    alarms = sum(signed_rank_test(*pair, 1e-6).p_value < 0.05 for pair in costs)
    assert 10 < alarms <= stats.binom.ppf(0.995, 1000, 0.05)  # few distinct outcomes make any exact test shy


def test_holm():
    assert holm([0.04, 0.01, 0.03, 0.005]) == pytest.approx([0.06, 0.03, 0.06, 0.02])
    assert holm([0.6, 0.7]) == [1, 1] and holm([]) == []


@pytest.mark.smoke
def test_friedman():
    scores = np.array([[1.0, 1, 2, 1], [2, 3, 1, 2], [3, 2, 3, 3]])
    places, statistic, p_value = friedman_test(scores)
    assert places.tolist() == [1.25, 2, 2.75]
    by_hand = 12 / (4 * 3 * 4) * (5**2 + 8**2 + 11**2) - 3 * 4 * 4
    assert (statistic, p_value) == pytest.approx((by_hand, np.exp(-by_hand / 2)))
    assert friedman_test(np.ones((3, 4)))[1:] == (0, 1)
    assert friedman_test(scores[:2])[1:] == friedman_test(scores[:, :1])[1:] == (None, None)
