"""Load series as meters, markets and spreadsheets export them."""

import shlex
import warnings

import pytest

from chped_jax.errors import InputError
from chped_jax.files.choices import make_choices
from chped_jax.files.tables.demands import load_demands
from tests.commands import run_command
from tests.tables import saved


def read(folder, content, **columns):
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = load_demands(str(saved(folder, content, "demand.csv")), make_choices(columns, None))
    return table.power_demand, table.heat_demand, "\n".join(str(warning.message) for warning in caught)


def quarters(day, *rows):
    return "".join(f"{day} {index // 4 + 1:02}:{index % 4 * 15:02},{row}\n" for index, row in enumerate(rows))


SERIES = {
    "spaces in labels": ("Slot,Works load\nSlot 1,95\nSlot 2,80\n", [95, 80], None, "read 'Works load'"),
    "a wordy title": ("Heat demand and power demand\nLoad\ntime,load\n0:00,7\n1:00,8\n", [7, 8], None, ""),
    "one column of decimal commas": ("Load, MW\n1,5\n2,25\n", [1.5, 2.25], None, ""),
    "metadata": ("Meter;4711\nZeit;Wärmelast [kW]\n0:00;1500,5\n1:00;900\n", None, [1.5005, 0.9], ""),
    "a unit alone": ("time,kW\n0:00,700\n1:00,800\n", [0.7, 0.8], None, "read 'kW'"),
    "a unit among words": ("time,site_kw_demand\n0:00,700\n", [0.7], None, "in kw"),
    "a column of units": ("time,load,unit\n0:00,700,kW\n1:00,800,kW\n", [0.7, 0.8], None, ""),
    "joules": ("time,load,heat (GJ/h)\n0:00,7,36\n", [7], [10], ""),
    "a price": ("Hourly price,load,Q (MVAr)\n61,7,2\n58,8,3\n", [7, 8], None, "'Hourly price', 'Q (MVAr)'"),
    "heat in other words": ("time,load,Daily heat (MWth)\n0:00,7,3\n", [7], [3], "as heat_demand"),
    "another load": ("time,heat,Pump load\n0:00,7,3\n", None, [7], "not used as demands: 'Pump load'"),
    "quarter hours": (
        "time,load (kWh)\n" + quarters("3/1/2026", 250, 500, 750),
        [1, 2, 3],
        None,
        "15 minutes",
    ),
    "energy in a title": ("Values in MWh\ntime,load\n23:30,1\n00:00,2\n", [2, 4], None, "30 minutes"),
    "energy in cells": ("time,load\n1:00,3 MWh\n3:00,4 MWh\n", [1.5, 2], None, ""),
    "hours of energy": ("date,hour,load (MWh)\n1.2.2026,24,7\n2.2.2026,1,8\n", [7, 8], None, ""),
    "days of energy": ("day,heat (GWh)\n12/02/2026,2.4\n13/02/2026,4.8\n", None, [100, 200], ""),
    "a maximum, times last": ("load,price,time\n7,50,0:00\n8,40,1:00\n8,50,Max\n", [7, 8], None, "Max"),
    "a joined unit": ("time,TotalLoadKW\n0:00,700\n", [0.7], None, "in KW"),
    "energy a day": ("date,heat (GJ/day)\nMon,8640\n", None, [100], ""),
    "a long footer": ("hour,load\n1,7\n2,9\nTotal,16\nPeak,9\nLoad factor,0.89\n", [7, 9], None, "row 6"),
    "H as the hour": ("H,Load\n0,7\n1,8\n2,9\n0,6\n", [7, 8, 9, 6], None, "counts the periods"),
    "P as the period": ("P,heat\n1,7\n2,8\n", None, [7, 8], "counts the periods"),
    "H as heat": ("H,Load\n40,7\n35,8\n50,9\n", [7, 8, 9], [40, 35, 50], ""),
    "summaries": ("day,load\nMon,7\nTue,9\nWeekly max,9\nMin,7\nStd. dev.,1.4\n", [7, 9], None, "row 6"),
    "a summary in any language": ("hour,load\n1,7\n2,9\nSzczyt,9\n,16\n", [7, 9], None, "row 5"),
    "scenarios": ("case,load\nMin,3\nBase,7\nPeak,9\nMax,12\n", [3, 7, 9, 12], None, ""),
    "spring in Europe": (
        "time,load\n" + quarters("29.03.2026", 1, 2, 3, 4, *"----", 5),
        [1, 2, 3, 4, 5],
        None,
        "clocks go forward",
    ),
    "spring in America": (
        "time,load\n3/8/2026 1:00 AM,7\n3/8/2026 2:00 AM,\n3/8/2026 3:00 AM,8\n",
        [7, 8],
        None,
        "row 3",
    ),
    "autumn": (
        "time,load (MWh)\n" + "".join(f"2026-10-25T0{h}:00,{h}\n" for h in "1223"),
        [1, 2, 2, 3],
        None,
        "",
    ),
}


