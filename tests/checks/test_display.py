"""How verdicts and a plan's solution show themselves."""

import pickle

import numpy as np

import chped_jax as chped
from tests.plans import BACKUP, CHEAP, optimum, plant

NAME = "<b>\x1b[2J"


def assert_is_short_and_inert(result):
    assert len(repr(result).splitlines()) < 10 and len(repr(result)) < 500 and "\x1b" not in repr(result)
    assert "&lt;b&gt;" in result._repr_html_() and NAME[:4] not in result._repr_html_()
    assert len(result._repr_html_()) < 10_000


def test_a_verdict_names_its_first_violations_and_gives_all_to_pandas():
    system = plant(power_units=[BACKUP | {"name": NAME, "count": 100}])
    verdict = chped.check(system, {"power": [-1] * 100})
    assert_is_short_and_inert(verdict)
    assert repr(verdict).startswith("Verdict: infeasible") and repr(verdict).endswith("by 1, 98 others")
    assert verdict.to_pandas().amount.tolist() == [1] * 100 + [100]
    feasible = chped.check(system, {"power": [0] * 100})
    assert "violations" not in repr(feasible) and feasible.to_pandas().shape == (0, 3)


def test_a_plan_and_its_verdict():
    demand, battery = [50, 120, 0] * 20, {"name": "Battery", "product": "power", "capacity": 5}
    units = [CHEAP | {"name": NAME}, BACKUP]
    best = optimum(system := plant(power_demand=demand, currency="EUR", power_units=units, stores=[battery]))
    assert_is_short_and_inert(pickle.loads(pickle.dumps(best)))
    assert f"{best.cost:,.2f} EUR" in repr(best)
    rows = best.to_pandas()
    assert np.allclose(rows[[f"{NAME} (MW)", "Backup (MW)", "Battery flow"]].sum(axis=1), demand)
    assert rows[f"{NAME} on"].tolist() == [True, True, False] * 20
    verdict = chped.check(system, best.schedule._replace(power=best.schedule.power * [2, 1]))
    assert_is_short_and_inert(verdict)
    assert set(verdict.to_pandas().query("constraint == 'p_max'").period) >= set(range(1, 60, 3))


def test_a_solution_without_a_plan_shows_its_reason():
    best = chped.schedule(plant(power_demand=[500], power_units=[CHEAP]))
    assert "short by 400 MW" in repr(best) and "short by 400 MW" in best._repr_html_()
    assert best.to_pandas().empty
