"""Bills worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ratestep.billing import Charges, Load, Tariff, monthly_bills
from ratestep.market import InputError, Schedule

JANUARY, FEBRUARY = 31 * 24, 28 * 24
NEW_YEAR = pd.Timestamp("2018-01-01", tz="UTC")  # a Monday; the month has 23 weekdays


def tariff(prices=(0.1, 0.1), fixed=0.0, zone="UTC", hours="16:00-20:00", **charges):
    peak = {"product": "peak", "hours": hours, "days": "weekdays"}
    schedule = Schedule(timezone=zone, windows=[peak], default="base")
    return Tariff("", ("base", "peak"), schedule, np.array(prices), fixed, (), Charges(**charges))


def totals(rate, kwh, minutes=60, start=NEW_YEAR, **options):
    return monthly_bills(rate, Load(kwh, start, minutes), **options).total[0]


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        (tariff((0.1, 0.3), fixed=5), [74.4 + 92 * 0.2 + 5, 67.2 + 80 * 0.2 + 5]),
        (tariff(tiers=[{"above": 700, "rise": 0.05}]), [74.4 + 44 * 0.05, 67.2]),
        (tariff(tiers=[{"above": 20, "rise": 0.05, "per": "day"}]), [74.4 + 6.2, 67.2 + 5.6]),
        (
            tariff(tiers=[{"above": 100, "rise": 0.1}, {"above": 700, "rise": -0.05}]),
            [10 + 600 * 0.2 + 44 * 0.15, 10 + 572 * 0.2],
        ),
        (
            tariff(tiers=[{"above": 372, "rise": 1, "products": ["peak"], "months": [1]}]),
            [120.4, 67.2],
        ),
        (tariff(adjustments=[0.01, -0.02] + [0] * 10), [744 * 0.11, 672 * 0.08]),
        (tariff(fixed=365.25 / 12, fixed_by_day=True), [74.4 + 31, 67.2 + 28]),
        (tariff(fixed=2, minimum_charge=70), [76.4, 70]),
        (tariff(daily_minimum=3), [93, 84]),
        (tariff(annual_minimum=1200), [74.4, 200 - 74.4]),
    ],
)
def test_a_steady_kilowatt(rate, expected):
    assert totals(rate, np.ones(JANUARY + FEBRUARY)) == pytest.approx(expected)


def test_an_annual_minimum_is_settled_every_twelve_months():
    kwh = np.r_[np.zeros(8760), np.ones(8760)]
    bills = totals(tariff(annual_minimum=100), kwh)
    assert (bills[10], bills[11], bills[12:].sum()) == pytest.approx((0, 100, 876))


def test_demand_charges_take_the_highest_load_in_their_own_hours():
    kwh = np.ones(JANUARY)
    kwh[[3, 17, 5 * 24 + 17]] = 9, 4, 6  # Monday night, Monday evening, Saturday evening
    charges = [
        {"price": 1},
        {"price": 100, "above": 8.5},
        {"price": 10, "windows": [{"hours": "16-20", "days": "weekdays"}]},
        {"price": 1000, "windows": [{"months": [7]}]},
        {"price": 2, "windows": [{"hours": "00:00-24:00"}]},
    ]
    assert totals(tariff((0, 0), demand_charges=charges), kwh) == pytest.approx([9 + 50 + 40 + 18])


@pytest.mark.parametrize(("window", "kw"), [(5, 12), (None, 4), (30, 2), (60, 1)])
def test_load_is_averaged_over_the_demand_window(window, kw):
    kwh = np.zeros(JANUARY * 12)
    kwh[100] = 1
    rate = tariff((0, 0), demand_charges=[{"price": 1}], demand_minutes=window)
    assert totals(rate, kwh, minutes=5) == pytest.approx([kw])


def test_months_and_windows_follow_the_local_clock():
    start = pd.Timestamp("2018-03-01", tz="America/New_York")
    kwh = np.ones(31 * 24 - 1)
    kwh[11 * 24 - 1 + 16] = 101  # 16:00 on the Monday after the clocks went forward
    bills = totals(tariff((0, 1), zone="America/New_York"), kwh, start=start.tz_convert("UTC"))
    assert bills == pytest.approx([22 * 4 + 100])


def test_a_reading_is_split_across_a_change_of_product_or_month():
    assert totals(tariff((0, 1), hours="16:30-20:00"), np.ones(JANUARY)) == pytest.approx([80.5])
    start = pd.Timestamp("2017-12-31 18:00", tz="UTC")  # 23:30 in India
    bills = totals(tariff((1, 1), zone="Asia/Kolkata"), np.r_[10, np.zeros(JANUARY)], start=start)
    assert bills == pytest.approx([np.nan, 5, np.nan], nan_ok=True)


def test_a_small_gap_is_filled_like_the_same_hours_and_a_large_one_left_out():
    kwh = np.tile(np.arange(24.0), 59)
    rate = tariff((0.1, 0.3), fixed=5, tiers=[{"above": 500, "rise": 0.1}])
    whole = totals(rate, kwh)
    kwh[[17, 18, 41]] = kwh[-200:] = np.nan
    assert totals(rate, kwh) == pytest.approx([whole[0], np.nan], nan_ok=True)
    assert totals(rate, kwh, min_coverage=0.5) == pytest.approx(whole)
    assert np.isnan(totals(rate, kwh, min_coverage=1)).all()


def test_a_net_exporter_has_a_credit_and_no_tiers_or_demand():
    rate = tariff(tiers=[{"above": 0, "rise": 1}], demand_charges=[{"price": 5}])
    assert totals(rate, -np.ones(JANUARY)) == pytest.approx([-74.4])


@pytest.mark.parametrize(
    ("tier", "above"),
    [
        ({"above": 200, "per": "kW"}, 400),
        ({"above": 5, "per": "kW-day"}, 310),
        ({"above": 500, "within": 100}, 200),
        ({"above": 500, "within": 300}, 500),
    ],
)
def test_a_tier_can_go_by_the_highest_load(tier, above):
    kwh = np.r_[2, np.ones(JANUARY - 1)]
    assert totals(tariff((0, 0), tiers=[tier | {"rise": 1}]), kwh) == pytest.approx([745 - above])


@pytest.mark.parametrize(
    ("ratchet", "kw"),
    [
        ({}, [1, 10, 5, 5, 8]),
        ({"lookback": 1}, [1, 10, 5, 2, 8]),
        ({"months": [1, 4]}, [1, 10, 1, 2, 8]),
    ],
)
def test_a_ratchet_holds_billing_demand_up_across_seasons(ratchet, kw):
    kwh = np.repeat([1.0, 10, 1, 2, 8], 24 * np.array([31, 28, 31, 30, 31]))
    seasons = [{"price": 1, "windows": [{"months": months}]} for months in ([1, 2], [3, 4, 5])]
    evenings = {"price": 100, "windows": [{"hours": "16-20"}]}
    rate = tariff((0, 0), demand_charges=[*seasons, evenings], ratchet={"share": 0.5} | ratchet)
    assert totals(rate, kwh) == pytest.approx(np.add(kw, [100, 1000, 100, 200, 800]))


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({}, [-74.4, 67.2]),
        ({"exports": "net metering"}, [0, 0]),
        ({"surplus_price": 0.5}, [0, -36]),
        ({"export_price": 0.04}, [-29.76, 67.2]),
        ({"export_price": [0, 1]}, [-92, 67.2]),
        ({"export_price": 0.04, "minimum_charge": 5}, [-24.76, 67.2]),
    ],
)
def test_a_month_of_exports_and_then_one_of_use(terms, expected):
    kwh = np.r_[-np.ones(JANUARY), np.ones(FEBRUARY)]
    assert totals(tariff(**terms), kwh) == pytest.approx(expected)


def test_credit_outlasts_a_month_that_is_left_out_but_not_the_true_up():
    kwh = np.r_[-np.ones(JANUARY), np.full(FEBRUARY, np.nan), np.ones(JANUARY)]
    rate = tariff((1, 1), exports="net metering")
    assert np.nansum(totals(rate, kwh)) == pytest.approx(4)  # March has one weekday fewer
    assert totals(rate, np.r_[-np.ones(8760), np.ones(JANUARY)])[-1] == pytest.approx(744)


@pytest.mark.parametrize(("minutes", "bill"), [(None, 744 * (3 - 0.5)), (60, 744 * 2)])
def test_exports_offset_use_within_the_netting_time(minutes, bill):
    rate = tariff((1, 1), export_price=0.5, netting_minutes=minutes)
    assert totals(rate, np.tile([3.0, -1], JANUARY), minutes=30) == pytest.approx([bill])


@given(st.integers(0, 10**6), st.sampled_from([2, 4, 12]))
def test_splitting_readings_evenly_changes_no_bill(seed, pieces):
    kwh = np.random.default_rng(seed).gamma(2, 0.5, JANUARY)
    rate = tariff((0.1, 0.3), tiers=[{"above": 700, "rise": 0.1}], demand_charges=[{"price": 5}])
    finer = totals(rate, kwh.repeat(pieces) / pieces, minutes=60 / pieces)
    assert finer == pytest.approx(totals(rate, kwh))


def test_bad_input_is_named():
    with pytest.raises(InputError, match="no time zone"):
        Load(np.ones(3), "2018-01-01", 60)
    with pytest.raises(InputError, match="a tier names 'night'"):
        tariff(tiers=[{"above": 1, "rise": 1, "products": ["night"]}])
    with pytest.raises(InputError, match="export_price has 3 values"):
        tariff(export_price=[1, 2, 3])
    with pytest.raises(ValueError, match="export_price is for net billing"):
        tariff(export_price=1, exports="net metering")
