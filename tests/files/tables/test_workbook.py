"""Plants in workbooks, and sheets of losses."""

import datetime
import io
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chped_jax.errors import InputError
from chped_jax.files.cases.read import system_from_document
from chped_jax.files.load import load_case
from chped_jax.files.tables.demands import load_demands
from tests.small_plant import assert_same, plant
from tests.tables import POWER_HEADER, REGION, ROWS, as_text, as_workbook, load, refusal_of, saved

BY_KIND = {
    "Power units": [["Table 1"], [*POWER_HEADER.split(","), "count"], ["G", 10, 2.1, 0.01, 20, "100", 2]],
    "CHP": [
        ["Unit", "const", "p_linear", "p_quadratic", "h_linear", "h_quadratic", "cross", "region"],
        ["north", 5, 3, 0.02, 1, 0.03, 0.01, REGION],
    ],
    "Boilers": [["const", "linear", "quadratic", "Hmin", "Hmax"], [0, 4, 0, 0, 80]],
    "Demand": [["Power (MW)", "Heat (MWth)"], [200, 50.5]],
}
ZONED = [[*POWER_HEADER.split(","), "zones"], ["A", 1, 1, 1, 0, 99, "10-20"], ["B", 1, 1, 1, 0, 99]]
SHEET = "xl/worksheets/sheet1.xml"
B = [[1e-5, 2e-5, 3e-5], [2e-5, 4e-5, -5e-5], [3e-5, -5e-5, 6e-5]]


def repacked(workbook, member, edit):
    source, file = zipfile.ZipFile(io.BytesIO(workbook)), io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in source.namelist():
            target.writestr(name, edit(source.read(name)) if name == member else source.read(name))
    return file.getvalue()


def with_zone(value):
    return as_workbook({"plant": [ZONED[0], [*ZONED[1][:-1], value]]})


def test_one_sheet_a_kind_with_its_demand(tmp_path):
    content = as_workbook(BY_KIND, lambda book: book["Power units"].merge_cells("A1:G1"))
    system, said = load(tmp_path, content, "Süd.xlsx", power_demand=None)
    assert_same(system, system_from_document(plant()))
    assert said == ""


def test_other_sheets_and_stray_cells_are_mentioned(tmp_path):
    def edit(book):
        book["old"].sheet_state = "hidden"
        book["plant"]["XFD1048576"] = "solver"

    content = as_workbook({"read me": [["Hello"]], "plant": ROWS, "old": ROWS}, edit)
    system, said = load(tmp_path, content, "Süd.csv")
    assert_same(system, system_from_document(plant()))
    assert "sheet 'read me': is not used" in said and "hidden sheets are not used: 'old'" in said
    assert "row 1048576" in said


def test_a_cell_merged_over_rows_holds_for_each(tmp_path):
    content = as_workbook({"plant": ZONED}, lambda book: book["plant"].merge_cells("G2:G3"))
    assert load(tmp_path, content)[0].power_units.prohibited_zones.tolist() == [[[10, 20]]] * 2


