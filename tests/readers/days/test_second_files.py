"""Temperatures from a file of their own, and prices that vary within a window."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ratestep.common.errors import InputError
from ratestep.market.calendar.schedule import Schedule
from ratestep.readers import DataSource, read_observations
from ratestep.readers.days.prices import read_price_series
from ratestep.readers.days.temperatures import read_temperature_file
from ratestep.readers.source import Source

ZONE = "America/New_York"
TIMES = pd.date_range("2024-01-08", periods=72, freq="h", tz=ZONE)
LOAD = pd.DataFrame({"time": TIMES.tz_localize(None), "kWh": 1.0})
CELSIUS = np.repeat([0.0, 10, 20], 24) + np.tile([-3, 3], 36)


def observe(frame=LOAD, hours="16:00-20:00", **options):
    schedule = Schedule(
        timezone=ZONE, windows=[{"product": "peak", "hours": hours}], default="base"
    )
    return read_observations(
        DataSource(**options),
        ["peak", "base"],
        schedule=schedule,
        energy="kWh",
        prices=np.ones(2),
        frame=frame,
    )


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def daily(header, *rows):
    return "\n".join([header, *(f"2024-01-{8 + at:02},{row}" for at, row in enumerate(rows))])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (csv(time=LOAD["time"], temp=CELSIUS, dew_point_temp=-5), {}),
        (csv(time=TIMES.tz_convert("Asia/Tokyo"), tmpf=CELSIUS * 1.8 + 32), {}),
        (csv(time=TIMES.tz_convert(None), air=CELSIUS), {"timezone": "UTC"}),
        (csv(time=LOAD["time"][::3], t=CELSIUS[::3]), {}),
        (
            daily(
                "date,Max Temp (°C),Mean Temp (°C),Min Temp (°C)", "9,0,-1", "19,10,9", "29,20,19"
            ),
            {},
        ),
        (daily("DATE,PRCP,TMAX,TMIN", "0,42,22", "1,60,40", "0,78,58"), {"temperature_unit": "F"}),
        (daily("Degrees Fahrenheit\ndate,Albany", 32, 50, 68), {}),
        (daily("date,Albany,Troy", "1,-1", "12,8", "20,20"), {"temperature": "*"}),
    ],
    ids=range(8),
)
def test_temperatures_become_means_of_local_days(write, text, options):
    seen = observe(temperature_file={"file": write(text), **options})
    assert_allclose(seen.temperature, [0, 10, 20], atol=1e-9)


def test_the_file_outranks_a_column_and_counts_among_the_inputs(write, tmp_path):
    path = write(daily("date,temp", 1, 2, 3), "weather.csv")
    assert observe(LOAD.assign(temp=30), temperature_file=path).temperature.tolist() == [1, 2, 3]
    source = DataSource(file="load.csv", temperature_file="weather.csv").resolved(tmp_path)
    assert source.paths() == [tmp_path / "load.csv", path]
    with pytest.raises(ValueError, match="both set"):
        DataSource(temperature="temp", temperature_file=path)


def test_a_day_that_is_mostly_unread_has_no_temperature(write):
    seen = observe(temperature_file=write(csv(time=TIMES[:54], temp_c=CELSIUS[:54])))
    assert_allclose(seen.temperature, [0, 10, np.nan])
    assert "1 day of the readings, the first on 2024-01-10" in str(seen.notes)
    with pytest.raises(InputError, match="covers no day of the readings"):
        observe(temperature_file=write("date,temp\n2020-01-01,5\n2020-01-02,6"))


def test_a_bill_has_the_mean_temperature_of_its_days(write):
    bill = pd.DataFrame({"from": ["2024-01-08"], "to": "2024-01-10", "peak kWh": 1, "base kWh": 5})
    seen = observe(bill, temperature_file=write(daily("date,temp", 1, 2, 6)))
    assert seen.temperature.tolist() == [3]


@pytest.fixture(params=["column", "file"])
def hidden_share(request, write):
    def hidden_share(prices, **options):
        if request.param == "column":
            seen = observe(LOAD.assign(price=prices), **options)
        else:
            seen = observe(price_file=write(csv(time=TIMES, price=prices)), **options)
        found = re.search(r"(\d+)% of the variance.*narrower products", str(seen.notes))
        return found and int(found[1])

    return hidden_share


PEAK = (TIMES.hour >= 16) & (TIMES.hour < 20)
STEPPED = np.where(PEAK, np.repeat([0.2, 0.3, 0.5], 24), 0.1)


def test_prices_that_follow_the_schedule_draw_no_warning(hidden_share):
    assert hidden_share(STEPPED) is None
    assert hidden_share(np.where(PEAK, 0.3, 0.1) + np.tile([0, 1e-4], 36)) is None
    assert hidden_share(np.where(TIMES.hour == 16, 0.15, STEPPED), hours="16:30-20:00") is None


def test_the_share_of_variation_within_windows_agrees_with_pandas(hidden_share):
    prices = pd.Series(np.where(TIMES.hour == 17, 0.6, STEPPED))
    within = prices - prices.groupby([PEAK, TIMES.day]).transform("mean")
    overall = prices - prices.groupby(PEAK).transform("mean")
    assert hidden_share(prices) == round(100 * (within**2).sum() / (overall**2).sum())


def test_one_products_price_or_the_days_high_does_not_stand_for_all(write):
    prices = Source(file=write("date,peak\n2024-01-01,0.3\n2024-02-01,0.4", "prices.csv"))
    with pytest.raises(InputError, match="give a column for each"):
        read_price_series(prices, "data.price_file", ["peak", "night"], "UTC", hold=True)
    highs = write("date,Tmax (°C)\n2024-01-01,9\n2024-01-02,8", "air.csv")
    with pytest.raises(InputError, match="not its mean"):
        read_temperature_file(DataSource(temperature_file=highs), "UTC")
