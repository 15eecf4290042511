"""Each meter's own interval readings, for billing."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..billing import Load
from ..common.arrays import Index
from ..common.errors import InputError
from .readings import Readings

MAX_INTERVALS = 200_000_000  # of all meters together, at 8 bytes each
_BLOCK = 1_000_000


@dataclass(frozen=True, eq=False)
class MeterLoads:
    """Every meter's load in the same intervals, which need not all be in memory at once.

    Attributes:
        name: Of the file.
        lengths: How many readings there are of each length in seconds. A load may have split them.
        batches: Gives the loads, some meters at a time.
        rows: Each name's place among the rows of all the batches.
    """

    name: str
    names: list[str]
    lengths: pd.Series
    warnings: tuple[str, ...]
    batches: Callable[[], Iterable[Load]]
    rows: Index
    description: str = ""

    @property
    def minutes(self) -> float:
        """The median length of a reading."""
        reached = self.lengths.sort_index().cumsum()
        return float(reached.index[reached >= reached.max() / 2][0]) / 60


def reading_lengths(readings: Readings) -> pd.Series:
    return pd.Series(readings.series.ends - readings.series.starts).value_counts()


def load_of(readings: Readings) -> Load:
    """A row for each of `readings.meters`. A longer reading than the rest is split evenly."""
    series = readings.series
    if series.by_day and len(readings.products) > 1:
        raise InputError(
            f"{readings.name}: holds totals by product, but bills by calendar month need "
            "readings by the hour or finer."
        )
    starts, ends = series.instants(readings.zone)
    origin = int(starts.min())
    blocks = [slice(row, row + _BLOCK) for row in range(0, len(series), _BLOCK)]
    offsets = (pd.unique(bounds[rows]) - origin for rows in blocks for bounds in (starts, ends))
    step = int(np.gcd.reduce([np.gcd.reduce(each) for each in offsets]))
    meters, intervals = len(readings.meters), (int(ends.max()) - origin) // step
    if meters * intervals > MAX_INTERVALS:
        raise InputError(
            f"{readings.name}: {meters:,} meters by {intervals:,} intervals of {step / 60:g} "
            f"minutes is over the limit of {MAX_INTERVALS:,}; use a sample of the meters, or look "
            "for a mistyped date."
        )
    kwh = np.full((meters, intervals), np.nan)
    for rows in blocks:
        pieces = (ends[rows] - starts[rows]) // step
        firsts = series.meters[rows].astype(np.int64) * intervals + (starts[rows] - origin) // step
        cells = (firsts - pieces.cumsum() + pieces).repeat(pieces) + np.arange(pieces.sum())
        kwh.reshape(-1)[cells] = (series.values["kwh"][rows] / pieces).repeat(pieces)
    return Load(kwh, pd.Timestamp(origin, unit="s", tz="UTC"), step / 60)
