"""Series from files, frames and arrays, joined on their time stamps."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import chped_jax as chped

CASE = {
    "format": 2,
    "power_demand": 0,
    "heat_demand": "heat",
    "market": {"price": "price"},
    "heat_units": [{"cop": 3, "h_max": 500}],
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    """The case above with series, of which a text is a file's content."""
    monkeypatch.chdir(tmp_path)

    def loaded(*series, case=CASE, **options):
        (tmp_path / "case.json").write_text(json.dumps(case))
        for name, text in zip("abc", series, strict=False):
            if isinstance(text, str):
                (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        given = [f"{name}.csv" if isinstance(x, str) else x for name, x in zip("abc", series, strict=False)]
        return chped.load_case("case.json", series=given, **options)

    return loaded


def times(start, count, step="h", zone=None):
    return pd.date_range(start, periods=count, freq=step, tz=zone)


def table(title, stamps, form="%Y-%m-%d %H:%M"):
    """The values count from 1."""
    return f"time,{title}\n" + "".join(f"{stamp:{form}},{row}\n" for row, stamp in enumerate(stamps, 1))


DAY = times("2026-01-13", 24)
WITH_OFFSET = "%Y-%m-%dT%H:%M:%S%z"


@pytest.mark.smoke
def test_an_hourly_price_holds_for_each_quarter_of_its_hour(load):
    with warnings.catch_warnings(action="error"):
        system = load(table("price", DAY), table("heat (kW)", times("2026-01-13", 96, "15min")))
    assert system.period_hours == 0.25 and system.about.stamps[5] == "2026-01-13 01:15"
    assert system.market.price.tolist() == np.repeat(range(1, 25), 4).tolist()
    assert system.heat_demand == pytest.approx(np.arange(1, 97) / 1000)


@pytest.mark.parametrize(("start", "hours"), [("2026-03-29", 23), ("2026-10-25", 25)])
@pytest.mark.parametrize("written", ["with offsets", "as the clock shows", "both as the clock shows"])
def test_a_day_on_which_the_clocks_change(load, start, hours, written):
    heat, price = times(start, 4 * hours, "15min", "Europe/Berlin"), times(start, hours, "h", "Europe/Berlin")
    in_utc = table("price", price.tz_convert("UTC"), "%Y-%m-%dT%H:%MZ")
    if written == "with offsets":
        system = load(table("heat", heat, WITH_OFFSET), in_utc)
    elif written == "as the clock shows":
        with pytest.raises(chped.InputError, match="--timezone Europe/Berlin"):
            load(table("heat", heat), in_utc)
        system = load(table("heat", heat), in_utc, timezone="Europe/Berlin")
    else:
        system = load(table("heat", heat, "%d.%m.%Y %H:%M"), table("price", price))
    assert system.heat_demand.tolist() == list(range(1, 4 * hours + 1)) and system.period_hours == 0.25
    assert system.market.price.tolist() == np.repeat(range(1, hours + 1), 4).tolist()


def test_rows_are_joined_by_time_and_not_by_place(load):
    system = load(table("heat", DAY), table("price", DAY[::-1]))
    assert system.market.price.tolist() == list(range(24, 0, -1))


def test_a_daily_fuel_price_beside_hours(load):
    case = CASE | {"fuels": {"gas": {"price": "gas"}}, "market": {"price": 1}}
    daily = table("gas", times("2026-01-13", 2, "D"), "%Y-%m-%d")
    system = load(table("heat", times("2026-01-13", 48)), daily, case=case)
    assert system.fuels.price[:, 0].tolist() == [1] * 24 + [2] * 24


@pytest.mark.parametrize(
    ("price", "message"),
    [
        (
            table("price", DAY.delete([5, 6])),
            r"b.csv: there is a gap between row 6 .*04:00.* and row 7 .*: 2 of",
        ),
        (table("price", DAY.insert(9, DAY[8])), r"b.csv: row 11 .*08:00.* is a duplicate of row 10"),
        (table("price", DAY[:-1]), r"cover different times.*24 periods.*23 periods.*--overlap"),
        (table("price", DAY + pd.Timedelta("1D")), "cover different times"),
        (table("price", DAY + pd.Timedelta("30min")), "are not made of those"),
        (table("price", times("2026-01-13", 36, "40min")), "are not made of those"),
        (table("price", DAY).replace(",7\n", ",\n"), r"b.csv: row 8.*price"),
        (table("price", DAY).replace(",7\n", ",n/a\n"), r"b.csv: row 8.*price"),
        (table("price", DAY).replace("2026-01-13 06:00", "soon"), r"b.csv: row 8 .*no time like the others"),
        ("price\n1\n2\n", "has 2 rows, but a.csv .heat. has 24"),
        (table("wind", DAY), r"market.price: names the series 'price'(.|\n)*--column"),
    ],
    ids=lambda text: text[:30].replace("\n", " "),
)
def test_a_gap_a_duplicate_or_a_mismatch_is_named(load, price, message):
    with pytest.raises(chped.InputError, match=message):
        load(table("heat", DAY), price)


def test_a_step_that_contradicts_the_case_is_refused(load):
    with pytest.raises(chped.InputError, match=r"has a step of 1 h, but the case's period_hours is 0.25"):
        load(table("heat", DAY), table("price", DAY), case=CASE | {"period_hours": 0.25})


def test_a_bad_value_is_named_by_its_file_and_time(load):
    with pytest.raises(chped.InputError, match=r"a.csv.*(row 4|02:00).*-3"):
        load(table("heat", DAY).replace(",3\n", ",-3\n"), table("price", DAY))


def test_other_headings_are_guessed_aloud_or_picked(load):
    prices = table("Day-ahead Price [EUR/MWh]", DAY)
    with pytest.warns(chped.InputWarning) as caught:
        system = load(table("Q", DAY), prices, columns={"heat": "Q"})
    assert system.about.currency == "EUR" and system.heat_demand[3] == system.market.price[3] == 4
    assert any("read 'Day-ahead Price [EUR/MWh]' as price" in str(warning.message) for warning in caught)


def test_a_column_that_is_not_used_is_mentioned(load):
    with pytest.warns(chped.InputWarning, match="wind"):
        load("time,heat,price,wind\n2026-01-13 00:00,1,2,3\n2026-01-13 01:00,1,2,3\n")


@pytest.mark.smoke
def test_frames_and_arrays(load):
    heat = pd.Series(np.arange(8.0), times("2026-01-13 01:00", 8, "15min", "Europe/Berlin"))
    price = pd.DataFrame({"price": [1 / 3, -5]}, times("2026-01-13", 2, "h", "UTC"))
    system = load({"heat": heat}, price)
    assert system.market.price.tolist() == [1 / 3] * 4 + [-5] * 4 and system.period_hours == 0.25
    system = load({"heat": np.array([1, 2]), "price": [0.1, 1e-20]})
    assert system.market.price.tolist() == [0.1, 1e-20] and not system.about.stamps


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ({"heat": [1, 2], "price": [1]}, "differ in length: 'heat' has 2.*'price' has 1"),
        ({"heat": [1, np.nan], "price": [1, 2]}, "row 2.*heat"),
        ({"heat": np.float64(1), "price": [1]}, "heat: must be a list"),
        ({"heat": np.ones((2, 2)), "price": [1, 2]}, "heat"),
        (5, "must be a file, a pandas frame"),
    ],
)
def test_bad_arrays_are_refused(load, series, message):
    with pytest.raises(chped.InputError, match=message):
        load(series)


