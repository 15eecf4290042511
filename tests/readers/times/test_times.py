import pandas as pd
import pytest

from ratestep.common.errors import InputError

CHICAGO = "America/Chicago"


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("time", "2024-02-29T13:00:00", "2024-02-29T14:00:01"),
        ("time", "2024-02-29T08:00-05:00", "2024-02-29T15:00:00.000+0100"),
        ("time", "2024-02-29 08:00 EST", "2024-02-29 14:00Z"),
        ("time (UTC+1)", "29.02.24 14:00", "29.02.24 15:00"),
        ("time", "2/29/2024 1:00 PM", "2/29/2024 2 p.m."),
        ("time", '"Thu, Feb 29th, 2024 13:00"', "29-Feb-2024 14:00"),
        ("time", "202402291300", "202402291400"),
        ("time", "1709211600", "1709215200"),
        ("time", "45351.5416667", "45351.5833333"),
        ("interval ending", "2024-02-29 14:00", "2024-02-29 15:00"),
        ("time", "29.02.2024 13:00 - 29.02.2024 14:00", "29.02.2024 14:00 - 29.02.2024 15:00"),
        ("date,time", "2024-02-29,13:00-14:00", "2024-02-29,14:00-15:00"),
        ("date,start,end", "20240229,13:00,13:59", "20240229,14:00,14:59"),
        ("period end", "2024-02-29 13:59", "2024-02-29 14:59"),
        ("time,contract end", "2024-02-29 13:00,2025-01-31", "2024-02-29 14:00,2025-01-31"),
        ("printed,end", "2024-05-01 09:30,2024-02-29 14:00", "2024-05-01 09:30,2024-02-29 15:00"),
        ("date,hour ending", "2024-02-29,14.0", "2024-02-29,15.0"),
        ("date,time", "2024-02-29,1300", "2024-02-29,1400"),
        ("year,month,day,hour,minute", "2024,2,29,13,0", "2024,2,29,14,0"),
    ],
)
def test_ways_to_write_two_hours(inspect, header, first, second):
    summary = inspect(f"{header},kW\n{first},1.5\n{second},2.5")
    assert (summary["start"], summary["end"], summary["total_kwh"]) == (
        "2024-02-29T13:00:00+00:00",
        "2024-02-29T15:00:00+00:00",
        4,
    )


def test_day_or_month_first_is_never_guessed(inspect):
    text = "time,kWh\n03/04/2024 00:00,1\n03/04/2024 01:00,2"
    with pytest.raises(InputError, match=r"'03/04/2024'.*data.date_order"):
        inspect(text)
    assert inspect(text, date_order="dmy")["start"].startswith("2024-04-03")
    assert inspect(text, date_order="mdy")["start"].startswith("2024-03-04")


def test_a_short_year_first_is_not_taken_for_a_day(inspect):
    with pytest.raises(InputError, match="ymd"):
        inspect("date,kWh\n24-01-13,1\n24-01-14,2")


@pytest.mark.parametrize(
    ("day", "header", "stamps", "hours"),
    [
        ("2024-03-10", "hour ending", ["01:00", "02:00", "04:00"], 3),
        ("2024-03-10", "hour ending", ["01:00", "03:00", "04:00"], 3),
        ("2024-11-03", "hour ending", ["01:00", "02:00", "02:00 DST", "03:00"], 4),
        ("2024-11-03", "hour ending", ["01:00", "01:00", "02:00", "03:00"], 4),
        ("2024-11-03", "hour", range(1, 26), 25),
        ("2024-11-03", "hour", [0, 1, *range(1, 24)], 25),
        ("2024-03-10", "hour", [1, 2, *range(4, 25)], 23),
        ("2024-03-10", "hour ending", range(1, 24), 23),
        ("2024-06-01", "settlement period", range(1, 49), 24),
        ("2024-06-01", "time", [f"{hour}:00" for hour in range(1, 25)], 24),
    ],
)
def test_intervals_fill_the_day_across_clock_changes(inspect, day, header, stamps, hours):
    rows = [f"{day},{stamp},{1 + at % 2}" for at, stamp in enumerate(stamps)]
    summary = inspect("\n".join([f"date,{header},kWh", *rows]), timezone=CHICAGO)
    midnight = pd.Timestamp(day, tz=CHICAGO)
    assert pd.Timestamp(summary["start"]) == midnight
    assert pd.Timestamp(summary["end"]) == midnight + pd.Timedelta(hours=hours)
    assert (summary["readings"], "gap" in str(summary["warnings"])) == (len(rows), False)


