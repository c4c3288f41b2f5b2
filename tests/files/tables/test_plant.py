"""Plants in text tables: each way of saving one is read rightly, or refused with its cause."""

import csv
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chped_jax.errors import InputError
from chped_jax.files.cases.read import system_from_document
from tests.small_plant import assert_same, plant
from tests.tables import HEADER, POWER_HEADER, REGION, ROWS, as_text, load, refusal_of

CSV, TSV = as_text(ROWS), as_text(ROWS, "\t")
EUROPEAN = as_text(ROWS, ";").replace(".", ",").replace(REGION, '"(10; 0) (10; 40) (50; 60) (60; 0) (10; 0)"')
DASHED = [["-" if cell is None else cell for cell in row] for row in [*ROWS[:3], ["Hk1", *ROWS[3][1:]]]]
MEASURES = ",,,$/h,$/MWh,$/MW²h,(MW),[MW],,,,,,,MWth,MW\n"
FORMS = {
    "plain": CSV,
    "tabs": TSV,
    "byte-order mark": CSV.encode("utf-8-sig"),
    "Excel's Unicode text": TSV.replace("\n", "\r\n").encode("utf-16"),
    "old Mac lines": CSV.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "all quoted": as_text(ROWS, quoting=csv.QUOTE_ALL),
    "whole lines quoted": as_text([line] for line in CSV.splitlines()),
    "padded": as_text([[f" {'' if cell is None else cell}\xa0" for cell in row] for row in ROWS]),
    "title": 'The "South" works; March, 2026\nFormat: export\n\n' + CSV,
    "empty rows": CSV.replace("\n", "\n,,,\n\n"),
    "empty columns": as_text([None, *row, None] for row in ROWS),
    "capitals": as_text([[title.upper().replace("_", " ") for title in HEADER], *ROWS[1:]]),
    "units": CSV.replace("p_min,p_max", "Pmin (MW),Pmax [MWe]").replace(
        "h_min,h_max", "Hmin in MW,h_max_mwth"
    ),
    "line of units": CSV.replace("\n", "\n" + MEASURES, 1),
    "units in cells": CSV.replace(",2,10,", ",2,$10.00,").replace(",100,", ",100 MW,"),
    "other kinds": CSV.replace(",chp,", ",Cogeneration,").replace(",heat,", ",Boiler,"),
    "no kinds": as_text(row[:1] + row[2:] for row in ROWS),
    "zeros as padding": as_text([ROWS[0], ROWS[1][:8] + [0] * 8, *ROWS[2:]]),
    "powers of ten": CSV.replace("0.01", "1\u00d710⁻²")
    .replace("0.02", "2E\u221202")
    .replace("0.03", ".3 x 10^-1"),
    "header repeated": as_text([*ROWS[:2], HEADER, *ROWS[2:]]),
    "Markdown": "".join(
        f"| {' | '.join(map(str, row))} |\n" for row in [DASHED[0], [":---"] * 16, *DASHED[1:]]
    ),
    "lined up": "".join("".join(f"{cell:<12}  " for cell in row) + "\n" for row in DASHED),
    "pasted": "Table 1. Data\n" + "".join(" ".join(map(str, row)) + "\n" for row in DASHED),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_same_plant_without_a_word(form, tmp_path):
    system, said = load(tmp_path, FORMS[form], "Süd.txt")
    assert_same(system, system_from_document(plant()))
    assert said == ""


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (("Werk Süd\n\n" + EUROPEAN).encode("cp1252"), "read as cp1252, which gives 'Süd'"),
        (CSV + "Source: Smith, Jones, 2019\n", "row 5 ('Source: Smith Jones 2019')"),
        (CSV + "Total,,2,15,6.1,0.01,20,100\n", "a note or a total: row 5"),
        (as_text([*row, "fuel" if row is HEADER else "gas"] for row in ROWS), "not used: 'fuel'"),
        (as_text([index or None, *row] for index, row in enumerate(ROWS)), "not used: column 1"),
        (CSV.replace(",5,,,,,", ",5,,,,55,"), "column 'p_max': not used in row 3: chp_units have no such"),
        (CSV.replace("const,linear,quadratic", "c ($/h),b ($/MWh),a ($/MW^2 h)"), "a as quadratic"),
        (CSV.replace("const,linear,quadratic", "a (const),b (linear),c (quadratic)"), "a as const"),
    ],
    ids=lambda value: value[:24] if len(value) < 70 else "",
)
def test_what_is_passed_over_or_inferred_is_mentioned(content, message, tmp_path):
    system, said = load(tmp_path, content, "Süd.csv")
    assert_same(system, system_from_document(plant()))
    assert message in said


