"""The small plant as a table, and ways to save tables."""

import csv
import io
import warnings

import openpyxl
import pytest

from chped_jax.errors import InputError
from chped_jax.files.load import load_case

TITLES = "name kind count const linear quadratic p_min p_max p_linear p_quadratic h_linear h_quadratic cross"
HEADER = [*TITLES.split(), "region", "h_min", "h_max"]
REGION = "[10, 0], [10, 40], [50, 60], [60, 0]"
ROWS = [
    HEADER,
    ["G", "power", 2, 10, 2.1, 0.01, 20, 100, *[None] * 8],
    ["north", "chp", None, 5, *[None] * 4, 3, 0.02, 1, 0.03, 0.01, REGION, None, None],
    [None, "heat", None, 0, 4, 0, *[None] * 8, 0, 80],
]
POWER_HEADER = "name,const,linear,quadratic,p_min,p_max"


def as_text(rows, delimiter=",", **options):
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter, lineterminator="\n", **options).writerows(rows)
    return file.getvalue()


def as_workbook(sheets, edit=lambda book: None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    edit(book)
    book.save(file)
    return file.getvalue()


def saved(folder, content, name="plant.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def load(folder, content, name="plant.csv", **demands):
    """The plant, and the text of its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        system = load_case(
            saved(folder, content, name), **(demands or {"power_demand": 200, "heat_demand": 50.5})
        )
    return system, "\n".join(str(warning.message) for warning in caught)


def refusal_of(folder, content, name="plant.csv", **demands):
    with pytest.raises(InputError) as caught:
        load(folder, content, name, **demands)
    return str(caught.value)
