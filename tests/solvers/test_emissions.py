"""Emission prices and limits in `solve`, `sweep` and `front`."""

import numpy as np
import pytest

import chped_jax as chped
from chped_jax.checks.verdict import assess
from chped_jax.files.cases.read import system_from_document
from experiments.plants import random_plant, with_emissions
from experiments.scip import solve_with_scip
from experiments.solve_against_scip import disagreement, under_a_limit

EED6 = chped.load_case("eed6")


def plant(demand, *units, **more):
    return system_from_document({"format": 2, "power_demand": demand, "power_units": list(units), **more})


def figures(front):
    return np.array([(point.cost, point.emission) for point in front.points])


@pytest.mark.parametrize(("limit", "cost"), [(0.3, 600.1114), (0.21, 602.2920), (0.20, 610.9788)])
def test_eed6_has_its_reference_costs(limit, cost):
    best = chped.solve(EED6._replace(emission_limit=limit))
    assert best.status == "optimal" and best.cost == pytest.approx(cost, abs=5e-5)
    assert best.emission == pytest.approx(min(limit, 0.222145), abs=5e-7)


def test_a_limit_below_the_least_emission_is_infeasible_and_says_that_least():
    best = chped.solve(EED6._replace(emission_limit=0.19))
    assert best.status == "infeasible" and "is 0.194203" in best.reason
    assert "shortfall" in chped.solve(EED6._replace(emission_limit=0.19, power_demand=900.0)).reason


@pytest.mark.parametrize("seed", range(6))
def test_valve_points_and_regions_agree_with_scip_under_a_limit(seed):
    system = under_a_limit(random_plant(seed, (2, 2, 1), losses=False)[0], seed)
    ours = chped.solve(system)
    theirs = solve_with_scip(system, 20, numerics__feastol=1e-8, limits__absgap=1e-4)
    assert ours.status in ("optimal", "infeasible") and disagreement(system, ours, theirs) is None
    assert ours.cost is None or ours.cost >= theirs.lower_bound - 0.01


def test_the_least_emission_itself_can_be_the_limit():
    """On this plant a tonne is there worth more than the search's first penalty."""
    system = with_emissions(random_plant(1, (3, 2, 1), losses=False)[0], 1)
    cleanest = chped.front(system, 2).points[1]
    assert cleanest.status == "optimal" and chped.check(system, cleanest.dispatch).feasible


def test_a_fuel_and_a_table_emit_together():
    coal = {"fuel": "coal", "efficiency": 0.5, "p_max": 100, "emission": {"const": 2, "linear": 0.1}}
    system = plant(80, coal, {"linear": 50, "p_max": 100}, fuels={"coal": {"price": 10, "emission": 0.2}})
    # Coal makes a MWh for 20 $ and 0.5 t.
    limited = chped.solve(system._replace(emission_limit=22.0, emission_price=4.0))
    assert limited.cost == pytest.approx(40 * 20 + 40 * 50 + 4 * 22) and limited.emission == pytest.approx(22)
    assert limited.power_price == pytest.approx(50)
    assert chped.solve(system._replace(emission_price=61.0)).dispatch.power == pytest.approx([0, 80])
    rows = chped.solve_profile(system._replace(emission_limit=22.0), [30, 80, 150])
    assert rows.cost == pytest.approx([600, 2800, np.nan], nan_ok=True)
    assert rows.to_pandas().emission.tolist() == pytest.approx([17, 22, np.nan], nan_ok=True)


@pytest.mark.parametrize(("algorithm", "excess"), [("mba", 0.01), ("mba-plus", 0.002)])
def test_a_sweep_pays_the_price_and_keeps_the_limit(algorithm, excess):
    system = EED6._replace(emission_limit=0.2, emission_price=500.0)
    best = chped.solve(system)
    result = chped.sweep(system, algorithm, r0=0.9, runs=8, bats=20, iterations=200, dispatches=True)
    assert result.feasible.all() and best.lower_bound <= result.best.cost < (1 + excess) * best.cost
    assert chped.check(system, result.best.dispatch).emission <= 0.2 + 1e-6


