"""Billing determinants: all that a tariff needs to know of a load."""

from dataclasses import dataclass
from math import gcd

import numpy as np

from ..common.arrays import Array, Mask
from ..market.calendar.schedule import Dates
from .charges import CHARGED, FREE
from .load import MIN_COVERAGE, Load, Month, calendar_months
from .tariff import Tariff

USUAL_DEMAND_MINUTES = 15


@dataclass(frozen=True, eq=False)
class Usage:
    """Arrays by customer and calendar month. A month that is left out is NaN.

    Attributes:
        kwh: By product too.
        kw: By demand charge too: the highest load within its windows.
        coverage: The share of the month that was read.
    """

    months: Dates
    kwh: Array
    kw: Array
    coverage: Array

    @property
    def days(self) -> Array:
        return ((self.months + 1).astype("datetime64[D]") - self.months).astype(float)

    @property
    def month_numbers(self) -> list[int]:
        """1 for January."""
        return (self.months.astype(int) % 12 + 1).tolist()


def measure(tariff: Tariff, load: Load, min_coverage: float = MIN_COVERAGE) -> Usage:
    schedule, products, charges = tariff.schedule, tariff.products, tariff.charges
    charged = [charge.schedule(schedule) for charge in charges.demand_charges]
    window = charges.demand_minutes or USUAL_DEMAND_MINUTES
    minutes = gcd(*(each.resolution for each in [schedule, *charged]))
    if charged and window > load.minutes:
        minutes = gcd(minutes, window)
    rows = []
    for month in calendar_months(load, schedule.timezone, minutes, min_coverage):
        kwh = month.kwh @ np.eye(len(products))[schedule.assign(month.times, products)]
        kw = np.zeros((len(kwh), len(charged)))
        for place, hours in enumerate(charged):
            kw[:, place] = _peak(month, hours.assign(month.times, (CHARGED, FREE)) == 0, window)
        rows.append((month.month, kwh, kw, month.coverage))
    months, *tables = zip(*rows, strict=True)
    return Usage(np.array(months), *(np.stack(table, axis=1) for table in tables))


def _peak(month: Month, charged: Mask, minutes: int) -> Array:
    """The highest mean load over `minutes` by the clock, or over one interval if that is longer."""
    kwh = month.kwh if charged.all() else month.kwh[:, charged]
    if (together := 60 * minutes // month.seconds) > 1 and charged.any():
        firsts = np.flatnonzero(np.diff(np.flatnonzero(charged) // together, prepend=-1))
        kwh = np.add.reduceat(kwh, firsts, axis=1) / np.diff(firsts, append=kwh.shape[1])
    return kwh.max(axis=1, initial=0.0) * 3600 / month.seconds
