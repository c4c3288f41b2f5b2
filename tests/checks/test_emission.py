"""The units' own emission tables: what a System may hold, and the verdict on one hour."""

import copy
import json
import math
import pickle

import numpy as np
import pytest

import chped_jax as chped
from chped_jax.checks.system import valid_system
from chped_jax.checks.verdict import TOLERANCE, check_many, judge_dispatch
from chped_jax.model.system import emissions_of
from tests.checks.plants import plant
from tests.commands import run_command
from tests.small_plant import assert_same

POWER = {"const": 1, "linear": 0.1, "quadratic": 0.01, "cubic": 0.001, "exp_amplitude": 2, "exp_rate": 0.1}
CHP = {"const": 3, "p_linear": 0.2, "p_quadratic": 0.02, "h_linear": 0.3, "h_quadratic": 0.03, "cross": 0.04}
HEAT = {"const": 4, "linear": 0.5, "quadratic": 0.05}
DISPATCH = {"power": [10, 0], "chp_power": [20], "chp_heat": [30], "heat": [40]}
EMITTED = (1 + 1 + 1 + 1 + 2 * math.e) + (3 + 4 + 8 + 9 + 27 + 24) + (4 + 20 + 80) + 0.2 * 40 / 0.8
COST = 7 * 10 + 5 * 40 / 0.8


def emitters(power=POWER, chp=CHP, heat=HEAT, **keys):
    return plant(
        30,
        70,
        fuels={"gas": {"price": 5, "emission": 0.2}},
        power_units=[{"name": "Coal", "linear": 7, "p_max": 50, "emission": power}, {"p_max": 5}],
        chp_units=[{"region": [[0, 0], [50, 0], [50, 50], [0, 50]], "emission": chp}],
        heat_units=[{"h_max": 50, "fuel": "gas", "efficiency": 0.8, "emission": heat}],
        **keys,
    )


def test_tables_add_to_the_fuels_emission_and_are_priced():
    verdict = judge_dispatch(emitters(emission_price=3), DISPATCH, TOLERANCE)
    assert verdict.feasible
    assert (verdict.emission, verdict.cost) == pytest.approx((EMITTED, COST + 3 * EMITTED))
    assert judge_dispatch(emitters(), DISPATCH, TOLERANCE).cost == COST


@pytest.mark.parametrize(("over", "feasible"), [(-1, True), (5e-7, True), (2e-6, False), (3, False)])
def test_the_limit_has_the_tolerance_of_the_other_constraints(over, feasible):
    system = emitters(emission_limit=EMITTED - over)
    broken = [] if feasible else [("emission_limit", None, pytest.approx(over))]
    assert list(judge_dispatch(system, DISPATCH, TOLERANCE).violations) == broken
    assert check_many(system, {key: [row] for key, row in DISPATCH.items()})[1].tolist() == [feasible]


def test_each_dispatch_may_have_coefficients_of_its_own(monkeypatch):
    monkeypatch.setattr("chped_jax.checks.verdict._OUTPUTS_AT_A_TIME", 1)  # so that the rows are split
    system, scale = emitters(), np.linspace(0, 2, 150)
    units, tables = system.power_units, system.emissions
    varied = system._replace(
        power_units=units._replace(const=np.outer([1, 0], scale), linear=np.outer(units.linear, scale)),
        emissions=tables._replace(heat_units=tables.heat_units._replace(const=4 + scale[None])),
        emission_price=scale,
        emission_limit=EMITTED + 2 - scale,
    )
    cost, feasible = check_many(varied, {key: [row] * 150 for key, row in DISPATCH.items()})
    assert cost == pytest.approx(COST - 70 + 71 * scale + scale * (EMITTED + scale))
    assert feasible.tolist() == (scale < 1).tolist()


