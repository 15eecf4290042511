import tomllib
from datetime import date

import numpy as np
import pandas as pd
import pytest
import tomlkit
from hypothesis import given
from hypothesis import strategies as st

from ratestep.market.calendar.schedule import Schedule

SUMMER_PEAK = {"product": "peak", "hours": "16:00-20:30", "days": "weekdays"}
SUMMER_PEAK["season"] = "06-15 to 09-15"


def schedule(*windows, **settings):
    return Schedule.model_validate({"timezone": "America/New_York", "windows": windows} | settings)


def hours(plan, product, *dates):
    table = plan.hours_by_day(np.array(dates, "datetime64[D]"), plan.products)
    return table[:, plan.products.index(product)].tolist()


def test_a_peak_keeps_to_its_days_and_season():
    plan = schedule(SUMMER_PEAK, default="base", holidays=["US", date(2025, 8, 1)])
    assert hours(plan, "peak", "2025-06-16", "2025-09-15") == [4.5, 4.5]
    off = ["2025-06-13", "2025-06-21", "2025-07-04", "2025-08-01", "2025-09-16"]
    assert hours(plan, "peak", *off) == [0] * 5
    year = plan.hours_by_day(np.arange("2024", "2025", dtype="datetime64[D]"), ["base", "peak"])
    assert np.unique(year, axis=0).tolist() == [[19.5, 4.5], [24, 0]]
    assert plan.resolution == 30


def test_a_season_crosses_new_year_and_keeps_the_leap_day():
    plan = schedule({"product": "winter", "season": "11-01 to 02-28"}, default="rest")
    dates = ["2023-10-31", "2023-12-31", "2024-01-01", "2024-02-29", "2024-03-01"]
    assert hours(plan, "winter", *dates) == [0, 24, 24, 24, 0]


def test_holidays_can_have_windows_of_their_own():
    plan = schedule({"product": "feast", "days": "holidays"}, default="rest", holidays="de-by")
    assert hours(plan, "feast", "2025-01-05", "2025-01-06") == [0, 24]


@given(st.integers(0, 23), st.integers(1, 23), st.integers(0, 6), st.integers(1, 12))
def test_assignment_agrees_with_the_local_clock(first, length, weekday, month):
    name = f"{date(2024, 1, 1 + weekday):%a}"
    window = {"product": "x", "hours": f"{first}-{(first + length) % 24}", "days": name}
    plan = schedule(window | {"months": [month]}, default="y")
    instants = pd.date_range("2024-01-01", "2025-01-02", freq="h", tz="UTC")
    local = instants.tz_convert("America/New_York")
    inside = ((local.hour - first) % 24 < length) & (local.day_of_week == weekday)
    assert (plan.assign(instants, ["y", "x"]) == (inside & (local.month == month))).all()


@pytest.mark.parametrize(
    ("windows", "settings", "message"),
    [
        ([{"product": "a", "hours": "07:00-22:00"}], {}, "covers 00:00-07:00 and 22:00-24:00;"),
        ([{"product": "a", "days": "mon-sat"}], {}, "covers 00:00-24:00 on Sundays;"),
        (
            [SUMMER_PEAK, {"product": "b"}],
            {},
            "'b' overlap at 16:00-20:30 on Mon.*15 Jun to 15 Sep",
        ),
        ([{"product": "a", "hours": "9:00-25:00"}], {}, "hours is '9:00-25:00'"),
        ([{"product": "a", "days": "workdays"}], {}, "days has 'workdays'"),
        ([{"product": "a", "season": "summer"}], {}, "season is 'summer'"),
        ([{"product": "a"}], {"default": "b"}, "'b' gets no hours"),
        ([{"product": "a"}], {"holidays": "XX"}, "holidays has 'XX'"),
        ([{"product": "a"}], {"timezone": "Europe/Londn"}, "Europe/London"),
        ([], {}, "is empty"),
    ],
)
def test_faults_are_named(windows, settings, message):
    with pytest.raises(ValueError, match=message):
        schedule(*windows, **settings)


def test_a_schedule_survives_toml():
    plan = schedule(SUMMER_PEAK, default="base", holidays=["US", date(2025, 8, 1)])
    text = tomlkit.dumps(plan.model_dump(mode="json", exclude_none=True))
    assert Schedule.model_validate(tomllib.loads(text)) == plan


@pytest.mark.parametrize(
    ("year", "days"),
    [
        (2021, "01-01 05-31 07-05 09-06 11-25 12-25"),  # 4 July is a Sunday, Christmas a Saturday
        (2022, "01-01 05-30 07-04 09-05 11-24 12-26"),
        (2023, "01-02 05-29 07-04 09-04 11-23 12-25"),
        (2026, "01-01 05-25 07-04 09-07 11-26 12-25"),
    ],
)
def test_nerc_holidays_move_from_sunday_but_not_from_saturday(year, days):
    dates = np.arange(str(year), str(year + 1), dtype="datetime64[D]")
    found = dates[schedule(default="all", holidays="NERC").is_holiday(dates)]
    assert [str(day)[5:] for day in found] == days.split()


def test_only_the_federal_holidays_draw_a_note():
    (note,) = schedule(default="all", holidays=["us", date(2025, 8, 1)]).notes
    assert "11" in note and "NERC" in note
    assert schedule(default="all", holidays=["nerc", "DE-BY"]).notes == ()
