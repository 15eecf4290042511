"""The cost of capacity, borne by the highest hours of the load after customers respond.

C = price × the mean of the n highest hours / 365.25. Each hour's load is linear in the quantities,
so C is convex, with a corner wherever two hours change places. The best prices often lie on one.
"""

from dataclasses import dataclass
from math import ceil
from typing import NamedTuple, Self

import numpy as np

from ..common.arrays import Array, Index
from .calendar.day_types import DayTypes
from .demand.protocol import Demand
from .hourly_load import year_numbers
from .load_shape import LoadShape
from .units import DAYS_PER_YEAR


class CapacityCharge(NamedTuple):
    """A day's cost, and its derivatives in the quantities by type of day and product, flattened."""

    total: float
    slopes: Array
    curvature: Array


class _Year(NamedTuple):
    """Rows whose loads are `base + response @ quantities`, and which last `hours` each."""

    base: Array
    response: Array
    hours: Array


@dataclass(frozen=True, eq=False)
class Capacity:
    """`price` is per kW and year. With no `shape`, a product's load is level over its hours.

    Attributes:
        tie: Hours within this share of the peak of each other are tied, which rounds the corners
            for Newton's method.
    """

    price: float
    hours: float
    types: DayTypes
    tariff: Array
    shape: LoadShape | None = None
    tie: float = 1e-4

    def of(self, demand: Demand) -> "CapacityCost":
        """For a market with this demand, to whose size the hourly load is scaled."""
        if (shape := self.shape) is None:
            hours, cells = self.types.hours.ravel(), np.flatnonzero(self.types.offered)
            a_year = DAYS_PER_YEAR * (self.types.shares[:, None] * self.types.hours).ravel()
            response = np.eye(len(hours))[cells] / hours[cells, None]
            today = np.ravel([demand.quantities(day) for day in self.types.offers(self.tariff)])
            blocks = _Year(np.zeros(len(cells)), response, a_year[cells])
            return CapacityCost(self, (response @ today).max(), [blocks])
        load, as_read = shape.load, shape.as_read(demand)
        scale = as_read[load.days].sum(axis=1).mean() / (24 * load.mw.mean())
        per_unit, cells = scale * shape.per_unit(as_read), range(self.types.hours.size)
        response = np.array([shape.with_rebound(per_unit * (shape.cells == c)) for c in cells]).T
        base, years = scale * (load.mw - shape.with_rebound(load.mw)), year_numbers(load.days)
        hours = np.full(len(base), load.minutes / 60)
        each = (years == year for year in np.unique(years[years >= 0]))
        by_year = [_Year(base[rows], response[rows], hours[rows]) for rows in each]
        return CapacityCost(self, scale * load.mw.max(), by_year)


@dataclass(frozen=True, eq=False)
class CapacityCost:
    """`level` is the highest load at today's prices."""

    capacity: Capacity
    level: float
    years: list[_Year]

    def of(self, demand: Demand) -> Self:
        """The load is already scaled, so another demand only moves it."""
        return self

    def at(self, quantities: Array) -> CapacityCharge:
        """The mean over the years, given quantities by type of day and product."""
        count, flat = self.capacity.hours, quantities.ravel()
        peaks = [_peak(year, flat, count, self.capacity.tie * self.level) for year in self.years]
        daily = self.capacity.price / DAYS_PER_YEAR / len(peaks)
        total, slopes, curvature = (daily * sum(parts) for parts in zip(*peaks, strict=True))
        return CapacityCharge(float(total), np.asarray(slopes), np.asarray(curvature))


@dataclass(frozen=True, eq=False)
class SettledCapacity:
    """The tangent to the cost at some quantities: the same hours bear it, whatever the prices."""

    charge: CapacityCharge
    quantities: Array

    def of(self, demand: Demand) -> Self:
        return self

    def at(self, quantities: Array) -> CapacityCharge:
        total, slopes, curvature = self.charge
        moved = (quantities - self.quantities).ravel()
        return CapacityCharge(total + float(slopes @ moved), slopes, 0 * curvature)


def _peak(year: _Year, quantities: Array, count: float, width: float) -> tuple[float, Array, Array]:
    """The mean of the highest `count` hours, and its derivatives."""
    loads, count = year.base + year.response @ quantities, min(count, year.hours.sum())
    rows, borne = _shares(loads, year.hours, count, width)
    loads, response, hours = loads[rows], year.response[rows], year.hours[rows] / count
    tied = hours * (np.abs(borne - 0.5) < 0.5 - 1e-9)
    apart = response - tied @ response / (tied.sum() or 1)
    mean = (hours * borne) @ (loads + width * (1 - borne) / 2)
    return float(mean), (hours * borne) @ response, apart.T @ (apart * tied[:, None]) / width


def _shares(loads: Array, hours: Array, count: float, width: float) -> tuple[Index, Array]:
    """The rows that may be among the highest `count` hours, and how far each is: from 0 to 1."""
    most = min(ceil(count / hours.min()) + 1, len(loads))
    rows = np.flatnonzero(loads > np.partition(loads, -most)[-most] - width)
    # As a line is lowered, a row's share rises from 0 to 1 over one width.
    depths = (loads.max() - loads[rows]) / width
    turns = np.concatenate([depths, depths + 1])
    order = np.argsort(turns)
    rates = np.concatenate([hours[rows], -hours[rows]])[order].cumsum()
    above = np.append(0, (rates[:-1] * np.diff(turns[order])).cumsum())
    return rows, np.clip(np.interp(count, above, turns[order]) - depths, 0, 1)
