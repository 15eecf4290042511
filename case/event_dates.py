"""The hourly load in a scenario's files, and the event days that it shows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..billing import Load, Tariff
from ..common.arrays import Array, Mask
from ..market import Observations, Schedule, Window
from ..market.calendar.average_day import highest_each_year
from ..market.calendar.schedule import Dates, is_listed
from ..market.calendar.window import minutes_of
from ..market.hourly_load import HourlyLoad
from ..readers import DataSource
from ..readers.hourly import hourly_load
from ..readers.record import MeterRecord, read_data
from .remembering import remembered

OWN_EVENTS = "The meters' record lists no event days, so bills put them on its own highest days."
_STANDS_OUT = 1.5  # times the price that all but the dearest 15% of days stay under


class Record(NamedTuple):
    """`load` is None unless the readings are by the hour or finer."""

    load: HourlyLoad | None
    has_prices: bool = False


def read_record(
    source: DataSource,
    section: str,
    products: list[str],
    schedule: Schedule,
    frame: pd.DataFrame | None = None,
) -> Record:
    read = _remembered if frame is None else _read
    return read(source, section, tuple(products), schedule.timezone, schedule.resolution, frame)


def _read(
    source: DataSource,
    section: str,
    products: tuple[str, ...],
    zone: str,
    minutes: int,
    frame: pd.DataFrame | None,
) -> Record:
    record = read_data(source, products, zone, frame)
    if not isinstance(record, MeterRecord):
        return Record(None)
    return Record(hourly_load(record.readings, zone, minutes), record.has_prices)


_remembered = remembered(_read)


def awaits_events(schedule: Schedule, dates: Dates) -> bool:
    """Whether some window has `events`, and lists none of these dates."""
    return any(each.events and not is_listed(each, dates).any() for each in schedule.windows)


def with_highest_days(schedule: Schedule, load: HourlyLoad) -> Schedule:
    """A window that lists no date of the record gets the days with the highest hours within it."""

    def choose(window: Window, free: Mask) -> Mask:
        if (listed := is_listed(window, load.dates)).any():
            return listed
        peaks = np.where(free, load.daily_peaks(minutes_of(window)), -np.inf)
        return highest_each_year(peaks, window.events or 0)

    return schedule.calling(choose, load.dates)


def with_dearest_days(schedule: Schedule, seen: Observations) -> Schedule | None:
    """With events on the days whose prices stand out, if any do. `seen` has them on every day."""

    def choose(window: Window, _: Mask) -> Mask:
        prices = seen.prices[:, seen.products.index(window.product)]
        usual = np.quantile(prices[known], 0.85) if (known := np.isfinite(prices)).any() else np.inf
        return known & (prices > _STANDS_OUT * usual)

    found = schedule.calling(choose, seen.dates)
    return found if all(window.dates for window in found.windows if window.events) else None


def billed_over(tariff: Tariff, load: Load, weights: Array) -> tuple[Tariff, list[str]]:
    """A tariff with event days that fall in the record of these meters, and notes on them."""
    schedule = tariff.schedule
    if not (events := [window for window in schedule.windows if window.is_event]):
        return tariff, []
    read = np.isfinite(load.kwh)
    # The mean of those read, so that a gap does not pass for a low load.
    mean = weights @ np.where(read, load.kwh, 0) / np.maximum(weights @ read, 1e-300)
    times = pd.date_range(load.start, periods=len(mean), freq=pd.Timedelta(minutes=load.minutes))
    total = HourlyLoad(times.tz_convert(schedule.timezone), mean, round(load.minutes))
    notes = [
        OWN_EVENTS
        if window.events
        else f"The meters' record has none of the dates of {window.product!r}; bills leave it out."
        for window in events
        if not is_listed(window, total.dates).any()
    ]
    return replace(tariff, schedule=with_highest_days(schedule, total)), notes
