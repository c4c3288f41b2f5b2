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


@pytest.mark.slow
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


@pytest.mark.slow
def test_monte_carlo():
    names = run("monte_carlo")
    for demand, price, cost in np.transpose([names["demands"], names["fuel_prices"], names["costs"]])[:10]:
        assert cost == pytest.approx(chped.solve(names["scenario"](demand, price)).cost, rel=1e-3)


def test_size_a_unit():
    names = run("size_a_unit")
    system, unit, size = names["system"], names["new_unit"], float(names["size"])

    def hourly_cost(size):
        plant = system._replace(power_units=unit._replace(p_max=[size]))
        return names["CAPITAL"] * size + chped.solve_profile(plant, np.asarray(names["demands"])).cost.mean()

    assert hourly_cost(size) < min(map(hourly_cost, (0, size - 2, size + 2)))
    assert not jax.config.jax_enable_x64


def test_train_a_forecaster():
    """A shortfall loses 62 $/MWh and a surplus 18, so the best forecast is the 77% quantile."""
    names = run("train_a_forecaster")
    before, after = (names["mean_cost"](names[key], *names["test"]) for key in ("least_squares", "trained"))
    assert after < before - 50 and names["trained"].tolist() == pytest.approx([220 + 6 * 0.74, 12], abs=2)
