"""Any layout can be stated: a profile's first date, the times of headings, a block, some rows."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from ratestep.common.errors import InputError
from ratestep.readers import DataSource, WholesaleSource, read_marginal_costs, read_readings

CHICAGO = "America/Chicago"
YEAR = np.random.default_rng(0).uniform(1, 2, 8760).round(2)


@pytest.mark.parametrize(
    "columns",
    [
        {},
        {"n": np.arange(8760)},
        {"Day": np.arange(8760) // 24 + 1, "Hour": np.arange(8760) % 24 + 1},
    ],
)
def test_a_typical_year(write, columns):
    path = write(pd.DataFrame({**columns, "kW": YEAR}).to_csv(index=False))
    with pytest.raises(InputError, match=r"data\.first_date"):
        read_readings(DataSource(file=path))
    readings = read_readings(DataSource(file=path, first_date="2025-01-01", timezone=CHICAGO))
    assert readings.series.values["kwh"].tolist() == YEAR.tolist()
    assert (readings.summary()["start"], readings.warnings) == ("2025-01-01T06:00:00+00:00", ())
    assert read_readings(readings.source).summary() == readings.summary()


def test_a_blank_line_in_a_profile_keeps_its_hour(inspect, advice):
    text, first = "kWh\n1,5\n\n2,5\n\n", {"first_date": "2025-01-01"}
    assert advice(text, **first) == [{"missing": [""]}]
    first |= {"missing": [""]}
    assert {"interval_minutes": 30} in advice(text, **first)
    summary = inspect(text, interval_minutes=30, **first)
    assert (summary["end"][11:16], summary["total_kwh"], summary["missing"]) == ("01:30", 4, 1)


def test_each_meter_of_a_profile_starts_on_the_first_date(inspect):
    text = "meter,kWh\na,1\na,2\nb,3\nb,4"
    summary = inspect(text, first_date="2025-01-01", interval_minutes=60)
    assert (summary["meters"], summary["end"][11:16]) == (2, "02:00")


def test_a_profile_of_prices(write):
    path = write("Hour,LMP\n" + "".join(f"{hour},{40 + 20 * (hour % 2)}\n" for hour in range(48)))
    source = WholesaleSource(file=path, first_date="2025-01-01")
    assert read_marginal_costs(source, ["all"], schedule=None)[0] == pytest.approx([0.05])


def test_a_first_date_does_not_move_a_dated_file(inspect):
    with pytest.raises(InputError, match=r"remove data\.first_date"):
        inspect("date,kWh\n2024-01-01,1\n2024-01-02,2", first_date="2025-01-01")


def days(headings):
    rows = [["date", *headings]] + [[f"2024-06-0{d}", *range(len(headings))] for d in (1, 2)]
    return "\n".join(",".join(map(str, row)) for row in rows)


def first_day(write, text, **options):
    series = read_readings(DataSource(file=write(text), unit="kWh", **options)).series
    assert series.starts[0] == pd.Timestamp("2024-06-01").timestamp()
    return series.values["kwh"][series.starts < series.starts[0] + 86400].tolist()


@pytest.mark.parametrize(
    "headings",
    [
        [f"kWh_{h:02}{m:02}" for h in range(24) for m in (0, 30)],
        [f"Usage {(h + 1) % 24:02}:00 (kWh)" for h in range(24)],
        [f"{100 * h}" for h in range(1, 25)],
        [f"{h:02} - {h + 1:02}" for h in range(24)],
        [f"int_{n}_qty" for n in range(1, 97)],
    ],
)
def test_headings_that_hold_a_time(write, headings):
    assert first_day(write, days(headings)) == list(range(len(headings)))


def test_headings_that_only_count_could_be_meters(write, advice):
    text = days([f"V{n}" for n in range(1, 49)])
    assert {"times_of_day": "V*"} in advice(text) and {"demand": "*"} in advice(text)
    assert first_day(write, text, times_of_day="V*") == list(range(48))


def test_headings_whose_times_are_given(inspect, write):
    text = days(["late", "early", "noon"])
    assert first_day(write, text, times_of_day=["early", "noon", "late"]) == [1, 2, 0]
    hours = {"early": "00:00-06:00", "noon": "06:00-22:00", "late": "22:00-24:00"}
    assert inspect(text, times_of_day=hours, unit="kW")["total_kwh"] == 2 * (6 + 2 * 16)


BLOCK = "2024-01-01 00:00,{0}\n2024-01-01 01:00,{0}\n"


@pytest.mark.parametrize("top", ["Readings\ntime,kWh\n", "time,kWh\n", "\n"])
def test_a_block_is_chosen_by_its_number(inspect, advice, top):
    text = "time,kWh\n" * (top == "\n") + "".join(top + BLOCK.format(n) for n in (1, 5, 20))
    assert {"where": {"block": "2"}} in advice(text)
    assert inspect(text, where={"block": 2})["total_kwh"] == 10
    with pytest.raises(InputError, match="asks for '4'"):
        inspect(text, where={"block": 4})


def test_a_titled_block_is_chosen_by_either(inspect):
    text = "".join(f"{name}\ntime,kWh\n{BLOCK.format(n)}" for name, n in (("East", 1), ("West", 5)))
    assert [inspect(text, where={"block": x})["total_kwh"] for x in ("west", 2)] == [10, 10]


def test_where_takes_several_values(inspect):
    rows = (BLOCK.format(f"{name},{n}") for name, n in (("a", 1), ("b", 4), ("c", 30)))
    text = "time,meter,kWh\n" + "".join(rows)
    assert inspect(text, where={"meter": ["A", "b"]})["total_kwh"] == 10
    with pytest.raises(InputError, match="asks for 'd'"):
        inspect(text, where={"meter": ["a", "d"]})


def test_a_meter_that_was_read_for_a_moment_of_a_long_file():
    times = pd.date_range("2015-01-01", periods=60_000, freq="h")
    frame = pd.DataFrame({"a": 1.0, "b": np.nan}, times)
    frame.iloc[2500:2510, 1] = 2
    assert read_readings(DataSource(demand="*", unit="kWh"), frame).summary()["meters"] == 2


@pytest.mark.parametrize("text", ["use\nn/a\n2\n3", "Hour,use\n,kWh\n1,n/a\n\n2,2\n3,3\nTotal,5"])
def test_a_missing_first_reading_does_not_shift_a_profile(inspect, text):
    summary = inspect(text, first_date="2025-01-01", interval_minutes=60, unit="kWh")
    assert (summary["start"][11:16], summary["total_kwh"]) == ("01:00", 5)


def test_a_profile_with_a_row_for_each_day(inspect):
    rows = [["Day", *range(1, 25)], *([day, *[day] * 24] for day in range(1, 11))]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    summary = inspect(text, first_date="2025-01-01", unit="kWh")
    assert (summary["end"][:13], summary["total_kwh"]) == ("2025-01-11T00", 55 * 24)


def test_a_profile_must_begin_where_its_first_row_says(inspect, advice):
    text = "Month,Day,Hour,kWh\n" + "".join(f"6,13,{hour},1\n" for hour in range(1, 25))
    assert advice(text) == [{"first_date": date(2025, 6, 13)}]
    assert advice(text, first_date="2023-01-01") == [{"first_date": date(2023, 6, 13)}]
    with pytest.raises(InputError, match="begins at midnight"):
        inspect("time,kWh\n06:00,1\n07:00,2", first_date="2025-01-01", interval_minutes=60)