def test_the_front_of_eed6_is_even_between_its_reference_ends():
    front = chped.front(EED6, points=12)
    points = figures(front)
    assert len(points) == 12 and {point.status for point in front.points} == {"optimal"}
    assert points[0] == pytest.approx([600.1114, 0.222145], abs=5e-5) and round(points[0, 1], 6) == 0.222145
    assert (round(points[-1, 0], 2), round(points[-1, 1], 6)) == (638.27, 0.194203)
    scaled = (points - points.min(0)) / np.ptp(points, 0)
    steps = np.hypot(*np.diff(scaled, axis=0).T)
    assert steps.max() < 1.2 * steps.min() and front.compromise == scaled.sum(1).argmin()


def test_a_front_with_gaps_and_hollows_is_that_of_brute_force():
    system = with_emissions(random_plant(5, (2, 0, 0), losses=False)[0], 5)
    system = system._replace(power_units=system.power_units._replace(prohibited_zones=np.zeros((2, 0, 2))))
    first = np.linspace(system.power_units.p_min[0], system.power_units.p_max[0], 200_001)
    outputs = chped.Dispatch(np.array([first, system.power_demand - first]), *np.zeros((3, 0, len(first))))
    grid = assess(system, outputs, system.power_demand, system.heat_demand)
    allowed = np.all([(excess <= 0).all(0) for excess in grid.excesses.values()], 0)
    front = chped.front(system)
    for point in front.points:
        least = grid.cost[allowed & (grid.emission <= point.emission)].min(initial=np.inf)
        nearly = grid.cost[allowed & (grid.emission <= point.emission + 0.01)].min()
        assert point.lower_bound <= least and nearly - 0.1 <= point.cost
        assert point.cost <= least + 1e-3 and chped.check(system, point.dispatch).feasible
    points = figures(front)
    slopes = np.diff(points[:, 0]) / -np.diff(points[:, 1])
    assert len(points) == 20 and (slopes > 0).all() and (np.diff(slopes) < -1).any()  # no weights give these


def test_of_equally_cheap_dispatches_the_front_starts_at_the_cleanest():
    units = [
        {"linear": cost, "p_max": 100, "emission": {"linear": rate}}
        for cost, rate in [(10, 1), (10, 2), (10, 3), (30, 0)]
    ]
    for order in units, units[::-1]:
        assert figures(chped.front(plant(100, *order), 3)) == pytest.approx(
            np.array([[1000, 100], [2000, 50], [3000, 0]]), abs=1e-3
        )


def test_a_front_of_few_points_gives_them_all_and_says_so():
    steps = {"p_max": 100, "prohibited_zones": [[0, 50], [50, 100]]}
    dirty, clean = steps | {"linear": 10, "emission": {"linear": 1}}, steps | {"linear": 20}
    front = chped.front(plant(100, dirty, clean))
    assert figures(front) == pytest.approx(np.array([[1000, 100], [1500, 50], [2000, 0]]))
    assert "3 of 20" in front.reason
    single = chped.front(plant(100, dirty, clean | {"linear": 5}))
    assert figures(single).tolist() == [[500, 0]] and "the cheapest is the cleanest" in single.reason


def test_a_jump_in_the_cost_takes_no_points_from_the_rest():
    dirty = {"linear": 10, "p_max": 100, "emission": {"linear": 1}, "prohibited_zones": [[20, 80]]}
    costs = figures(chped.front(plant(100, dirty, {"linear": 20, "p_max": 100}), 6))[:, 0]
    assert costs == pytest.approx([1000, 1100, 1200, 1800, 1900, 2000], abs=25)


def test_a_front_keeps_the_limit_and_says_that_it_leaves_out_the_price():
    with pytest.warns(chped.InputWarning, match="emission_price is left out"):
        front = chped.front(EED6._replace(emission_limit=0.21, emission_price=900.0), 2)
    assert figures(front)[0] == pytest.approx([602.2920, 0.21], abs=5e-5)
    none = chped.front(EED6._replace(emission_limit=0.1))
    assert none.points == () and "0.194203" in none.reason and "0 points" in repr(none)


def test_a_front_needs_emissions_and_no_network():
    with pytest.raises(chped.InputError, match="has no emission"):
        chped.front(chped.load_case("chp4"))
    with pytest.raises(chped.InputError, match="cannot honour a network"):
        chped.front(with_emissions(chped.load_case("ieee14"), 0))
    with pytest.raises(chped.InputError, match="points: must be a whole number from 2 to 200"):
        chped.front(EED6, 1)
