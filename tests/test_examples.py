import runpy
from pathlib import Path

import jax
import numpy as np
import pytest

import chped_jax as chped

EXAMPLES = Path(__file__).parents[1] / "examples"
CHP4_OPTIMUM = 9257.075


def run(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")


def test_every_example_has_a_test():
    assert {f"test_{path.stem}" for path in EXAMPLES.glob("*.py")} <= globals().keys()


def test_custom_loop():
    state = run("custom_loop")["state"]
    assert state.best_fitness == pytest.approx(CHP4_OPTIMUM, rel=0.01) and state.iteration < 200


def test_evosax_objective():
    verdict = run("evosax_objective")["verdict"]
    assert verdict.feasible and verdict.cost == pytest.approx(CHP4_OPTIMUM, abs=0.1)


def test_new_algorithm(tmp_path):
    names = run("new_algorithm")
    system, climb, result = names["system"], names["HillClimb"], names["climbs"]
    verdict = chped.check(system, result.best.dispatch)
    assert verdict.feasible and 10111.05 < verdict.cost == result.best.cost < 10400
    (pair,) = names["comparison"].cases[0].pairs
    assert pair.better == pair.b and pair.b.startswith("HillClimb spread=")

    chped.sweep(system, climb, grid={"spread": [0.05]}, runs=5, out=tmp_path)
    stored = chped.load_results(tmp_path)
    assert stored.algorithm == "HillClimb" and (stored.cost[0] == result.cost[1, :5]).all()
    assert chped.rerun(tmp_path, algorithm=climb).identical
    with pytest.raises(chped.InputError, match="HillClimb"):
        chped.rerun(tmp_path)
    climb.step = lambda key, state, system, params: (state, None)
    with pytest.raises(chped.InputError, match="now gives other results"):
        chped.sweep(system, climb, grid={"spread": [0.05]}, runs=5, out=tmp_path)


@pytest.mark.smoke
def test_emission_price(tmp_path):
    """This term is linear, so `solve` finds the same optimum with the price folded into the fuel costs."""
    names = run("emission_price")
    system, result = names["system"], names["result"]
    for group in result.groups:
        price, (power, chp, heat) = group.params["co2_price"], system[2:5]
        folded = system._replace(
            power_units=power._replace(linear=power.linear + 0.9 * price),
            chp_units=chp._replace(p_linear=chp.p_linear + 0.4 * price),
            heat_units=heat._replace(linear=heat.linear + 0.2 * price),
        )
        assert group.min == pytest.approx(chped.solve(folded).cost, abs=0.01)

    chped.sweep(system, "mba-plus", r0=0.8, extra_cost=names["emissions"], runs=10, out=tmp_path)
    stored = chped.load_results(tmp_path)
    assert stored.extra_cost == "emissions" and (stored.cost[0] == result.cost[1]).all()
    assert chped.rerun(tmp_path, extra_cost=names["emissions"]).identical
    for call in (lambda: chped.rerun(tmp_path), lambda: chped.sweep(system, r0=0.8, runs=10, out=tmp_path)):
        with pytest.raises(chped.InputError, match=r"extra.cost"):
            call()


def test_monte_carlo():
    names = run("monte_carlo")
    for demand, price, cost in np.transpose([names["demands"], names["fuel_prices"], names["costs"]])[:10]:
        assert cost == pytest.approx(chped.solve(names["scenario"](demand, price)).cost, rel=1e-3)


def test_sensitivity():
    names = run("sensitivity")
    system, units = names["system"], names["system"].chp_units
    down, up = (
        chped.solve(system._replace(chp_units=units._replace(p_linear=units.p_linear + change))).cost
        for change in ([-0.01, 0], [0.01, 0])
    )
    assert names["by_coefficient"].chp_units.p_linear[0] == pytest.approx((up - down) / 0.02, rel=1e-3)
    assert not jax.config.jax_enable_x64
