"""Fuels and efficiencies in one hour: the same as the cost coefficients that they stand for."""

import jax
import numpy as np
import pytest

import chped_jax as chped
from tests.plans import BACKUP, CHEAP, optimum, plant

REGION = [[20, 0], [15, 40], [50, 60], [60, 0]]
DEMANDS = {"power_demand": 90, "heat_demand": 95}
GAS = {"fuel": "gas"}  # 20 + 50 x 0.2 = 30 $/MWh
WITH_FUELS = DEMANDS | {
    "emission_price": 50,
    "fuels": {"wood": {"price": 16}, "gas": {"price": 20, "emission": 0.2}},
    "power_units": [GAS | {"efficiency": 0.5, "no_load_fuel": 2, "quadratic": 0.1, "p_max": 80}],
    "chp_units": [
        GAS | {"power_efficiency": 0.4, "heat_efficiency": 0.5, "p_min": 4, "p_max": 16, "p_linear": 1},
        GAS | {"power_efficiency": 0.5, "power_loss": 0.25, "region": REGION},
        GAS | {"power_efficiency": 0.25, "heat_efficiency": 0.5, "p_min": 2, "p_max": 2},
    ],
    "heat_units": [{"fuel": "wood", "efficiency": 0.8, "h_max": 50}],
}
BY_HAND = DEMANDS | {
    "power_units": [{"const": 60, "linear": 60, "quadratic": 0.1, "p_max": 80}],
    "chp_units": [
        {"p_linear": 76, "region": [[4, 5], [16, 20]]},
        {"p_linear": 60, "h_linear": 15, "region": REGION},
        {"p_linear": 120, "region": [[2, 4], [2 + 1e-9, 4 + 2e-9]]},
    ],
    "heat_units": [{"linear": 20, "h_max": 50}],
}


def test_solve_check_and_schedule_take_fuels():
    system, by_hand = plant(**WITH_FUELS), plant(**BY_HAND)
    best = chped.solve(system)
    assert best.status == "optimal" and best.cost == pytest.approx(optimum(by_hand).cost, rel=1e-6)
    assert chped.check(by_hand, best.dispatch).cost == pytest.approx(best.cost)
    assert optimum(system).cost == pytest.approx(best.cost, rel=1e-6)
    hours = chped.solve_profile(system, [90, 80], [95, 90])
    assert hours.cost[0] == pytest.approx(best.cost, rel=1e-6)


def test_a_sweep_takes_fuels_and_reruns(tmp_path):
    system = plant(**WITH_FUELS)
    result = chped.sweep(system, r0=[0.5], runs=4, bats=20, iterations=60, out=tmp_path)
    assert chped.check(plant(**BY_HAND), result.best.dispatch).cost == pytest.approx(result.best.cost)
    assert result.best.cost == pytest.approx(optimum(system).cost, rel=0.02)
    assert chped.rerun(tmp_path).identical


def test_the_cost_can_be_differentiated_by_a_fuels_price(x64):
    system = plant(**WITH_FUELS)
    dispatch = chped.Dispatch(*map(np.array, ([40.0], [8.0, 40, 2], [10.0, 40, 4], [40.0])))
    slopes = jax.jit(jax.grad(chped.cost))(system, dispatch)
    assert slopes.fuels.price == pytest.approx([40 / 0.8, 2 + 80 + 20 + 100 + 8])
    assert slopes.emission_price == pytest.approx(0.2 * 210)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"power_units": [CHEAP]}, "can_stop"),
        ({"stores": [{"capacity": 1}]}, "stores"),
        ({"market": {"price": 1}}, "market"),
        ({"power_demand": [1, 2]}, "a series for power_demand"),
        ({"heat_units": [{"cop": 3, "h_max": 1}]}, "cop"),
        ({"reserve_fraction": 0.1}, "reserve_fraction"),
    ],
)
def test_a_call_for_one_hour_refuses_what_it_cannot_honour(keys, named):
    system = plant(**{"power_units": [BACKUP]} | keys)
    dispatch = chped.Dispatch(np.ones(1), np.ones(0), np.ones(0), np.ones(len(system.heat_units.const)))
    # All but the first take a series, as a day.
    calls = chped.solve, chped.sweep, chped.bounds, lambda system: chped.fitness(system, dispatch)
    for call in (
        *calls[: 1 if "series" in named else None],
        lambda system: chped.solve_profile(system, [1, 2]),
    ):
        with pytest.raises(chped.InputError, match=f"cannot honour {named}; `chped schedule` can"):
            call(system)


def test_a_ramp_without_a_start_limits_no_single_hour():
    system = plant(
        power_demand=70, power_units=[{"linear": 1, "p_max": 99, "ramp_up": 5, "ramp_down": 5}, BACKUP]
    )
    with pytest.warns(chped.InputWarning, match="sets no limit on a single hour"):
        assert chped.solve(system).cost == pytest.approx(70)
    low, high = chped.bounds(system)
    assert (low.power[0], high.power[0]) == (0, 99)
