"""Tables of demands."""

import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chped_jax.errors import InputError, InputWarning
from chped_jax.files.tables.demands import load_demands
from tests.tables import ROWS, as_workbook, saved

TIMES = ["2026-03-01 00:00", "2026-03-01 01:00"]
CSV = f"time,power_demand,heat_demand\n{TIMES[0]},1200.5,40\n{TIMES[1]},900,0\n"
SHEET = [["Hour", "P", "H"], [datetime.datetime(2026, 3, 1), 1200.5, 40], [TIMES[1], 900, 0]]
FORMS = {
    "plain": CSV,
    "European": "Load, March\n\n" + CSV.replace(",", ";").replace("1200.5", "1.200,5"),
    "kilowatts": CSV.replace("power_demand,heat_demand", "Demand (MW),Demand [kWth]").replace(
        ",40", ",40000"
    ),
    "other order": f"Heat\tDate\tLoad\n40\t{TIMES[0]}\t1200.5\n\n0\t{TIMES[1]}\t900\n".encode("utf-16"),
    "no units": CSV.replace("\n", "\n,-,[-]\n", 1),
    "lined up": CSV.replace(",", "   "),
    "a plant's workbook": as_workbook({"plant": ROWS, "Demand": SHEET}),
}


def read(folder, content):
    return load_demands(str(saved(folder, content, "demand.csv")))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_same_demands(form, tmp_path):
    profile = read(tmp_path, FORMS[form])
    assert (profile.power_demand, profile.heat_demand) == ([1200.5, 900], [40, 0])
    assert profile.labels == [[time] for time in TIMES]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV + "Total,2100.5,40\nSource: the utility\n", "row 4 .*, row 5"),
        (CSV.replace("time", "price"), "not used as demands: 'price'"),
    ],
)
def test_what_is_passed_over_is_mentioned(content, message, tmp_path):
    with pytest.warns(InputWarning, match=message):
        assert read(tmp_path, content).power_demand == [1200.5, 900]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            CSV.replace("1200.5", "").replace(",0\n", ",-1\n"),
            "(?s)row 2, column 'power_demand': has no.*row 3",
        ),
        (CSV + "2026-03-01 02:00,,\n", "row 4, column 'power_demand': has no value"),
        (CSV.replace("1200.5", '"1,200"'), "'1,200' is ambiguous"),
        (CSV.replace("1200.5", "1,200"), "row 2: has 4 cells"),
        (CSV.replace("heat_demand", "heat_demnd"), "did you mean heat_demand"),
        (CSV.replace("heat_demand", "heat (t/h)"), "'t/h' is not a known unit"),
        (CSV.replace("power_demand", "power (kW)"), "the unit of 'heat_demand' is in doubt"),
        (CSV.replace("time", "load"), "gives power_demand again"),
        ("day,load\nMon,1\nTue,\n", "row 3, column 'load': has no value"),
        ("200,115\n", "has no header with power_demand"),
        ("power_demand\n", "has 0 rows"),
        ("power_demand\n" + "1\n" * 300_000, "limit of 200,000 rows"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_doubtful_table_is_refused(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=200)
@given(st.integers(0, len(CSV)), st.integers(0, 9), st.text('",;\t\n -.019e#(kW)', max_size=4))
def test_a_damaged_table_is_read_or_refused_but_never_crashes(tmp_path_factory, start, length, noise):
    try:
        profile = read(tmp_path_factory.getbasetemp(), CSV[:start] + noise + CSV[start + length :])
    except InputError as error:
        assert all(finding.cause for finding in error.findings)
    else:
        assert len(profile.power_demand or profile.heat_demand) == len(profile.labels) > 0