def with_cell(title, cell):
    """A power unit with one cell changed or added."""
    unit = {"name": "G", "const": 100, "linear": 10, "quadratic": 0.5, "p_min": 5, "p_max": 300, title: cell}
    return as_text([unit, unit.values()])


@pytest.mark.parametrize(
    "cell",
    [
        "180-220; 240-260.5",
        "180 \u2013 220, 240 \u2013 260.5",
        "180\u2212220 240\u2212260.5",
        "180 -220;240 to 260.5",
        "180-220,240-260.5",
        "180-220\n240-260.5 MW",
        "[180, 220]; [240, 260.5]",
        "[[180,220],[240,260.5]]",
        "[180 220; 240 260.5]",
        "[180-220][240-260.5]",
        "(180; 220) (240; 260,5)",
        "(240, 260.5), (0, 0), (5, 5), (180, 220)",
    ],
)
def test_zones_however_they_are_typed(cell, tmp_path):
    system, _ = load(tmp_path, with_cell("Prohibited zones (MW)", cell))
    assert system.power_units.prohibited_zones.tolist() == [[[180, 220], [240, 260.5]]]


@pytest.mark.parametrize(("name", "message"), [("4-9", "is read as one unit"), ("# G", "is read as a unit")])
def test_a_name_that_may_mean_more_or_fewer_units_is_mentioned(name, message, tmp_path):
    system, said = load(tmp_path, with_cell("name", name))
    assert system.about.power_names == (name,) and message in said


def test_zones_in_numbered_columns(tmp_path):
    system, _ = load(
        tmp_path, f"{POWER_HEADER},Zone 1,Zone 2\nA,1,1,1,0,99,10-20,30-40\nB,1,1,1,0,99,-,5-6\n"
    )
    assert system.power_units.prohibited_zones.tolist() == [[[10, 20], [30, 40]], [[5, 6], [0, 0]]]


