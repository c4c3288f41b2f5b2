"""The verdict on a plan: each rule, broken by a known amount."""

import math

import numpy as np
import pytest

import chped_jax as chped
from tests.plans import BACKUP, CHEAP, beside_a_backup, plant


def broken(system, plan):
    return [
        (*found[:2], round(found.amount, 9), found.period) for found in chped.check(system, plan).violations
    ]


@pytest.mark.parametrize(
    ("keys", "outputs", "expected"),
    [
        ({}, [15, 50, 103], [("p_min", 5, 0), ("p_max", 3, 2)]),
        ({"available": [1, 0.4, 0]}, [50, 50, 0], [("p_max", 10, 1)]),
        ({"available": [1, 1, 0]}, [50, 50, 20], [("p_max", 20, 2), ("available", math.inf, 2)]),
        ({"prohibited_zones": [[30, 60]]}, [0, 34, 60], [("prohibited_zone", 4, 1)]),
        ({"min_up_hours": 1.25}, [50, 50, 0], [("min_up_hours", 0.25, 2)]),
        ({"min_up_hours": 3, "initial_hours": 1}, [0, 0, 0], [("min_up_hours", 2, 0)]),
        ({"min_down_hours": 1}, [50, 0, 50], [("min_down_hours", 0.5, 2)]),
        ({"ramp_up": 10}, [22, 30, 35], [("ramp_up", 2, 0), ("ramp_up", 3, 1)]),
        ({"ramp_down": 60}, [90, 50, 0], [("ramp_down", 10, 1), ("ramp_down", 20, 2)]),
        ({"ramp_up": 10, "p_previous": 40, "initial_hours": 1}, [46, 46, 46], [("ramp_up", 1, 0)]),
    ],
)
def test_a_units_rules(keys, outputs, expected):
    plan = {"power": [[output, 200 - output] for output in outputs]}
    found = broken(beside_a_backup([200] * 3, 0.5, **keys), plan)
    assert found == [(rule, "Cheap", amount, period) for rule, amount, period in expected]


def test_a_stated_state_is_held_against_the_output():
    plan = {"power": [[30, 20], [50, 0]], "on": {"power": [[0, 1], [1, 0]]}}
    assert broken(beside_a_backup([50, 50]), plan) == [
        ("off", "Cheap", 30, 0),
        ("can_stop", "Backup", math.inf, 1),
    ]


def test_a_stores_rules():
    store = {
        "name": "S",
        "product": "power",
        "capacity": 10,
        "initial": 4,
        "charge_max": 7,
        "discharge_max": 5,
    }
    system = plant(
        power_units=[BACKUP], stores=[store | {"charge_efficiency": 0.9}], market={"price": [1, 1, 1]}
    )
    plan = {"power": np.zeros((3, 1)), "store_flow": [[-10], [9], [5]], "market": [10, -9, -5]}
    assert {found[::2] + found[3:] for found in broken(system, plan)} == {
        ("capacity", 3, 0),
        ("charge_max", 3, 0),
        ("discharge_max", 4, 1),
        ("empty", 1, 2),
        ("final_min", 5, 2),
    }
    idle = {"power": np.zeros((3, 1)), "store_flow": np.zeros((3, 1)), "market": np.zeros(3)}
    assert broken(system, idle | {"store_level": [[4], [6], [6]]}) == [("store_level", "S", 2, 1)]


def test_the_plants_rules():
    system = plant(
        power_demand=[90, 50],
        heat_demand=5,
        reserve_fraction=0.2,
        emission_limit=100,
        fuels={"coal": {"price": 1, "emission": 0.5}},
        market={"price": 1, "buy_max": 2, "sell_max": 0},
        power_units=[CHEAP | {"fuel": "coal", "efficiency": 0.5}],
        heat_units=[{"cop": 2, "h_max": 10}],
    )
    plan = {"power": [[90], [56]], "heat": [[6], [8]], "market": [3, -1], "heat_dumped": [0, 3]}
    assert {found[::2] + found[3:] for found in broken(system, plan)} == {
        ("heat_balance", 1, 0),
        ("buy_max", 1, 0),
        ("reserve", 8, 0),
        ("power_balance", 1, 1),
        ("sell_max", 1, 1),
        ("heat_dump", 3, 1),
        ("emission_limit", 46, 1),
    }


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"power": [[50, 0]]}, r"power: needs 2 rows.*\[1, 2\]"),
        ({"power": [[50, 0], [math.nan, 0]]}, r"power\[1\]\[0\]: must be a finite number"),
        ({"power": [[50, 0]] * 2, "on": {"power": [[0.5, 1]] * 2}}, "must be 1 or 0"),
        ({"power": [[50, 0]] * 2, "markte": [0, 0]}, "markte.*market"),
    ],
)
def test_a_plan_that_does_not_fit_is_refused(plan, message):
    with pytest.raises(chped.InputError, match=message):
        chped.check(beside_a_backup([50, 50]), plan)
