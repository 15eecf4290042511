"""Wholesale prices, as each product's marginal cost."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..common.arrays import Array, Index
from ..common.errors import InputError
from ..market.calendar.schedule import Schedule
from ..market.hourly_load import HourlyLoad
from .days.prices import Prices, price_grid, read_price_series
from .source import WholesaleSource


def read_marginal_costs(
    source: WholesaleSource, products: Sequence[str], *, schedule: Schedule | None
) -> tuple[Array, tuple[str, ...]]:
    """Each product's mean wholesale price per kWh, over the hours that it covers; and notes."""
    zone = schedule.timezone if schedule else source.timezone or "UTC"
    return mean_costs(read_wholesale(source, products, zone), products, schedule, zone)


def read_wholesale(source: WholesaleSource, products: Sequence[str], zone: str) -> Prices:
    return read_price_series(source, "cost", products, zone, hold=False)


def mean_costs(
    prices: Prices, products: Sequence[str], schedule: Schedule | None, zone: str
) -> tuple[Array, tuple[str, ...]]:
    """With every hour counting alike."""
    grid = price_grid(prices, prices.starts.min(), prices.ends.max(), schedule, products, zone)
    sums, seconds = (table.sum(axis=0) for table in prices.on(grid, len(products)))
    if not seconds.all():
        raise InputError(
            f"{prices.name}: has no prices in the hours of {products[seconds.argmin()]!r}; "
            "give a file that covers every season."
        )
    notes = [
        *prices.notes,
        f"Marginal costs are mean prices from {grid.dates[0]} to {grid.dates[-1]}.",
    ]
    whole = np.broadcast_to(grid.seconds, (len(grid.dates), len(products))).sum()
    if (share := seconds.sum() / whole) < 0.99:
        notes.append(f"{prices.name} has prices for only {share:.0%} of that time.")
    return sums / seconds, tuple(notes)


def prices_by_hour(prices: Prices, load: HourlyLoad, owners: Index) -> Array:
    """The mean price in each row of a load, whose products are `owners`; NaN if not all known."""
    starts, length = (
        load.times.tz_convert(None).to_numpy("datetime64[s]").view(np.int64),
        60 * load.minutes,
    )
    means = np.full(len(starts), np.nan)
    for product in [None] if prices.places is None else np.unique(prices.places):
        known = np.isfinite(prices.values) & (product is None or prices.places == product)
        if not known.any():
            continue
        edges = np.c_[prices.starts, prices.ends][known]
        seconds = edges[:, 1] - edges[:, 0]
        paid, priced = (
            np.diff(np.interp([starts, starts + length], edges.ravel(), _running(each)), axis=0)[0]
            for each in (prices.values[known] * seconds, seconds)
        )
        rows = (priced > length - 0.5) & (product is None or owners == product)
        means[rows] = paid[rows] / length
    return means


def _running(amounts: Array) -> Array:
    """The total so far, at the start and at the end of each span."""
    return np.append(0, amounts.cumsum().repeat(2)[:-1])


def wholesale_series(prices: Prices, schedule: Schedule) -> pd.Series:
    """Prices per kWh at even steps of local time. They must not be given by product."""
    first = prices.starts.min()
    step = max(np.gcd.reduce(np.r_[prices.ends - first, 60 * schedule.resolution]), 300)
    ticks = np.arange(first, prices.ends.max(), step)
    rows = np.searchsorted(prices.starts, ticks, side="right") - 1
    times = pd.to_datetime(ticks, unit="s", utc=True).tz_convert(schedule.timezone)
    return pd.Series(prices.values[rows], times)[ticks < prices.ends[rows]].dropna()