def test_a_verdict_still_unpacks_into_seven_values_and_its_copies_keep_the_emission():
    verdict = judge_dispatch(emitters(), DISPATCH, TOLERANCE)
    assert (len(verdict), verdict[-1]) == (7, verdict.network)
    copies = pickle.loads(pickle.dumps(verdict)), copy.deepcopy(verdict), verdict._replace(cost=0)
    for other in *copies, chped.Verdict(**verdict._asdict()):
        assert other.emission == pytest.approx(EMITTED)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"power": {"exp_amplitude": -1}},
            r"\[0\].emission.exp_amplitude \(unit 'Coal'\): must be at least 0",
        ),
        ({"power": {"exp_amplitude": 1e-4, "exp_rate": 2.857}}, r"exp_rate .*at 50 MW.*per unit"),
        ({"power": {"linaer": 1}}, r"emission.linaer.*linear"),
        ({"power": 0.4}, r"emission \(unit 'Coal'\): must be a table of coefficients in t/h \(const, "),
        ({"chp": {"cross": 1e13}}, r"chp_units\[0\].emission.cross: must be at most 1e\+12"),
        ({"heat": {"exp_rate": 1}}, r"heat_units\[0\].emission.exp_rate: is for power units only"),
        ({"emission_price": -1}, "emission_price: must be at least 0 where a unit has its own emission"),
        ({"emission_price": [1, -1]}, r"emission_price\[1\]: must be at least 0"),
    ],
)
def test_a_wrong_table_is_refused_with_its_place(keys, message):
    with pytest.raises(chped.InputError, match=message):
        emitters(**keys)


def test_tables_that_are_edited_in_python_are_validated():
    system = emitters()
    tables = system.emissions
    for wrong, message in (
        (tables.power_units._replace(linear=[1]), "emissions.power_units.linear: .*each of the 2 units"),
        (tables.power_units._replace(cubic=[np.nan, 0]), r"emission.cubic \(unit 'Coal'\): must be a finite"),
        (tables.heat_units, "emissions.power_units: must be a PowerEmission"),
    ):
        with pytest.raises(chped.InputError, match=message):
            valid_system(system._replace(emissions=tables._replace(power_units=wrong)))
    with pytest.raises(chped.InputError, match="emissions: must be an Emissions"):
        valid_system(system._replace(emissions={}))


def test_tables_that_say_nothing_are_dropped():
    assert emitters({"exp_rate": 100}, {}, {"const": 0}, emission_price=-1).emissions is None
    system = chped.load_case("chp4")
    assert valid_system(system._replace(emissions=emissions_of(system))).emissions is None


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_saved_plant_keeps_its_tables(suffix, tmp_path):
    for system in emitters(emission_limit=9, name="mine"), chped.load_case("eed6"):
        chped.save_case(system, tmp_path / f"mine.{suffix}")
        assert_same(chped.load_case(tmp_path / f"mine.{suffix}"), system)


def test_a_price_or_a_limit_is_said_to_have_no_effect_only_where_nothing_emits(tmp_path, recwarn):
    chped.save_case(chped.load_case("eed6")._replace(emission_price=5), file := tmp_path / "case.toml")
    chped.load_case(file)
    assert not recwarn
    chped.save_case(chped.load_case("chp4")._replace(emission_price=5), file)
    with pytest.warns(chped.InputWarning, match="emission_price has no effect"):
        chped.load_case(file)


def test_a_plans_verdict_counts_the_tables_of_the_units_that_run():
    unit = {"p_max": 50, "can_stop": True, "emission": POWER}
    system = plant([10, 0], power_units=[unit], period_hours=2, emission_price=[3, 9], emission_limit=10)
    verdict, emitted = chped.check(system, {"power": [[10], [0]]}), 2 * (4 + 2 * math.e)
    assert (verdict.emission, verdict.cost) == pytest.approx((emitted, 3 * emitted))
    assert verdict.violations == (("emission_limit", None, pytest.approx(emitted - 10), 1),)


@pytest.mark.parametrize(("over", "cause"), [(1e-4, "rounding"), (0.5, "real")])
def test_the_command_prints_the_emission_and_a_broken_limit(over, cause, tmp_path, capsys):
    chped.save_case(emitters(emission_limit=EMITTED - over), case := tmp_path / "case.toml")
    (file := tmp_path / "dispatch.csv").write_text("Coal,10.000\nPp2,0\nPc1,20\nHc1,30\nHk1,40\n")
    status, out, _ = run_command(capsys, "check", case, file)
    assert status == 1 and f"Emission:         {EMITTED:.6f} t/h" in out
    assert out.split()[-5:] == ["emission_limit", "-", f"{over:g}", "t/h", cause]
    assert json.loads(run_command(capsys, "check", case, file, "--json")[1])["emission"] == pytest.approx(
        EMITTED
    )
