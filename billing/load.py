"""Customers' interval readings, and the whole calendar months that can be made of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import gcd
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.arrays import Array
from ..common.errors import InputError

MIN_COVERAGE = 0.8


@dataclass(frozen=True, eq=False)
class Load:
    """Use in equal, consecutive intervals.

    Attributes:
        kwh: By customer and interval; NaN where there is no reading.
        start: When the first interval begins, with its zone or offset.
        minutes: The length of an interval.
    """

    kwh: Array
    start: pd.Timestamp
    minutes: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "kwh", np.atleast_2d(np.asarray(self.kwh, dtype=float)))
        object.__setattr__(self, "start", pd.Timestamp(self.start))
        if self.start.tz is None:
            raise InputError(f"start is {self.start}, with no time zone; give it one.")
        if self.kwh.ndim != 2 or not self.kwh.size or not self.minutes >= 1 / 60:
            raise InputError("a load needs kWh by customer and interval, and a length in minutes.")


class Month(NamedTuple):
    """One calendar month of a load. `coverage` is the share of it that each meter read."""

    month: np.datetime64
    times: pd.DatetimeIndex
    seconds: int
    kwh: Array
    coverage: Array


def calendar_months(load: Load, zone: str, minutes: int, min_coverage: float) -> Iterator[Month]:
    """Each local month that the load touches, in intervals that divide `minutes`.

    Gaps are filled where a meter read at least `min_coverage` of the month. Its row is otherwise
    all NaN.
    """
    origin, step = int(load.start.timestamp()), round(60 * load.minutes)
    ends = pd.to_datetime([origin, origin + step * load.kwh.shape[1] - 1], unit="s", utc=True)
    first, last = ends.tz_convert(zone).tz_localize(None).to_numpy().astype("datetime64[M]")
    months = np.arange(first, last + 2)
    midnights = pd.DatetimeIndex(months.astype("datetime64[s]")).tz_localize(
        zone, ambiguous=np.ones(len(months), dtype=bool), nonexistent="shift_forward"
    )
    edges = [int(midnight.timestamp()) - origin for midnight in midnights]
    for month, opening, closing in zip(months, edges, edges[1:], strict=False):
        seconds = gcd(step, 60 * minutes, opening, closing)
        ticks = origin + np.arange(opening, closing, seconds)
        times = pd.DatetimeIndex(ticks.astype("datetime64[s]"), tz="UTC").tz_convert(zone)
        kwh = _between(load.kwh, step, opening, closing, seconds)
        coverage = np.ones(len(kwh))
        if (gappy := np.isnan(kwh.sum(axis=1))).any():
            coverage[gappy] = np.isfinite(kwh[gappy]).mean(axis=1)
            billed = (coverage > 0) & (coverage >= min_coverage)
            kwh = np.where(billed[:, None], kwh, np.nan)
            kwh[gappy & billed] = _filled(kwh[gappy & billed], times)
        yield Month(month, times, seconds, kwh, coverage)


def _between(kwh: Array, step: int, opening: int, closing: int, seconds: int) -> Array:
    """Use from `opening` to `closing`, each reading split evenly into pieces of `seconds`."""
    first, stop = opening // step, -(-closing // step)
    part = kwh[:, max(first, 0) : stop]
    if part.shape[1] < stop - first:
        beyond = max(-first, 0), max(stop - kwh.shape[1], 0)
        part = np.pad(part, [(0, 0), beyond], constant_values=np.nan)
    if (pieces := step // seconds) == 1:
        return part
    skipped = (opening - first * step) // seconds
    return (part / pieces).repeat(pieces, axis=1)[:, skipped:][:, : (closing - opening) // seconds]


def _filled(kwh: Array, times: pd.DatetimeIndex) -> Array:
    """A gap takes the meter's mean for that hour on weekdays or weekends; else its overall mean."""
    read = np.isfinite(kwh)
    slots = np.asarray(times.hour + 24 * (times.day_of_week >= 5))
    members = np.eye(48)[slots]
    sums, counts = np.where(read, kwh, 0) @ members, read @ members
    overall = sums.sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True)
    usual = np.where(counts > 0, sums / np.maximum(counts, 1), overall)
    return np.where(read, kwh, usual[:, slots])
