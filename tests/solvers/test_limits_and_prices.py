"""Limits that mean none, prices at kinks, and regions that are lines. Each right value is worked by hand."""

import numpy as np
import pytest

import chped_jax as chped
from chped_jax.files.cases.read import system_from_document

ENGINE = {"const": 10, "linear": 20, "quadratic": 0.2, "p_min": 2, "p_max": 10}  # 230 $/h at 10 MW
BOILER = {"linear": 35, "h_max": 100}
TURBINE = {"const": 200, "p_linear": 30, "h_linear": 5, "region": [[10, 20], [50, 100]]}


def plant(power, heat=0, **keys):
    return system_from_document({"format": 2, "power_demand": power, "heat_demand": heat, **keys})


def unlimited(big):
    grid, export = {"linear": 60, "p_max": big}, {"linear": 23, "p_min": -big, "p_max": 0}
    loss = {"B": np.diag([0.01, 0, 0]).tolist()}
    return {
        "import": (plant(25, power_units=[ENGINE, grid | {"quadratic": 0.5}]), 230 + 900 + 112.5),
        "export": (plant(1, power_units=[ENGINE, export]), 10 + 150 + 11.25 - 23 * 6.5),
        "both": (plant(25, power_units=[ENGINE, grid | {"prohibited_zones": [[1, 2]]}, export]), 1130),
        "both, with losses": (plant(25, power_units=[ENGINE, grid, export], losses=loss), 230 + 60 * 16),
        "its own loss": (plant(9, power_units=[grid], losses={"B": [[0.01]]}), 600),
        "arbitrage": (plant(0, power_units=[grid | {"linear": 3, "quadratic": 0.01}, export]), -10_000),
        "boiler": (plant(0, 40, heat_units=[BOILER | {"h_max": big, "quadratic": 0.5}]), 1400 + 800),
        "line": (plant(40, 80, chp_units=[TURBINE | {"region": [[0, 0], [big / 2, big]]}]), 1800),
    }


@pytest.mark.parametrize("name", unlimited(1e6))
@pytest.mark.parametrize("big", [1e6, 1e12])
def test_a_limit_that_means_none_is_proved_like_any_other(name, big):
    system, cost = unlimited(big)[name]
    best = chped.solve(system)
    assert (best.status, best.cost) == ("optimal", pytest.approx(cost, abs=2e-3))
    assert best.lower_bound <= cost


def test_a_trade_that_pays_without_end_runs_to_the_limit_that_was_given():
    units = [{"linear": 10, "p_max": 1e6}, {"linear": 11, "p_min": -1e6, "p_max": 0}]
    assert chped.solve(plant(0, power_units=units)).cost == pytest.approx(-1e6)


def test_a_price_is_that_of_the_next_mwh_or_where_there_is_none_of_the_last():
    units = [{"linear": 20, "p_max": 100}, {"linear": 50, "p_max": 200}]
    system = plant(0, power_units=units, heat_units=[BOILER, {"linear": 90, "h_max": 10}])
    rows = chped.solve_profile(system, [0, 99, 100, 300], [0, 100, 50, 110])
    assert rows.power_price == pytest.approx([20, 20, 50, 50], rel=1e-7)
    assert rows.heat_price == pytest.approx([35, 90, 35, 90], rel=1e-7)
    assert chped.solve(plant(10, power_units=[ENGINE | {"p_min": 10}])).power_price is None


def test_a_price_at_a_valve_point_is_the_slope_above_it():
    unit = {"linear": 10, "p_max": 100, "valve_amplitude": 50, "valve_frequency": np.pi / 25}
    assert chped.solve(plant(50, power_units=[unit])).power_price == pytest.approx(10 + 2 * np.pi, abs=1e-3)


def test_over_a_network_a_line_holds_and_a_price_is_that_of_the_next_mwh():
    buses, branches = [{"bus": 1}, {"bus": 2, "p_load": 100}], [{"from": 1, "to": 2, "x": 0.01}]
    units = {"power_units": [{"linear": 60, "p_max": 1e6, "bus": 1}], "chp_units": [TURBINE | {"bus": 2}]}
    network = {"slack_bus": 1, "buses": buses, "branches": branches}
    best = chped.solve(plant(100, 100, **units, heat_units=[BOILER], network=network))
    assert (best.cost, best.heat_price) == pytest.approx((200 + 1500 + 500 + 3000, 35), abs=1e-3)


LINES = {
    "beside the grid": (
        plant(100, 80, power_units=[{"linear": 60, "p_max": 200}], chp_units=[TURBINE], heat_units=[BOILER]),
        5400,
    ),
    "the only power": (plant(30, 80, chp_units=[TURBINE], heat_units=[BOILER]), 200 + 900 + 300 + 700),
    "two slopes alone": (
        plant(60, 90, chp_units=[TURBINE, {"p_linear": 9, "region": [[5, 5], [20, 20], [70, 70]]}]),
        1400 + 270,
    ),
    "level and upright": (
        plant(
            40,
            30,
            chp_units=[
                {"p_linear": 2, "region": [[0, 9], [50, 9]]},
                {"h_linear": 3, "region": [[15, 40], [15, 0]]},
            ],
        ),
        50 + 63,
    ),
}


@pytest.mark.parametrize("name", LINES)
def test_a_region_may_be_a_line(name):
    system, cost = LINES[name]
    best = chped.solve(system)
    assert (best.status, best.cost) == ("optimal", pytest.approx(cost, abs=1e-3))
    off_the_line = best.dispatch._replace(
        chp_power=best.dispatch.chp_power + 0.1, chp_heat=best.dispatch.chp_heat - 0.1
    )
    assert "region" in {violation.constraint for violation in chped.check(system, off_the_line).violations}


@pytest.mark.parametrize(("name", "algorithm"), [("the only power", "mba-plus"), ("two slopes alone", "mba")])
def test_a_search_meets_both_balances_along_lines(name, algorithm):
    system, cost = LINES[name]
    result = chped.sweep(system, algorithm, r0=0.8, runs=16)
    assert result.feasible.mean() > 0.7
    assert result.best.cost == pytest.approx(cost, abs=0.01)
