"""Wall times and instants in a zone whose clocks change."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...common.arrays import Mask

Seconds = NDArray[np.int64]
APART = 1 << 35  # seconds: over twice the span of the years that a stamp may have
_WELL_KNOWN = (
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "Europe/London",
    "Europe/Berlin",
    "Europe/Helsinki",
    "Australia/Sydney",
    "Pacific/Auckland",
)


class Candidates(NamedTuple):
    """The instants that wall times may mean. They differ in the hour that autumn repeats."""

    first: Seconds
    repeated: Mask
    second: Seconds  # for the repeated rows only
    skipped: Mask  # in the hour that spring leaves out


def to_wall(instants: Seconds, zone: str) -> Seconds:
    index = pd.DatetimeIndex(instants.astype("datetime64[s]"), tz="UTC")
    return index.tz_convert(zone).tz_localize(None).to_numpy().view(np.int64)


def midnights(wall: Seconds, zone: str) -> Seconds:
    """The instant at which each local day begins."""
    return _localize(wall, zone, summer=True, nonexistent="shift_forward")


def zones_that_repeat(wall: Seconds) -> list[str]:
    """Well-known zones in which all these times are in, or end, the hour that autumn repeats."""
    fitting = (z for lag in (0, 1) for z in _WELL_KNOWN if candidates(wall - lag, z).repeated.all())
    return list(dict.fromkeys(fitting))


def zones_that_skip(wall: Seconds) -> list[str]:
    """Well-known zones in which all these times are in the hour that spring skips."""
    return [zone for zone in _WELL_KNOWN if candidates(wall, zone).skipped.all()]


def line_up(series: NDArray[np.integer], seconds: Seconds) -> Seconds:
    """One number that sorts by series and then by time."""
    return series.astype(np.int64) * APART + seconds


def _localize(wall: Seconds, zone: str, *, summer: bool, nonexistent: str = "NaT") -> Seconds:
    index = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    local = index.tz_localize(zone, np.full(len(wall), summer), nonexistent)  # pyright: ignore
    return local.tz_convert(None).to_numpy("datetime64[s]").view(np.int64)


def candidates(wall: Seconds, zone: str) -> Candidates:
    # Clocks change on the quarter hour, so each distinct quarter is looked up only once.
    codes, quarters = pd.factorize(wall // 900)
    quarters = np.asarray(quarters) * 900
    summer, winter = (_localize(quarters, zone, summer=flag) for flag in (True, False))
    skipped = summer == np.iinfo(np.int64).min
    first, second = (
        np.where(skipped, quarters, f(summer, winter)) for f in (np.minimum, np.maximum)
    )
    repeated = (first != second)[codes]
    later = wall[repeated] + (second - quarters)[codes[repeated]]
    return Candidates(wall + (first - quarters)[codes], repeated, later, skipped[codes])
