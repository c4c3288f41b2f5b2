"""The workbook of `town`, edited as a person would."""

import openpyxl
import pytest

import chped_jax as chped
from tests.commands import run_command


@pytest.fixture
def edited(tmp_path, capsys):
    run_command(capsys, "cases", "town", "--out", file := tmp_path / "plant.xlsx")

    def load(sheet, row, title, value, number_format="General"):
        """A title that the sheet lacks is a new column, or on the sheet `case` a new row."""
        book = openpyxl.load_workbook(file)
        cells = book[sheet]
        titles = [str(cell.value).split(" (")[0] for cell in cells[1]]
        if sheet == "case":
            cells.append([title, value])
        else:
            column = (
                titles.index(title) + 1 if title in titles else cells.cell(1, len(titles) + 1, title).column
            )
            cells.cell(row, column).value, cells.cell(row, column).number_format = value, number_format
        book.save(file)
        return chped.load_case(file)

    return load


def test_a_setting_may_stand_beside_the_demands(edited):
    assert edited("demand", 2, "emission_limit", 10).emission_limit == 10
    with pytest.warns(chped.InputWarning, match="not used: 'peak'"):
        edited("demand", 2, "peak", 10)


def test_shares_as_percentages_and_switches(edited):
    assert edited("chp_units", 2, "power_efficiency", 0.4, "0%").efficiencies.power_efficiency[0] == 0.4
    assert edited("heat_units", 3, "efficiency", "91%").efficiencies.efficiency[3] == 0.91
    assert edited("heat_units", 4, "available", "no").operation.available.tolist() == [1, 1, 1, 1, 0]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("stores", 2, "initial", 0.5, "0%"), "'stores', row 2.*is 50%, but must be in MWh"),
        (("chp_units", 2, "p_min", 0.5, "0.0%"), "is 50%, but must be in MW"),
        (("chp_units", 2, "power_efficiency", 42), "row 2, column 'power_efficiency'.*for 42% write 0.42"),
        (("chp_units", 2, "p_max", None), "row 2.*lacks p_max"),
        (("heat_units", 3, "h_max", None), "row 3, column 'h_max.*'Gas boiler'.*is empty"),
        (("heat_units", 4, "h_max", "l8"), "row 4.*'l8' is not a number"),
        (("case", 0, "emision_limit", 10), "did you mean emission_limit"),
        (("case", 0, "CO2 price", 10), "unknown setting 'CO2 price'.*emission_price"),
    ],
)
def test_a_slip_is_refused_at_its_cell(edited, edit, message):
    with pytest.raises(chped.InputError, match=message):
        edited(*edit)
