"""Units' own emission in tables: our headings, other people's, and their units of measure."""

import numpy as np
import openpyxl
import pytest

import chped_jax as chped
from tests.checks.test_emission import emitters
from tests.commands import run_command
from tests.small_plant import assert_same
from tests.tables import load, refusal_of

LB = 0.45359237e-3


def table(headings, cells):
    return f"name,linear,p_max,{headings}\nCoal,20,100,{cells}\nWind,0,50{',' * (cells.count(',') + 1)}\n"


def coefficients(system):
    own = system.emissions.power_units._asdict()
    assert not np.any([values[1:] for values in own.values()])
    return {key: values[0] for key, values in own.items() if values[0]}


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
def test_tables_of_every_kind_of_unit_survive_a_round_trip(suffix, tmp_path, capsys):
    system, files = (
        emitters(name="mine", emission_price=3),
        [tmp_path / f"mine.{x}" for x in (suffix, "toml")],
    )
    chped.save_case(system, files[0])
    assert run_command(capsys, "convert", *files)[::2] == (0, "")
    assert_same(chped.load_case(files[1]), system)
    file = tmp_path / f"eed6.{suffix}"
    assert run_command(capsys, "cases", "eed6", "--out", file)[::2] == (0, "")
    assert_same(chped.load_case(file), chped.load_case("eed6"))


def test_the_template_states_its_units_and_has_no_sheets_of_a_schedule(tmp_path, capsys):
    run_command(capsys, "cases", "eed6", "--out", file := tmp_path / "eed6.xlsx")
    book = openpyxl.load_workbook(file)
    assert book.sheetnames == ["power_units", "demand", "case"]
    assert {"emission_linear (t/MWh)", "emission_exp_rate (1/MW)"} < set(next(book["power_units"].values))


@pytest.mark.parametrize(
    ("headings", "cells", "expected"),
    [
        ("Emission const,emission.linear", "2,0.5", {"const": 2, "linear": 0.5}),
        ("emission_const (kg/h),emission_linear (g/kWh)", "2,500", {"const": 0.002, "linear": 0.5}),
        ("emission_const (kg/min)", "2", {"const": 0.12}),
        ("emission_quadratic (lb/MW²h)", "2", {"quadratic": 2 * LB}),
        ("emission_quadratic [kg/kW^2h]", "2e-6", {"quadratic": 0.002}),
        ("emission_linear (short ton/MWh)", "1", {"linear": 2000 * LB}),
        ("emission_linear kg CO2/MWh", "400", {"linear": 0.4}),
        ("emission_linear \uff08kg/MWh\uff09", "400", {"linear": 0.4}),
        ("exp_amplitude (kg/h),exp_rate", "2,0.02", {"exp_amplitude": 0.002, "exp_rate": 0.02}),
        ("exp_amplitude (t/h),exp_rate (1/kW)", "2,2e-5", {"exp_amplitude": 2, "exp_rate": 0.02}),
    ],
)
def test_our_headings_are_read_in_their_units(headings, cells, expected, tmp_path):
    system, warned = load(tmp_path, table(headings, cells))
    assert (coefficients(system), warned) == (pytest.approx(expected), "")


@pytest.mark.parametrize(
    ("headings", "cells", "expected", "said"),
    [
        ("CO2 (kg/MWh)", "900", {"linear": 0.9}, "as emission_linear, for each unit's output"),
        ("Emission factor tCO2/MWh", "0.9", {"linear": 0.9}, "as emission_linear"),
        ("NOx rate (lb/MWh)", "2", {"linear": 2 * LB}, "as emission_linear"),
        ("emission_const (ton/h)", "2", {"const": 2}, "a ton is read as 1,000 kg"),
        (
            "alpha (lb/MW²h),beta (lb/MWh),gamma (lb/h),eta (lb/h),delta (1/MW)",
            "1,2,3,4,0.02",
            {"quadratic": LB, "linear": 2 * LB, "const": 3 * LB, "exp_amplitude": 4 * LB, "exp_rate": 0.02},
            "'gamma (lb/h)' as emission_const",
        ),
        ("d (kg/h),e (kg/MWh)", "1,2", {"const": 0.001, "linear": 0.002}, "'e (kg/MWh)' as emission_linear"),
    ],
)
def test_other_headings_count_where_their_units_tell_and_are_named(headings, cells, expected, said, tmp_path):
    system, warned = load(tmp_path, table(headings, cells))
    assert coefficients(system) == pytest.approx(expected) and said in warned