@pytest.mark.parametrize("name", SERIES)
@pytest.mark.smoke
def test_a_series_loads_as_it_is(name, tmp_path):
    content, power, heat, message = SERIES[name]
    *demands, said = read(tmp_path, content)
    assert demands == [power, heat] and message in said


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("day,load (MWh)\n01/01/2026,7\n01/02/2026,8\n01/03/2026,9\n", "no even time stamps"),
        ("day,load (MWh)\n01.01.2026,7\n01.02.2026,8\n01.03.2026,9\n01.04.2026,9\n", "no even time stamps"),
        ("n,load (MWh)\n1,7\n2,8\n", "MWh is energy"),
        ("time,load (MWh)\n0:00,7\n0:15,7\n0:30,7\n0:45,7\n1:45,7\n2:45,8\n", "no even time stamps"),
        ("H,Load\n6,7\n7,8\n8,9\n", "may be heat_demand or the time"),
        ("time,load\n" + quarters("22.03.2026", 1, 2, 3, 4, *"----", 5), "has no value"),
        ("time,load\n" + quarters("29.03.2026", 1, 2, 3, 4, "", 5), "has no value"),
        ("UTC,load\n" + quarters("29.03.2026", 1, 2, 3, 4, *"----", 5), "has no value"),
        ("Time (CET),Load\n1.3.2026 01:00 - 02:00,\n1.3.2026 02:00 - 03:00,\n", "has no value"),
        ("MTU,load (MWh)\n0:00 - 0:15,7\n1:00 - 1:15,8\n", "no even time stamps"),
        ("time,Meter reading (kWh)\n0:00,900\n0:15,950\n0:30,990\n", "never falls"),
        ("Hour,1,2,3\nLoad,7,8,9\n", "transpose it"),
        ("In GJ/h\ntime,load,heat\n0:00,7,8\n", "units are in doubt"),
        ("time,power_demand (MVAr)\n0:00,7\n", "not a known unit"),
        ("time,price\n0:00,7\n", "--column power_demand=price"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_cannot_be_told_is_refused(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "readings"),
    [
        ('"MTU","Load forecast [MW] - A|B","Actual load [GW] - A|B"\n"0:00 - 0:15","7","2"\n', [[7], [2000]]),
        ("n,load (MWh)\n1,7\n", [[7], [28], [14], [7 / 24]]),
        ("5\t7\n6\t8\n", [[5, 6], [7, 8]]),
    ],
)
def test_the_flags_that_a_refusal_offers_work(content, readings, tmp_path):
    with pytest.raises(InputError) as refusal:
        read(tmp_path, content)
    offered = [
        word.partition("=")[2] for word in shlex.split(str(refusal.value)) if word.startswith("power_demand=")
    ]
    assert [read(tmp_path, content, power_demand=heading)[0] for heading in offered] == readings


def test_one_command_picks_columns_of_both_its_files(tmp_path, capsys):
    case = saved(tmp_path, "name,p_max,Preis (DKK/MWh)\nA,70,8\n")
    demand = saved(tmp_path, "time,N load,S load\n0:00,10,20\n", "demand.csv")
    flags = "--column", "linear=Preis", "--column", "power_demand=S load"
    status, out, _ = run_command(capsys, "solve", case, "--demand", demand, *flags)
    assert status == 0 and "160.0000 DKK/h" in out


def test_one_of_several_printed_dispatches_is_picked(tmp_path, capsys):
    table = saved(tmp_path, "Output,BA,MBA\nPp1,9,0\nPc1,9,160\nPc2,9,40\nHc1,9,40\nHc2,9,75\nHk1,9,0\n")
    assert run_command(capsys, "check", "chp4", table)[0] == 2
    for heading, status in ("MBA", 0), ("BA", 1):
        assert run_command(capsys, "check", "chp4", table, "--column", f"dispatch={heading}")[0] == status
