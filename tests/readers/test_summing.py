"""The channels, registers, end uses and price periods of one customer make one record."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ratestep.readers import DataSource, read_readings

TIMES = pd.date_range("2024-06-01", periods=72, freq="h")
USE = np.random.default_rng(0).uniform(0.2, 2, (3, 72)).round(2)
SUN = np.where((TIMES.hour > 6) & (TIMES.hour < 18), USE[2], 0)


def wide(**columns):
    return pd.DataFrame({"time": TIMES, **columns})


def long(heading="part", **columns):
    return wide(**columns).melt("time", var_name=heading, value_name="kWh")


def read(frame, **options):
    summary = read_readings(DataSource(unit="kWh", **options), frame).summary()
    return summary["meters"], pytest.approx(summary["total_kwh"]), summary["missing"]


@pytest.mark.parametrize(
    "names",
    [
        ("E1", "E2"),
        ("Rate 1 kWh", "Rate 2 kWh"),
        ("General", "Controlled load"),
        ("1.8.1", "1.8.2"),
        ("Peak", "Off-peak"),
        ("Heating", "Lighting"),
    ],
)
def test_parts_with_known_names_need_no_key(names):
    parts = dict(zip(names, USE, strict=False))
    assert read(long(**parts)) == read(wide(**parts), demand="*") == (1, USE[:2].sum(), 0)
    assert read(wide(**parts), demand="*", channel="")[0] == 2


@settings(max_examples=15)
@given(st.integers(1, 3), st.booleans(), st.integers(0, 99))
def test_any_parts_add_up_for_each_customer(count, is_long, seed):
    kwh = np.random.default_rng(seed).uniform(0.2, 2, (count, 3, 72)).round(2)
    shape = long if is_long else wide
    frames = [shape(p=p, q=q, r=r).assign(home=f"h{at}") for at, (p, q, r) in enumerate(kwh)]
    options = {"channel": "part"} if is_long else {"demand": "*"}
    frame = pd.concat(frames).sample(frac=1, random_state=seed)
    readings = read_readings(DataSource(unit="kWh", meter="home", **options), frame)
    assert readings.series.values["kwh"] == pytest.approx(kwh.sum(axis=1).ravel())


def test_columns_are_one_customer_if_there_are_no_meters():
    assert read(wide(p=USE[0], q=USE[1]), demand="*", meter="") == (1, USE[:2].sum(), 0)


def test_a_gap_in_one_channel_is_not_low_demand():
    gapped = np.where(np.isin(np.arange(72), [0, 30]), np.nan, USE[1])
    for frame in (long(E1=USE[0], E2=gapped), long(E1=USE[0], E2=gapped).dropna()):
        assert read(frame) == (1, np.nansum(USE[0] + gapped), 2)


def test_price_periods_take_turns_beside_a_controlled_load():
    is_peak = (TIMES.hour >= 16) & (TIMES.day < 3)
    peak, rest = np.where(is_peak, USE[0], np.nan), np.where(is_peak, np.nan, USE[0])
    night = np.where(TIMES.hour < 5, USE[1], np.nan)
    frame = wide(peak=peak, offpeak=rest, controlled=night)
    assert read(frame, demand="*") == (1, USE[0].sum() + np.nansum(night), 0)


@pytest.mark.parametrize("more", [0, 0.5])
def test_a_total_is_not_one_more_end_use(more):
    total = USE[0] + USE[1] + more
    frame = wide(meter=7, total_use=total, cooling=USE[0], lights=USE[1])
    assert read(frame, demand="*") == (1, total.sum(), 0)


@pytest.mark.parametrize("name", ["PV", "Solar", "Generation"])
@pytest.mark.parametrize("options", [{}, {"meter": ""}])
def test_generation_is_not_use(name, options):
    frame = wide(house=USE[0], barn=USE[1], **{name: SUN})
    assert read(frame, demand="*", **options)[1] == USE[:2].sum()


def test_customers_who_have_solar_panels_are_customers():
    assert read(wide(Standard=USE[0], Solar=USE[1]), demand="*") == (2, USE[:2].sum(), 0)


def test_a_channel_that_follows_the_sun_is_asked_about(inspect, advice):
    text = long(p=USE[0], q=USE[1], r=SUN).to_csv(index=False)
    assert {"channel": "part"} in advice(text)
    offered = advice(text, channel="part")
    totals = [inspect(text, channel="part", **answer)["total_kwh"] for answer in offered]
    assert totals == pytest.approx([USE[:2].sum(), USE[:2].sum() + SUN.sum()])


def test_power_in_channels_of_unlike_intervals(inspect):
    halves = pd.date_range("2024-06-01", periods=60, freq="30min")
    rows = [f"{t},E1,2" for t in TIMES[:30]] + [f"{t},E2,4" for t in halves]
    summary = inspect("\n".join(["time,register,kW", *rows]))
    assert (summary["readings"], summary["total_kwh"]) == (30, 180)


def test_an_end_use_is_not_mistaken_for_another_quantity():
    frame = wide(meter=7, hot_water=USE[0], ev_charge=USE[1], production=USE[2] ** 2)
    assert read(frame, demand="*")[1] == USE[:2].sum()
    assert read(frame, demand=["hot_water", "production"])[1] == (USE[0] + USE[2] ** 2).sum()