@pytest.mark.parametrize(
    ("headings", "cells", "hint"),
    [
        ("alpha,beta,gamma", "1,2,3", "--column 'emission_linear=beta (kg/MWh)'"),
        ("alpha (t/h),beta (t/MWh),zeta (t/h),lambda", "1,2,3,4", "order emission coefficients differently"),
        ("CO2", "0.9", "--column 'emission_linear=CO2 (t/MWh)'"),
        ("CO2 (t/MWh),NOx (kg/MWh)", "0.9,1", "--column 'emission_linear=CO2 (t/MWh)'"),
        ("CO2 (t/MWh),efficiency", "0.34,0.4", "if one is the emission for each MWh of output"),
        ("CO2 (lb/MMBtu)", "210", "not used: 'CO2 (lb/MMBtu)'"),
        ("CO2 (t/MWh)", "high", "not used: 'CO2 (t/MWh)'"),
    ],
)
def test_a_column_in_doubt_is_passed_over_with_the_flag_that_takes_it(headings, cells, hint, tmp_path):
    system, warned = load(tmp_path, table(headings, cells))
    assert system.emissions is None and hint in warned


def test_a_flag_names_a_column_and_its_unit(tmp_path):
    columns = {"emission_const": "gamma (kg/h)", "emission_linear": "beta (kg/MWh)"}
    system, _ = load(tmp_path, table("beta,gamma", "2,3"), power_demand=9, columns=columns)
    assert coefficients(system) == pytest.approx({"const": 0.003, "linear": 0.002})


def test_one_column_serves_every_kind_and_shows_the_decimal_mark(tmp_path):
    text = "name;linear;p_max;h_max;emission_linear\nA;1;9;;0,5\nB;1;9;9;1,250\nC;1;;9;2\n"
    power, chp, heat = load(tmp_path, text)[0].emissions
    assert (power.linear, chp.p_linear, chp.h_linear, heat.linear) == (0.5, 1.25, 0, 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("emission_const (t/a)", "1"), "'t/a' is not a known unit for emission_const"),
        (table("emission_const (kg/MWh)", "1"), "not a known unit for emission_const"),
        (table("emission_linear (t/p.u. h)", "1"), "not a known unit"),
        (table("emission_linear (10^-2 t/MWh)", "1"), "not a known unit"),
        (table("emission_linear (kg/GJ)", "1"), "kg/GJ is for heat or fuel"),
        (table("emission_linear", "5%"), "5%"),
        (table("emission_linear", "5 kg/MWh"), "5 kg/MWh"),
        (table("emission_const (kg/h),emission_linear", "1,2"), "is in kg/h, so this unit is in doubt"),
        ("Emissions in lb/h\n" + table("emission_const", "1"), "row 1 speaks of lb/h"),
        ("name,linear ($/kWh),p_max (kW),emission_linear\nA,1,9,1\n", "so this unit is in doubt"),
        (table("emission_const,emission_linaer", "1,2"), "did you mean emission_linear"),
        (table("exp_amplitude", "-1"), "row 2, column 'exp_amplitude' (unit 'Coal'): must be at least 0"),
        (table("const", "1") + "name,emission_const,emission_linear\nCoal,1,2\n", "same row as its limits"),
    ],
)
def test_a_doubtful_emission_is_refused(text, cause, tmp_path):
    assert cause in refusal_of(tmp_path, text)