def with_two(titles, first, second):
    return f"{titles},price\n" + "".join(
        f"{a},{b},{row}\n" for row, (a, b) in enumerate(zip(first, second, strict=True), 1)
    )


ENDS = DAY + pd.Timedelta("1h")


@pytest.mark.parametrize(
    "price",
    [
        table("price", DAY, "%d.%m.%Y %H.%M").replace("time", "Aika"),
        table("price", ENDS).replace("time", "Hour ending"),
        with_two("end,start", ENDS, DAY),
        with_two("Date,Time", DAY.normalize().strftime("%Y-%m-%d %H:%M"), DAY.strftime("%H:%M")),
        with_two(
            "Date,Hours", DAY.strftime("%d-%m-%Y"), [f"{hour:02} - {hour + 1:02}" for hour in range(24)]
        ),
    ],
    ids=lambda text: text.split("\n")[0],
)
def test_other_ways_to_stamp_the_same_hours(load, price):
    system = load(table("heat", times("2026-01-13", 96, "15min")), price)
    assert system.market.price.tolist() == np.repeat(range(1, 25), 4).tolist()


def test_the_ends_of_periods_become_their_starts_when_clocks_change(load):
    starts = times("2026-03-29", 24, "h", "Europe/Berlin")
    heat = table("heat", starts[1:], WITH_OFFSET).replace("time", "Interval end")
    with pytest.warns(chped.InputWarning, match="end of each period"):
        system = load(heat, table("price", starts[:-1], WITH_OFFSET))
    assert system.heat_demand.tolist() == system.market.price.tolist() == list(range(1, 24))
    assert system.about.stamps[1:3] == ("2026-03-29 01:00+01:00", "2026-03-29 03:00+02:00")


@pytest.mark.parametrize(
    ("title", "first", "currency"),
    [("DK1 Price (EUR)", 1, "EUR"), ("SpotPriceDKK", 1, "DKK"), ("price (ct/kWh)", 10, "EUR")],
)
def test_a_prices_heading_gives_its_currency(load, title, first, currency):
    system = load(table("heat", DAY), table(title, DAY))
    assert (system.market.price[0], system.about.currency) == (first, currency)


@pytest.mark.parametrize("message", ["'price' is read as per MWh", "each row is an hour"])
def test_what_is_assumed_is_said(load, message):
    with warnings.catch_warnings(record=True, action="always") as caught:
        system = load("tick,heat (kW),price\n900,5000,80\n1800,6000,90\n")
    assert any(message in str(warning.message) for warning in caught)
    assert (system.heat_demand.tolist(), system.market.price.tolist()) == ([5, 6], [80, 90])