@pytest.mark.parametrize(
    ("title", "cell", "message"),
    [
        ("zones", "20-Oct", "'20-Oct' is a date"),
        ("zones", "Oct-20", "is a date"),
        ("zones", "10/20/2026", "is a date"),
        ("zones", "2026-10-20 00:00:00", "is a date"),
        ("zones", "#VALUE!", "spreadsheet error '#VALUE!'"),
        ("zones", "-40", "is a single number"),
        ("zones", "180-220-240", "is not a list of pairs"),
        ("zones", "[180, 220], 240", "is not a list of pairs"),
        ("zones", "220-180", "entry 1 (unit 'G'): runs backwards"),
        ("zone1_min", 180, "give zones in a column prohibited_zones"),
        ("valve_amplitud", 300, "did you mean valve_amplitude?"),
        ("e", 300, "the columns e are ambiguous"),
        ("Pmax (MW)", 200, "gives p_max again, after column 6"),
        ("kind", "nuclear", "unknown kind 'nuclear'; use power, chp or heat"),
        ("kind", "chp", "row 1: has no column region"),
        ("p_max", "", "row 2, column 'p_max' (unit 'G'): is empty"),
        ("linear", "1O", "'1O' is not a number"),
        ("linear", "10%", "is not a number"),
        ("linear", "10²", "is not a number"),
        ("linear", "1,23,4", "is not a number"),
        ("linear", "1e999", "must be a finite number"),
        ("cubic", "NaN", "is not a number"),
        ("p_max", "5 $/h", "is not in MW"),
        ("p_previous (MW/min)", 5, "'MW/min' is not a known unit for p_previous; give it in MW"),
        ("cubic (x 1e-6)", 5, "is not a known unit"),
        (
            "p_previous (kW)",
            5000,
            "is in kW, so the unit of 'linear', 'quadratic', 'p_min', 'p_max' is in doubt",
        ),
        ("count", 1e9, "the limit is 10,000"),
    ],
)
def test_a_doubtful_cell_or_column_is_refused_by_name(title, cell, message, tmp_path):
    assert message in refusal_of(tmp_path, with_cell(title, cell))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Unit,a,b,c,Pmin,Pmax\n1,0.5,9,70,5,80\n", "--column quadratic=a --column linear=b"),
        (f'{POWER_HEADER}\nG,"1,234",2,0,5,80\n', "'1,234' is ambiguous: it may be 1234 or 1.234"),
        (f"{POWER_HEADER}\nG,1.234,2,0,5,80\n".replace(",", ";"), "'1.234' is ambiguous"),
        (f"{POWER_HEADER}\nG,1,2,5,0,5,80\n", "row 2: has 7 cells, but the header has 6; put quotes"),
        ("name const linear quadratic cubic p_min p_max\nG 1 2 3 5 80\n", "an empty cell cannot be seen"),
        (f"All figures in kW\n{POWER_HEADER}\nG,1,2,0,5,80\n", "row 1 speaks of kW"),
        (f'{POWER_HEADER}\n"G,1,2,0,5,80\nH,1,2,0,5,80\n', "row 2: a cell is too long, or its opening quote"),
        (
            CSV.replace(REGION, "[10, 0], [50, 60], [10, 40], [60, 0]"),
            "row 3, column 'region' (unit 'north')",
        ),
        (CSV.replace("region", '"region (H, P)"'), "puts heat first"),
        (CSV.replace("const,linear", "const (€/h),linear ($/MWh)"), "the costs are in $ and EUR"),
        (f"{POWER_HEADER}\nA,1,2,0,5,80\nB,1,2,0,5,70\n,2,4,0,10,150", "row 4: has no name and is the sum"),
        ("Süd, Nörd, Öst\n".encode() + b"\xe9" + CSV.encode(), "line 2: byte 0xe9 is not UTF-8"),
        (f"{POWER_HEADER},zones\nA,1,2,0,5,80,10-20\n,,,,,,30-40", "row 3, column 'p_max': is empty"),
        (f"{POWER_HEADER}\n,,,x1e-3,,\nA,1,2,4,5,80", "'x1e-3' is not a number"),
        (f"{POWER_HEADER}\nA,1,2,0,5,80\nB;1;2;0;5;80", "row 3, column 'p_max' (unit 'B;1;2;0;5;80')"),
        (f"{POWER_HEADER}\nA,1,2,0,5000 kW,8000 kW", "a cell holds '5000 kW', so the unit of 'linear' is"),
        (f",,,,kW,kW\n{POWER_HEADER}\nA,1,2,0,5,80", "row 1 speaks of kW"),
        (POWER_HEADER.replace(",", ";") + ";zones\nA;1;2;0,5;5;80;10,20", "'10,20' is a single number"),
        ("G,1,2,0,5,80\n", "has no header that names the columns"),
        (POWER_HEADER, "has no units"),
        (POWER_HEADER + "\nG,1,2,0,5,80" * 10_001, "the limit is 10,000"),
        (POWER_HEADER + "," * 4_000_001, "limit of 4,000,000 cells"),
    ],
    ids=lambda value: value[:24],
)
def test_a_doubtful_table_is_refused_with_its_cause(content, message, tmp_path):
    assert message in refusal_of(tmp_path, content)


@pytest.mark.parametrize(
    ("above", "const", "linear", "value"),
    [
        ("", "1,234", "2.5", 1234),
        ("", "1,234", "2,5", 1.234),
        ("", "1.234", "2,5", 1234),
        ("", "1.234", "0.025", 1.234),
        ("decimal = comma\n", "1,234", "2", 1.234),
        ("decimal;point\n", "1,234", "2", 1234),
        ("", "1.234,5", "2", 1234.5),
        ("", "1\u202f234,5", "2", 1234.5),
        ("", "1'234.5", "2", 1234.5),
        ("", "\u22121,234,567", "2", -1234567),
    ],
)
def test_the_file_says_what_a_mark_means(above, const, linear, value, tmp_path):
    system, said = load(tmp_path, f"{above}{POWER_HEADER.replace(',', ';')}\nG;{const};{linear};0;5;80\n")
    assert system.power_units.const.tolist() == [value]
    assert ("is read as 1234" in said) == (value == 1234 and not above)