def test_a_formula_gives_its_saved_value(tmp_path):
    content = as_workbook({"plant": [ZONED[0], ["A", "=3*4", 1, 1, 0, 99]]})

    def holding(value):
        return repacked(content, SHEET, lambda xml: xml.replace(b"<v />", value).replace(b"<v></v>", value))

    assert load(tmp_path, holding(b"<v>12</v>"))[0].power_units.const.tolist() == [12]
    for unsaved in content, holding(b"<v>0</v>"):
        assert "column 'const' (unit 'A'): the formula '=3*4' has no saved value" in refusal_of(
            tmp_path, unsaved
        )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: with_zone(datetime.date(2026, 10, 20)),
            "sheet 'plant', row 2, column 'zones' (unit 'A'): '2026",
        ),
        (lambda: with_zone("#N/A"), "spreadsheet error '#N/A'"),
        (lambda: with_zone(46315), "is a single number"),
        (lambda: with_zone("=10-20"), "has no saved value"),
        (lambda: as_workbook({"plant": ZONED, "plant (2)": ZONED}), "all hold power_units"),
        (lambda: with_zone(None)[:-200], "is not a whole workbook"),
        (lambda: repacked(with_zone(None), SHEET, lambda xml: xml[:-40]), "is not a whole workbook"),
        (lambda: repacked(with_zone(None), SHEET, lambda xml: xml + b" " * 2**26), "limit of 64 MiB"),
        (lambda: with_zone(None).replace(b"xl/workbook.xml", b"xl/workbook.bin"), "perhaps xlsb"),
        (lambda: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(512), "or has a password"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_a_doubtful_workbook_is_refused_with_its_cause(make, message, tmp_path):
    assert message in refusal_of(tmp_path, make(), "plant.xlsx")


@pytest.mark.parametrize(
    "rows",
    [
        [*B, ["B0", 0.01, 0.02, 0.03], ["B00", 0.5]],
        [["B (1/MW)"], *B, ["B0"], [0.01, 0.02, 0.03], ["B00 ="], [0.5]],
        [[None, 1, 2, 3], *([n, *row] for n, row in enumerate(B, 1)), ["B0", 0.01, 0.02, 0.03], ["B00", 0.5]],
        [
            ["B", "north", "G-2", "G-1"],
            *([name, *B[index][::-1]] for index, name in ((1, "G-2"), (0, "G-1"), (2, "north"))),
            ["B0", 0.03, 0.02, 0.01],
            ["B00", 0.5],
        ],
        [
            ["B (p.u.)"],
            *(100 * np.array(B)).tolist(),
            ["B0", 0.01, 0.02, 0.03],
            ["B00", 0.005],
            ["Base MVA", 100],
        ],
    ],
    ids=["bare", "captions", "numbered", "reordered", "per unit"],
)
def test_losses_in_a_sheet_or_a_section(rows, tmp_path):
    for content in as_workbook({"plant": ROWS, "Losses": rows}), as_text([*ROWS, ["[losses]"], *rows]):
        system, said = load(tmp_path, content)
        np.testing.assert_allclose(system.losses.B, B, rtol=1e-15)
        assert (system.losses.B0.tolist(), system.losses.B00, said) == ([0.01, 0.02, 0.03], 0.5, "")


@pytest.mark.parametrize(
    ("units", "rows", "message"),
    [
        (ROWS, [row[:2] for row in B[:2]], "sheet 'losses', B: must be 3 x 3"),
        (ROWS, [["B x 10^-6"], *B], "seems to give a scale"),
        (ROWS, [["Per unit on 100 MVA"], *B], "speaks of per unit"),
        (ROWS, [["X", "Y", "Z"], *B], "the labels X, Y, Z are not the power and CHP units"),
        (ROWS, [B[0], [0, "#REF!", 0], B[2]], "row 2, column 2: holds the spreadsheet error"),
        ([ROWS[0], ROWS[2], ROWS[1]], B, "the order of B is in doubt"),
    ],
)
def test_doubtful_losses_are_refused(units, rows, message, tmp_path):
    assert message in refusal_of(tmp_path, as_workbook({"plant": units, "losses": rows}))


@settings(max_examples=40)
@given(
    st.sampled_from([SHEET, "xl/workbook.xml", "xl/styles.xml"]), st.integers(0, 1500), st.binary(max_size=2)
)
def test_a_damaged_workbook_is_read_or_refused_but_never_crashes(tmp_path_factory, member, start, noise):
    content = repacked(
        as_workbook({"plant": ZONED}), member, lambda xml: xml[:start] + noise + xml[start + 1 :]
    )
    try:
        assert load(tmp_path_factory.getbasetemp(), content)[0].block_sizes == (2, 0, 0, 0)
    except InputError as error:
        assert all(finding.cause for finding in error.findings)


DATA = Path(__file__).parents[2] / "data"


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
@pytest.mark.smoke
def test_a_workbook_as_a_spreadsheet_saves_it(suffix, tmp_path):
    """LibreOffice wrote these: a merged title and ramp, formulas, a hidden sheet, dates, and an error."""
    content = (DATA / f"workbook.{suffix}").read_bytes()
    system, said = load(tmp_path, content)
    units = system.power_units
    assert [x.tolist() for x in (units.const, units.linear, units.p_max)] == [[0, 7], [6, 0.1], [90, 40]]
    assert (units.ramp_up.tolist(), units.ramp_down.tolist()) == ([20, 5], [20, 8])
    assert "hidden sheets are not used: 'old'" in said
    demands = load_demands(str(saved(tmp_path, content)))
    assert (demands.power_demand, demands.labels[1]) == ([40, 50], ["2026-01-02 03:15"])
    assert "spreadsheet error '#DIV/0!'" in refusal_of(
        tmp_path, content, power_demand=1, columns={"cubic": "broken"}
    )


@pytest.mark.parametrize(
    "cell",
    ['t="str"><f>1+2</f><v></v>', 't="b"><f>1+2</f>', 't="e"><f>1+2</f>', 't="str"><f>1+2</f><v>0</v>'],
)
@pytest.mark.smoke
def test_a_formula_of_any_type_needs_its_saved_value(cell, tmp_path):
    content = as_workbook({"plant": [["count", "p_max", "linear"], ["=1+2", 9, 1]]})
    content = repacked(
        content, SHEET, lambda xml: re.sub(rb'(<c r="A2").*?</c>', rb"\1 %s</c>" % cell.encode(), xml)
    )
    assert "the formula '=1+2' has no saved value" in refusal_of(tmp_path, content)


def test_an_ods_formula_needs_its_saved_value(tmp_path):
    def without_value(xml):
        return re.sub(rb'(table:formula="of:=2\*3").*?</table:table-cell>', rb"\1/>", xml)

    content = repacked((DATA / "workbook.ods").read_bytes(), "content.xml", without_value)
    assert "the formula '=2*3' has no saved value" in refusal_of(tmp_path, content)


def test_a_unit_of_measure_merged_across_columns_holds_for_each_and_a_setting_counts_once(tmp_path):
    def merge(book):
        for cells in "B1:C1", "B3:C3":
            book["plant"].merge_cells(cells)

    rows = [
        ["power_demand", 3],
        ["name", "p_min", "p_max", "linear"],
        [None, "kW", None, "$/MWh"],
        ["A", 900, 5000, 1],
    ]
    system, _ = load(tmp_path, as_workbook({"plant": rows}, merge), heat_demand=0)
    assert (system.power_demand, system.power_units.p_min, system.power_units.p_max) == (3, 0.9, 5)


@pytest.mark.parametrize(
    ("shown_as", "p_max"), [('0 "kW"', 0.8), (r"#,##0.0\ \k\W;-0", 0.8), ('0 "MW"', 800), ('0.0,"GW"', 800)]
)
def test_a_unit_in_a_number_format_counts(shown_as, p_max, tmp_path):
    book = openpyxl.Workbook()
    for row in ["name", "p_max", "linear ($/MWh)"], ["A", 800, 40]:
        book.active.append(row)
    book.active["B2"].number_format = shown_as
    book.save(tmp_path / "plant.xlsx")
    assert load_case(tmp_path / "plant.xlsx", power_demand=0).power_units.p_max == p_max


def test_a_unit_merged_over_the_rows_of_its_zones_is_not_counted_twice(tmp_path):
    book = openpyxl.Workbook()
    for row in ["name", "p_max", "linear", "zones"], ["A", 300, 20, "100-120"], [None, None, None, "200-220"]:
        book.active.append(row)
    for column in "ABC":
        book.active.merge_cells(f"{column}2:{column}3")
    book.save(tmp_path / "plant.xlsx")
    with pytest.raises(InputError, match=r"row 3.*merged with the row above"):
        load_case(tmp_path / "plant.xlsx", power_demand=0)
