"""Schedules with the units' own emission tables, under a price or a limit."""

import math
import re

import numpy as np
import pytest

import chped_jax as chped
from chped_jax.files.cases.read import system_from_document
from chped_jax.solvers.schedule import search
from chped_jax.solvers.schedule.pieces import look_back
from experiments.schedules.against_scip import GAP, disagreement, limited_plant
from experiments.schedules.scip import solve_with_scip
from tests.plans import BACKUP, CHEAP, optimum, plant

SMOKY = CHEAP | {"emission": {"const": 3, "quadratic": 0.01}}


@pytest.mark.parametrize(
    ("limit", "cost", "emission"), [(None, 600.1114, 0.222145), (0.21, 602.2920, 0.21), (0.2, 610.9788, 0.2)]
)
def test_the_six_unit_benchmark_has_its_reference_values(limit, cost, emission):
    best = optimum(chped.load_case("eed6")._replace(emission_limit=limit))
    assert (best.cost, best.emission) == (pytest.approx(cost, abs=5e-5), pytest.approx(emission, abs=1e-6))


def test_a_limit_that_is_too_low_gives_the_least_emission_which_then_is_a_limit_that_holds():
    system = chped.load_case("eed6")
    best = chped.schedule(system._replace(emission_limit=0.19))
    assert best.status == "infeasible" and best.reason.endswith("the least emission, 0.194203 t")
    assert chped.schedule(system._replace(emission_limit=0.194203)).status == "optimal"


def test_the_least_emission_counts_the_curves_the_hours_and_the_stops():
    keys = {"power_demand": [100, 0, 20], "period_hours": 2, "emission_limit": 1}
    best = chped.schedule(plant(power_units=[SMOKY | {"count": 2, "start_cost": 1e6}], **keys))
    assert float(re.findall(r"([\d.]+) t$", best.reason)[0]) == pytest.approx(2 * (2 * 28 + 7), rel=1e-4)


def test_a_limit_is_not_blamed_for_a_demand_that_cannot_be_met():
    best = chped.schedule(plant(power_demand=[50, 150], emission_limit=1, power_units=[SMOKY]))
    assert best.reason.startswith("period 2: the power balance is short by 50 MW")


def test_each_period_has_its_own_price_and_a_unit_that_is_off_emits_nothing():
    units = [CHEAP | {"emission": {"const": 3, "exp_amplitude": 1, "exp_rate": 0.05}}, BACKUP]
    best = optimum(plant(power_demand=100, emission_price=[0, 90, 1e4], power_units=units))
    middle = 20 * math.log(20)  # where 10 + 90 x 0.05 exp(0.05 P) is 100
    assert best.schedule.power[:, 0] == pytest.approx([100, middle, 0], abs=1e-3)
    assert best.emission == pytest.approx(3 + math.exp(5) + 3 + 20, abs=1e-3)
    assert best.costs.emission == pytest.approx(90 * 23, abs=0.1)


@pytest.mark.parametrize("seed", range(14))
def test_a_generated_plant_with_tables_agrees_with_scip(seed):
    case = limited_plant(seed, periods=3)
    assert disagreement(chped.schedule(system_from_document(case), gap=GAP), solve_with_scip(case)) is None


def test_states_that_keep_the_limit_only_by_their_first_tangents_are_ruled_out():
    # At 28 MW, between two tangents, each emits 7.84 t/h, and seems to emit 7.2.
    smoky = [CHEAP | {"emission": {"quadratic": 0.01}, "const": 1e-3 * copy} for copy in range(6)]
    clean = CHEAP | {"linear": 50}
    best = optimum(plant(power_demand=28, emission_limit=7.5, power_units=[*smoky, clean]))
    assert (best.cost, best.emission) == (pytest.approx(28 * 50), 0)


def test_a_large_emission_keeps_its_limit_to_the_tolerance_of_check():
    unit = {"linear": 10, "p_max": 900, "emission": {"quadratic": 0.5, "exp_amplitude": 9, "exp_rate": 0.01}}
    system = plant(
        power_demand=np.linspace(500, 900, 50).tolist(), emission_limit=4e6, power_units=[unit, BACKUP]
    )
    best = chped.schedule(system)
    assert best.status == "optimal" and 4e6 - 1 < best.emission <= 4e6 + 1e-6


def test_windows_give_a_valid_bound_under_a_limit(monkeypatch):
    demand = (70 + 50 * np.sin(np.arange(30))).tolist()
    units = [SMOKY | {"start_cost": 200, "min_up_hours": 2}, BACKUP]
    whole = optimum(system := plant(power_demand=demand, emission_limit=700, power_units=units))
    monkeypatch.setattr(search, "first_length", lambda programme, _: max(6, 3 * look_back(programme)))
    cut = chped.schedule(system, gap=1e-3)
    assert cut.status == "optimal" and cut.lower_bound - 1e-3 <= whole.cost <= cut.cost + 1e-3


def test_a_unit_makes_more_than_is_needed_if_that_emits_less():
    unit = {"linear": 10, "p_max": 100, "emission": {"const": 100, "linear": -1}}
    best = optimum(plant(power_demand=1, market={"price": 0}, emission_limit=20, power_units=[unit]))
    assert best.cost == pytest.approx(800)


@pytest.mark.parametrize(
    "table",
    [
        {"quadratic": -0.01},
        {"quadratic": 0.01, "cubic": -1e-4},
        {"quadratic": 0.08, "cubic": -1e-3, "exp_amplitude": 0.1, "exp_rate": 0.1},  # convex at both ends
    ],
)
def test_an_emission_that_is_not_convex_is_priced_and_limited_as_on_a_grid(table):
    units = [{"linear": 10, "p_max": 100, "emission": table}, {"linear": 9, "p_max": 100, "efficiency": 1}]
    units[1] |= {"fuel": "gas"}
    system = plant(power_demand=80, power_units=units, fuels={"gas": {"price": 0, "emission": 0.1}})
    own = np.linspace(0, 80, 800_001)
    emission = 0.1 * (80 - own) + (table["quadratic"] + table.get("cubic", 0) * own) * own**2
    emission += table.get("exp_amplitude", 0) * np.exp(table.get("exp_rate", 0) * own)
    cost, limit = 720 + own, (emission[0] + emission.min()) / 2
    priced, limited = (system._replace(emission_price=5.0), system._replace(emission_limit=limit))
    assert optimum(priced).cost == pytest.approx((cost + 5 * emission).min(), abs=1e-3)
    assert optimum(limited).cost == pytest.approx(cost[emission <= limit].min(), abs=1e-3)
