"""Whatever is written in whichever dialect comes back equal or is refused, and no text crashes a parser."""

import contextlib
import csv
import datetime
import random
from decimal import Decimal
from functools import partial

import numpy as np
import pytest

from chped_jax.errors import InputError
from chped_jax.files.load import load_case
from chped_jax.files.tables.demands import load_demands
from chped_jax.files.tables.numbers import CellError, NumberReader
from tests.files.matpower.test_case import THREE_BUSES
from tests.tables import as_text, as_workbook, load, saved

TITLES = "", "Power demand and heat demand", "Works 3, March 2026; draft", "Load", "p_max linear const name"


def random_file(rng, header, rows):
    """The table with its Decimals in a random locale, separator, quoting, encoding and line ending."""
    delimiter, is_european, gap = (
        rng.choice([",", ";", "\t", "|", "  ", "xlsx"]),
        rng.random() < 0.4,
        rng.choice(["", "", ",", "'"]),
    )
    order, title = rng.sample(range(len(header)), len(header)), [[rng.choice(TITLES)]]
    rows = [[row[index] for index in order] for row in [header, *rows]]
    if delimiter == "xlsx":
        return as_workbook({"Sheet1": title + rows})

    def typed(cell):
        if isinstance(cell, str):
            return cell
        return f"{cell:,f}".replace(",", gap).translate(str.maketrans(".,", ",.") if is_european else {})

    cells = [list(map(typed, row)) for row in rows]
    if delimiter == "  ":
        text = "".join("  ".join(row) + "\n" for row in cells)
    else:
        text = as_text(cells, delimiter, quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    text = f"{title[0][0]}\n{text}".replace("\n", rng.choice(["\n", "\r\n", "\n\n"]))
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def figure(rng):
    return Decimal(rng.randrange(1, 10 ** rng.randrange(2, 8))).scaleb(-rng.randrange(5))


def read_or_refused(read):
    try:
        return read()
    except InputError:
        return None


def test_random_plants_come_back_equal_or_are_refused(tmp_path):
    read = 0
    for rng in map(random.Random, range(400)):
        prefix, scale = rng.choice([("M", 1), ("M", 1), ("k", 1000)])
        units = [
            [f"{rng.choice(['Unit ', 'Süd ', 'G'])}{n}", *(figure(rng) for _ in range(4))]
            for n in range(rng.randint(1, 6))
        ]
        limit, cost = (
            rng.choice(["p_max", "Pmax", "Capacity", "p_nom"]),
            rng.choice(["linear", "Marginal cost"]),
        )
        header = [
            "name",
            f"{limit} ({prefix}W)",
            f"{cost} [EUR/{prefix}Wh]",
            "const",
            rng.choice(["MTTR", "Build year"]),
        ]
        rows = [[name, p_max * scale, linear / scale, *rest] for name, p_max, linear, *rest in units]
        if loaded := read_or_refused(partial(load, tmp_path, random_file(rng, header, rows))):
            found, read = loaded[0].power_units, read + 1
            assert np.transpose([found.p_max, found.linear, found.const]).tolist() == [
                list(map(float, u[1:4])) for u in units
            ]
            assert header[4] in loaded[1]
    assert read > 360


def test_random_series_come_back_equal_or_are_refused(tmp_path):
    read = 0
    for rng in map(random.Random, range(400)):
        minutes, count = rng.choice([15, 30, 60]), rng.randint(2, 9)
        form = rng.choice(
            ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%H:%M", "%Y-%m-%dT%H:%M:%SZ"]
        )
        unit, scale = rng.choice(
            [("MW", 1), ("kW", 1000), ("MWh", Decimal(minutes) / 60), ("GW", Decimal("0.001"))]
        )
        times = [
            datetime.datetime(2026, 1, 1, 23) + datetime.timedelta(minutes=minutes * n) for n in range(count)
        ]
        power, heat = ([figure(rng) for _ in times] for _ in range(2))
        header = [
            "Time",
            f"{rng.choice(['load', 'Site load', 'power_demand'])} ({unit})",
            "Heat (GJ/h)",
            "Day-ahead price",
        ]
        rows = [
            [time.strftime(form), p * scale, h * Decimal("3.6"), figure(rng)]
            for time, p, h in zip(times, power, heat, strict=True)
        ]
        rows += [["Max", *map(max, list(zip(*rows, strict=True))[1:])]] * (rng.random() < 0.3)
        if table := read_or_refused(
            partial(load_demands, str(saved(tmp_path, random_file(rng, header, rows))))
        ):
            read += 1
            assert (table.power_demand, table.heat_demand) == (
                list(map(float, power)),
                list(map(float, heat)),
            )
    assert read > 360


NOISE = [
    *"\",;\t\n|-=#[](){}%' .:/0159eH",
    "...",
    "kWh",
    "GJ/h",
    "/0min",
    "1e999",
    "nan",
    "inf",
    "\x00",
    "²",
    "\u2212",
    "Max",
    "٣",
]
CURVE = "name,p_nom,p_min_pu,sign,fuel_price ($/GJ),Output_pct_0,Output_pct_1,"
CURVE += "HR_avg_0,HR_incr_1\nA,9,0.5,1,3,0.5,1,9000,8000\n"
SERIES = "date,H,load (MWh)\n29.03.2026 01:00,1,7\n29.03.2026 02:00,2,\n29.03.2026 03:00,3,8.5\nMax,3,8.5\n"
PARSERS = {
    "plant.csv": (CURVE, partial(load_case, power_demand=1)),
    "demand.csv": (SERIES, load_demands),
    "case.m": (THREE_BUSES, load_case),
}


def damaged(rng, text):
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(text) + 1)
        text = text[:start] + rng.choice(NOISE) + text[start + rng.randrange(5) :]
    return text


@pytest.mark.parametrize("name", PARSERS)
def test_a_damaged_file_ends_in_a_result_or_an_input_error(name, tmp_path):
    text, parse = PARSERS[name]
    files = (str(saved(tmp_path, damaged(random.Random(seed), text), name)) for seed in range(600))
    assert {read_or_refused(partial(parse, file)) is None for file in files} == {True, False}


def test_a_damaged_number_is_read_as_python_reads_it_or_refused():
    outcomes = set()
    for rng in map(random.Random, range(5000)):
        cell = damaged(rng, rng.choice(["1234.5", "-1,234.5e-3", "12 MW"])).strip()
        try:
            value, _ = NumberReader([cell], ",").read(cell)
        except CellError:
            outcomes.add("refused")
        else:
            outcomes.add("read")
            with contextlib.suppress(ValueError):
                assert float(value) == float(cell)
    assert outcomes == {"read", "refused"}
