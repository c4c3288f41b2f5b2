"""The verdict on a dispatch."""

import math

import numpy as np
import pytest

from chped_jax.checks.api import check
from chped_jax.checks.verdict import check_many
from chped_jax.errors import InputError
from chped_jax.files.load import load_case
from chped_jax.model.dispatch import Dispatch
from chped_jax.model.system import About
from tests.checks.plants import FREE, FREE_CHP, one_generator, plant
from tests.paper_tables import PUBLISHED, TABLE_A4, TABLE_A8, TABLE_A9_AS_PRINTED

U_SHAPE = [[0, 0], [9, 0], [9, 9], [6, 9], [6, 3], [3, 3], [3, 9], [0, 9]]


def amounts(verdict):
    return {(violation.constraint, violation.unit): violation.amount for violation in verdict.violations}


@pytest.mark.parametrize("case", PUBLISHED)
def test_published_dispatches_cost_what_the_paper_says(case):
    dispatch, cost = PUBLISHED[case]
    verdict = check(load_case(case), dispatch, tolerance=1e-3)
    assert verdict.cost == pytest.approx(cost, abs=0.01)
    assert verdict.feasible == (case != "chp7")


def test_table_a4_is_out_of_balance():
    verdict = check(load_case("chp7"), Dispatch(**TABLE_A4))
    assert amounts(verdict) == {("power_balance", None): pytest.approx(0.358, abs=5e-4)}
    assert verdict.power_imbalance > 0
    assert verdict.loss == pytest.approx(7.58, abs=0.005)


def test_table_a9_in_its_printed_order_leaves_the_regions():
    verdict = check(load_case("chp48")._replace(about=About()), TABLE_A9_AS_PRINTED, tolerance=1e-3)
    assert set(amounts(verdict)) == {("region", "Pc3"), ("region", "Pc9")}


def test_cubic_cost_and_all_three_loss_terms():
    losses = {"B": [[0.001]], "B0": [0.1], "B00": 2}
    verdict = check(one_generator(15.6, losses, const=1, linear=2, quadratic=3, cubic=4), {"power": [20]})
    assert verdict[:4] == (True, 1 + 40 + 1200 + 32000, (), pytest.approx(0.4 + 2 + 2))


@pytest.mark.parametrize(
    ("keys", "output", "expected"),
    [
        ({}, 7, {"p_min": 3}),
        ({}, 102, {"p_max": 2}),
        ({}, 100 + 5e-7, {}),
        ({"p_previous": 50, "ramp_up": 5}, 59, {"ramp_up": 4}),
        ({"p_previous": 50, "ramp_up": 5}, 10, {}),
        ({"p_previous": 50, "ramp_down": 5}, 44, {"ramp_down": 1}),
        ({"prohibited_zones": [[20, 30], [40, 60]]}, 57, {"prohibited_zone": 3}),
        ({"prohibited_zones": [[20, 30], [40, 60]]}, 40, {}),
    ],
)
def test_a_power_units_constraints(keys, output, expected):
    verdict = check(one_generator(output, **keys), {"power": [output]})
    assert amounts(verdict) == {(constraint, "Pp1"): amount for constraint, amount in expected.items()}


def test_boiler_limits_and_the_heat_balance():
    system = plant(0, 30, heat_units=[FREE | {"h_min": 5, "h_max": 20, "count": 2}])
    verdict = check(system, {"heat": [4, 22]})
    assert amounts(verdict) == {("h_min", "Hk1"): 1, ("h_max", "Hk2"): 2, ("heat_balance", None): 4}
    assert verdict.heat_imbalance == -4


@pytest.mark.parametrize("region", [U_SHAPE, U_SHAPE[::-1]])
@pytest.mark.parametrize(
    ("power", "heat", "distance"),
    [
        (1, 3, 0),
        (7, 8, 0),
        (9, 9, 0),
        (4, 3, 0),
        (4, 8, 1),
        (5, 9, 1),
        (4.5, 3.5, 0.5),
        (12, 13, 5),
        (11, 3, 2),
    ],
)
def test_distance_to_a_region_that_is_not_convex(region, power, heat, distance):
    system = plant(power, heat, chp_units=[FREE_CHP | {"region": region}])
    verdict = check(system, {"chp_power": [power], "chp_heat": [heat]})
    assert amounts(verdict) == ({("region", "Pc1"): pytest.approx(distance)} if distance else {})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"power": [1, 2]}, "power: needs one value for each of the case's 4 power_units, but has 2"),
        ({"heat": []}, "heat: .* is missing or empty"),
        ({"heat": np.array([math.nan])}, r"heat\[0\]: must be a finite number"),
        ({"heat": np.ones((1, 1))}, r"heat\[0\]: must be a number"),
        ({"heat": 3.0}, "heat: must be a list"),
        ({"chp_powr": []}, "did you mean chp_power"),
    ],
)
def test_a_malformed_dispatch_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        check(load_case("chp7"), TABLE_A4 | change)


@pytest.mark.parametrize("tolerance", [-1e-9, math.nan, math.inf, "0.1", True, None])
def test_a_bad_tolerance_is_refused(tolerance):
    with pytest.raises(InputError, match="tolerance"):
        check(load_case("chp7"), TABLE_A4, tolerance)


@pytest.mark.parametrize("case", ["chp7", "chp24"])
def test_a_row_is_judged_the_same_alone_and_among_many(case, monkeypatch):
    monkeypatch.setattr("chped_jax.checks.verdict._OUTPUTS_AT_A_TIME", 2000)
    system, rng, count = load_case(case), np.random.default_rng(0), 3000
    blocks = {key: rng.normal(row, 0.2, (count, len(row))) for key, row in PUBLISHED[case][0].items()}
    cost, feasible = check_many(system, blocks, tolerance=0.4, threads=3)
    assert 0 < feasible.sum() < count
    for row in range(0, count, 111):
        verdict = check(system, {key: block[row] for key, block in blocks.items()}, tolerance=0.4)
        assert (verdict.cost, verdict.feasible) == (cost[row], feasible[row])
    for rows in slice(0, 0), slice(5, 6), slice(7, 2900):
        part, _ = check_many(system, {key: block[rows] for key, block in blocks.items()})
        np.testing.assert_array_equal(part, cost[rows])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("key", Dispatch._fields)
def test_rows_that_are_not_finite_are_quietly_infeasible(key):
    blocks = {name: np.tile(row, (4, 1)) for name, row in TABLE_A8.items()}
    blocks[key][1:, 0] = math.nan, math.inf, 1e300
    assert check_many(load_case("chp24"), blocks, tolerance=1e-3)[1].tolist() == [True, False, False, False]


def test_each_row_may_have_its_own_demand():
    system, blocks = one_generator(50), {"power": [[20], [30], [40]]}
    assert check_many(system, blocks, power_demand=[20, 31, 40])[1].tolist() == [True, False, True]
    with pytest.raises(InputError, match="one number or 3"):
        check_many(system, blocks, power_demand=[20, 30])
    with pytest.raises(InputError, match=r"must have shape \(3, 1\)"):
        check_many(system, {"power": [20, 30, 40]})