def test_a_time_that_the_clocks_skip_questions_the_zone(inspect):
    text = "time,kWh\n2024-03-10 01:00,1\n2024-03-10 02:00,{}\n2024-03-10 03:00,1"
    with pytest.raises(InputError, match=r"line 3.*never happened.*data.timezone"):
        inspect(text.format(1), timezone=CHICAGO)
    assert inspect(text.format(""), timezone=CHICAGO)["readings"] == 2


@pytest.mark.parametrize(
    "headings",
    [range(1, 25), [f"{h}:00" for h in range(24)], [f"{(h + 1) % 24}:00" for h in range(24)]],
)
def test_a_column_for_each_hour(inspect, headings):
    rows = [["date", *headings], ["2024-01-01", *[1] * 24], ["2024-01-02", *[2] * 23, ""]]
    summary = inspect("\n".join(",".join(map(str, row)) for row in rows), unit="kWh")
    assert (summary["start"][:16], summary["end"][:16]) == ("2024-01-01T00:00", "2024-01-02T23:00")
    assert summary["total_kwh"] == 70


def test_a_meter_that_changes_its_interval(inspect):
    hourly = pd.date_range("2024-01-01", periods=48, freq="h")
    times = hourly.append(pd.date_range("2024-01-03", periods=96, freq="15min"))
    assert inspect("time,kW\n" + "\n".join(f"{time},1" for time in times))["total_kwh"] == 72


def test_stamps_that_look_like_ends_are_reported(inspect):
    times = pd.date_range("2024-01-01 01:00", "2024-01-02", freq="h")
    text = "time,kWh\n" + "\n".join(f"{time},1" for time in times)
    assert "data.stamps" in str(inspect(text)["warnings"])
    assert inspect(text, stamps="end")["start"] == "2024-01-01T00:00:00+00:00"


@pytest.mark.parametrize(
    "text",
    [
        "month,kW\nJan 2024,1\nFeb 2024,1",
        "date,kW\n2024-01-31,1\n2024-02-29,1",
        "from,to,kW\n2024-01-01,2024-01-28,1\n2024-01-29,2024-02-29,1",
        "from,to,kW\n2024-01-01,2024-01-29,1\n2024-01-29,2024-03-01,1",
        "from,to,kW\n2024-01-01,2024-03-01,1",
        "from,to,kW\n2024-01-01 00:00,2024-02-29 23:59,1",
        "period,kW\n2024-01-01 to 2024-02-29,1",
        "start,kW\n2024-01-01,1\n2024-01-29,1\n2024-03-01,1",
    ],
)
def test_ways_to_write_two_months(inspect, text):
    summary = inspect(text)
    assert (summary["start"][:10], summary["total_kwh"]) == ("2024-01-01", 60 * 24)


def test_a_bills_only_date_could_be_either_end(inspect):
    text = "read date,kWh\n2024-01-14,5\n2024-02-15,6\n2024-03-14,7"
    with pytest.raises(InputError, match=r"data\.stamps"):
        inspect(text)
    summary = inspect(text, stamps="end")
    assert (summary["start"][:10], summary["end"][:10]) == ("2024-01-15", "2024-03-15")
    assert summary["total_kwh"] == 13
    assert "unknown length" in summary["warnings"][0]
