"""Weekends' readings, kept in the hours of the weekdays' products."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Array, Index
from ...market.calendar.schedule import Dates, Schedule
from ...market.calendar.window import MINUTES
from ...market.values.clock_windows import ClockWindows
from .grid import ratio

_MOST_WINDOWS = 8  # each has controls of its own, and a fit slows as the cube of their number
_MOST_EXPORTING = 0.02  # of a window's days; a fit needs logarithms


class ClockCut(NamedTuple):
    """A schedule with a product for each window, and the real product by day and window."""

    schedule: Schedule
    owners: Index

    def windows(self, use: Array) -> ClockWindows | None:
        """From `use` by day and window; None if some window too often has none."""
        if (use <= 0).mean(axis=0).max() > _MOST_EXPORTING:
            return None
        together = self.owners[:, :, None] == self.owners[:, None]
        totals = np.where(together, use[:, None], 0.0).sum(axis=-1)
        return ClockWindows(self.schedule.products, self.owners, ratio(use, totals))


def cut_clock(schedule: Schedule, products: tuple[str, ...], dates: Dates) -> ClockCut | None:
    """None if weekends have the same hours as weekdays, or the windows would be too many."""
    minutes = np.arange(0, MINUTES, schedule.resolution)
    wall = dates.astype("datetime64[s]")[:, None] + 60 * minutes
    by_the_clock = schedule.model_copy(update={"timezone": "UTC"})
    owners = by_the_clock.assign(pd.DatetimeIndex(wall.ravel(), tz="UTC"), products)
    owners = owners.reshape(wall.shape)
    weekend = ~np.is_busday(dates)
    at_weekends = {day.tobytes() for day in owners[weekend]}
    ordinary = ~weekend & ~np.isin(dates, schedule.listed_dates) & ~schedule.is_holiday(dates)
    if not at_weekends or all(day.tobytes() in at_weekends for day in owners[ordinary]):
        return None
    places, distinct = pd.factorize(pd.Series([tick.tobytes() for tick in owners.T]))
    if len(distinct) > max(_MOST_WINDOWS, len(products)):
        return None
    starts = np.flatnonzero(places != np.roll(places, 1))
    spans = [
        (places[start], f"{_clock(minutes[start])}-{_clock(minutes[end] or MINUTES)}")
        for start, end in zip(starts, np.roll(starts, -1), strict=True)
    ]
    order = list(dict.fromkeys(place for place, _ in spans))
    names = {place: " and ".join(text for at, text in spans if at == place) for place in order}
    windows = [{"product": names[place], "hours": hours} for place, hours in spans]
    cut = Schedule.model_validate({"timezone": schedule.timezone, "windows": windows})
    return ClockCut(cut, owners[:, [np.argmax(places == place) for place in order]])


def _clock(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"