def test_a_template_saved_in_another_locale_keeps_points_in_its_zones(tmp_path):
    header = POWER_HEADER.replace(",", ";") + ";zones"
    units = load(tmp_path, f"{header}\nG;1;2,203;0,5;5;80;[10.5, 20.125]")[0].power_units
    assert (units.linear.tolist(), units.prohibited_zones.tolist()) == ([2.203], [[[10.5, 20.125]]])
    assert "'20.125' is ambiguous" in refusal_of(tmp_path, f"{header}\nG;1;2;0,5;5;80;[10, 20.125]")


def test_stated_kilowatts_are_converted_exactly(tmp_path):
    header = "const (€/h),linear (€/kWh),quadratic (€/kW²h),p_min (kW),p_max (GW),zones (kW)"
    units = load(tmp_path, f"{header}\n7,0.0021,1e-8,20100,0.1,30000-40000\n")[0].power_units
    assert np.ravel([units.const, units.linear, units.quadratic, *units[6:8]]).tolist() == [
        7,
        2.1,
        0.01,
        20.1,
        100,
    ]
    assert units.prohibited_zones.tolist() == [[[30, 40]]]


def test_the_previous_output_may_be_outside_the_limits_or_empty_without_ramps(tmp_path):
    rows = f"{POWER_HEADER},P0,UR,DR\nA,1,1,1,50,99,40,30,30\nB,1,1,1,50,99,,,\n"
    units = load(tmp_path, rows)[0].power_units
    assert (units.p_previous + units.ramp_up).tolist() == [70, np.inf]


def test_demands_come_from_the_table_or_the_caller(tmp_path):
    for content in (
        "Power demand (GW): 0.2\nheat_demand,50.5,MWth\n" + CSV,
        CSV.replace("h_max", "h_max,power_demand,heat_demand").replace(",0,80", ",0,80,200,50.5"),
        CSV + "[demand]\npower,200\nheat,50.5\n",
    ):
        assert load(tmp_path, content, power_demand=None)[0][:2] == (200, 50.5)
    assert "add --power-demand" in refusal_of(tmp_path, CSV, power_demand=None)
    assert "gives no heat demand, so it is 0" in load(tmp_path, CSV, power_demand=150)[1]


def test_all_problems_come_together(tmp_path):
    content = (
        CSV.replace("2.1", "two")
        .replace(",20,100", ",200,100")
        .replace(",0.03,", ",?,")
        .replace(",80", ",#REF!")
    )
    places = re.findall(r"row (\d), column '(\w+)'", refusal_of(tmp_path, content))
    assert sorted(places) == [("2", "linear"), ("2", "p_max"), ("3", "h_quadratic"), ("4", "h_max")]


PIECES = st.sampled_from([*'",;\t\n|-=#[]() .0159e', "kW", "\u2212", "²", "[losses]\n", "count", "\x00", "B"])


@settings(max_examples=300)
@given(
    st.sampled_from([CSV, EUROPEAN, FORMS["pasted"], CSV + "[losses]\nB,G-1,G-2,north\n" + "0,0,0\n" * 3]),
    st.data(),
)
def test_a_damaged_table_is_read_or_refused_but_never_crashes(tmp_path_factory, text, data):
    for _ in range(data.draw(st.integers(1, 4))):
        start = data.draw(st.integers(0, len(text)))
        text = text[:start] + data.draw(PIECES) + text[start + data.draw(st.integers(0, 6)) :]
    try:
        assert sum(load(tmp_path_factory.getbasetemp(), text)[0].block_sizes) > 0
    except InputError as error:
        assert all(finding.cause for finding in error.findings)


@given(st.decimals(-(10**9), 10**9, places=4), st.sampled_from(["", ",", " ", "'"]), st.booleans())
def test_a_number_means_the_same_in_any_locale(tmp_path_factory, value, gap, european):
    cell = f"{value:,}".replace(",", gap).translate(str.maketrans(".,", ",.") if european else {})
    system, _ = load(tmp_path_factory.getbasetemp(), with_cell("const", cell.replace("-", "\u2212")))
    assert system.power_units.const.tolist() == [float(value)]
