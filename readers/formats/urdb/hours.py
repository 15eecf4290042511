"""URDB's tables of periods by kind of day, month and hour, to windows and back."""

from collections import defaultdict
from itertools import groupby

import numpy as np
import pandas as pd

from ....common.arrays import Index
from ....common.errors import InputError
from ....market.calendar.schedule import Schedule, Window


def windows_of(periods: Index, names: list[str]) -> tuple[Window, ...]:
    """Runs of hours, each merged across the months and kinds of day that share it."""
    months: dict[tuple[int, int, int], list[list[int]]] = defaultdict(lambda: [[], []])
    for kind, month in np.ndindex(2, 12):
        day = periods[kind, month].tolist()
        runs = [(period, list(hours)) for period, hours in groupby(range(24), day.__getitem__)]
        if len(runs) > 1 and runs[0][0] == runs[-1][0]:
            runs[-1][1].extend(runs.pop(0)[1])  # across midnight
        for period, hours in runs:
            months[period, hours[0], hours[-1] + 1][kind].append(month + 1)
    windows = []
    for (period, first, stop), (weekdays, weekends) in sorted(months.items()):
        kinds = (
            {None: weekdays}
            if weekdays == weekends
            else {"weekdays": weekdays, "weekends": weekends}
        )
        windows += [
            Window(
                product=names[period],
                hours=f"{first:02}:00-{stop:02}:00",
                days=days,
                months=tuple(listed) if len(listed) < 12 else None,
            )
            for days, listed in kinds.items()
            if listed
        ]
    return tuple(windows)


def periods_of(schedule: Schedule, products: tuple[str, ...]) -> Index:
    """The product by kind of day, month and hour."""
    if any(window.is_event for window in schedule.windows):
        raise InputError("URDB cannot hold this schedule: the format has no event days.")
    if schedule.resolution < 60:
        raise InputError("URDB cannot hold this schedule: its windows must change on the hour.")
    # In these eleven years, every date falls on every day of the week.
    hours = pd.date_range("2001-01-01", "2012-01-01", freq="h", tz="UTC", inclusive="left")
    plain = schedule.model_copy(update={"timezone": "UTC", "holidays": None})
    owners = plain.assign(hours, products)
    cells = (hours.day_of_week >= 5).astype(int), hours.month - 1, hours.hour
    periods = np.zeros((2, 12, 24), dtype=np.intp)
    periods[cells] = owners
    if (differs := periods[cells] != owners).any():
        hour = hours[int(differs.argmax())]
        days = "weekends" if hour.day_of_week >= 5 else "weekdays"
        raise InputError(
            f"URDB cannot hold this schedule: {hour:%H:%M} on {days} in {hour:%B} belongs to more "
            "than one product, and URDB knows only whole months, weekdays and weekends."
        )
    return periods
