"""Is a response to prices on weekdays only measured, and a drift in the day's shape not?

The load is the IESO's, PJM's, ERCOT's and that of UK Power Networks' flat-rate homes, and is not
part of ratestep. Prices are flat for the first third of each record. In eight even steps the
weekday prices of night, day and peak then move to 1.5 to the powers −0.4, 0.05 and 0.6. At
weekends every hour has the night price.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from harness import jobs, public_file, run
from joblib import Parallel, delayed

from ratestep.estimators import CESFamily, MaximumLikelihood, judge
from ratestep.market import CESDemand, Observations, Schedule
from ratestep.market.calendar.average_day import day_types
from ratestep.readers import DataSource, read_observations

PRODUCTS, FLAT = ("night", "day", "peak"), np.full(3, 0.1)
POWERS, STEPS, SUBSTITUTION, DAILY = np.array([-0.4, 0.05, 0.6]), 8, 0.1, -0.1
NIGHT_GROWTH = 0.04  # a year
HOURS = {"night": "22:00-07:00", "day": "07:00-16:00", "late": "21:00-22:00", "peak": "16:00-21:00"}
WINDOW_OF_HOUR = np.repeat([0, 1, 2, 1, 0], [7, 9, 5, 1, 2])
WEEKDAYS = Schedule(
    timezone="UTC",
    default="night",
    windows=[
        {"product": "day" if name == "late" else name, "hours": hours, "days": "weekdays"}
        for name, hours in HOURS.items()
        if name != "night"
    ],
)
HOURLY = {
    "IESO, 2019": (
        "loads/ieso.csv",
        "America/Toronto",
        {"demand": "Ontario Demand", "timezone": "Etc/GMT+5"},
    ),
    "PJM, 2025": (
        "loads/pjm-load.csv",
        "America/New_York",
        {"time": "datetime_beginning_utc", "demand": "mw", "timezone": "UTC"},
    ),
    "ERCOT, 2021": (
        "loads/ercot.csv",
        "America/Chicago",
        {"demand": "ERCOT", "timezone": "America/Chicago"},
    ),
}


@cache
def load_of(system: str) -> Observations:
    """In the three windows, on every day of the week."""
    if system == "Ontario":
        table = pd.read_csv(public_file("ontario/load.csv"))
        dates, use = table["date"].to_numpy("datetime64[D]"), table.iloc[:, 1:4].to_numpy(float)
        return Observations(PRODUCTS, dates, np.tile(FLAT, (len(dates), 1)), use)
    name, zone, options = HOURLY[system]
    windows = [{"product": each, "hours": HOURS[each]} for each in ("night", "peak")]
    schedule = Schedule(timezone=zone, default="day", windows=windows)
    source = DataSource(file=public_file(name), unit="MW", **options)
    seen = read_observations(source, PRODUCTS, schedule=schedule, energy="MWh", prices=FLAT)
    return replace(seen, holidays=None)


def planted(system: str, seed: int, responds: bool) -> Observations:
    """Three years of Ontario; or most of a shorter record, so that the steps fall on other days."""
    load, generator = load_of(system), np.random.default_rng(seed)
    days = min(1095, len(load) - 28)
    load = load[(first := generator.integers(len(load) - days + 1)) : first + days]
    since = np.arange(days) - days // 3
    steps = np.clip(since // (2 * days // 3 // STEPS) + 1, 0, STEPS)
    prices = FLAT * 1.5 ** np.outer(steps / STEPS, POWERS)
    prices = np.where(np.is_busday(load.dates)[:, None], prices, prices[:, :1])
    usual = np.nanmean(load.demands, axis=0)
    response = CESDemand(FLAT, usual, SUBSTITUTION, DAILY).quantities(prices) / usual
    growth = (1 + NIGHT_GROWTH) ** np.outer(np.maximum(since, 0) / 365, [1, 0, 0])
    return replace(load, prices=prices, demands=load.demands * (response if responds else growth))


def read_by_the_hour(seen: Observations) -> Observations:
    """From hourly readings, under a schedule in which the whole weekend is the night product."""
    kwh = (seen.demands / np.bincount(WINDOW_OF_HOUR))[:, WINDOW_OF_HOUR]
    times = seen.dates.astype("datetime64[h]")[:, None] + np.arange(24)
    columns = {"time": times, "kwh": kwh, "price_per_kwh": seen.prices[:, WINDOW_OF_HOUR]}
    frame = pd.DataFrame({name: values.ravel() for name, values in columns.items()}).dropna()
    return read_observations(
        DataSource(timezone="UTC"),
        PRODUCTS,
        schedule=WEEKDAYS,
        energy="kWh",
        prices=FLAT,
        frame=frame,
    )


def case(system: str, hourly: bool, responds: bool, seed: int) -> dict[str, float]:
    seen, types = planted(system, seed, responds), None
    if hourly:
        seen, types = read_by_the_hour(seen), day_types(WEEKDAYS, PRODUCTS)
    verdict = judge(MaximumLikelihood(CESFamily(PRODUCTS, FLAT, types)), seen)
    estimate, _, lower, upper = verdict.checks[0].responses["substitution"]
    truth = SUBSTITUTION * responds
    return {
        "measured": verdict.status == "measured",
        "confounded": verdict.status == "confounded",
        "covered": lower <= truth <= upper,
        "half_width": (upper - lower) / 2,
        "error": estimate - truth,
    }


def designs(quick: bool) -> Iterator[tuple[str, bool, int]]:
    if quick:
        yield "ERCOT, 2021", True, 1
        return
    yield from (("Ontario", hourly, 200) for hourly in (False, True))
    yield from ((system, True, 10) for system in HOURLY)


def measure(quick: bool) -> pd.DataFrame:
    rows = []
    for system, hourly, count in designs(quick):
        load_of(system)  # stop here if the load is absent
        for responds in (True,) if quick else (True, False):
            work = (delayed(case)(system, hourly, responds, seed) for seed in range(count))
            cases = pd.DataFrame(Parallel(jobs(quick) or -1)(work))
            rows.append(
                {
                    "load": system,
                    "readings": "hourly" if hourly else "daily",
                    "planted": "a response" if responds else "night growth",
                    "cases": count,
                    **cases[["measured", "confounded", "covered"]].mean(),
                    "half_width": cases["half_width"].median(),
                    "rmse": (cases["error"] ** 2).mean() ** 0.5,
                }
            )
    return pd.DataFrame(rows)


if __name__ == "__main__":
    run(__file__, measure)
