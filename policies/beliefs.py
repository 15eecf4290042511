"""Demand models that lean on observed quantities."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..common.arrays import Array
from ..market import Demand, Observations, Review
from ..market.calendar.day_types import DayTypes
from ..market.demand.protocol import daily_quantities, demand_curvature
from .shrinkage import Shrinkage

_FORGOTTEN = 1e-6  # of the weight of the latest reading


@dataclass(frozen=True, eq=False)
class FixedDemand:
    """The same quantities at any prices: all that can be assumed while nothing is identified.

    `levels` may have a row for each type of day, with zero for the products that it lacks.
    """

    levels: Array

    def quantities(self, prices: Array) -> Array:
        rows, offered = np.atleast_2d(self.levels), np.isfinite(prices)
        return rows[((rows > 0) != offered).sum(axis=1).argmin()] * offered

    def jacobian(self, prices: Array) -> Array:
        return np.zeros((len(prices), len(prices)))

    def consumer_surplus(self, prices: Array) -> float:
        return -float(self.quantities(prices) @ np.where(np.isfinite(prices), prices, 0.0))


@dataclass(frozen=True, eq=False)
class RescaledDemand:
    """Another model's elasticities, with each product's quantity multiplied by a factor."""

    demand: Demand
    factors: Array
    surplus_is_rough: ClassVar = True

    def quantities(self, prices: Array) -> Array:
        return self.factors * self.demand.quantities(prices)

    def jacobian(self, prices: Array) -> Array:
        return self.factors[:, None] * self.demand.jacobian(prices)

    def curvature(self, prices: Array, weights: Array) -> Array:
        return demand_curvature(self.demand, prices, self.factors * weights)

    def consumer_surplus(self, prices: Array) -> float:
        return float(self.factors.mean() * self.demand.consumer_surplus(prices))


def counted_on(
    review: Review, shrinkage: Shrinkage | None, average_days: float | None = None
) -> Demand:
    """The demand by which to step, and to meet a revenue requirement."""
    estimate = review.estimate
    if estimate.demand is None:
        return yearly_demand(review.observations, review.day_types)
    demand = shrinkage.demand if shrinkage else estimate.demand
    if average_days:
        return with_observed_demands(demand, review, average_days)
    if review.objective.net_revenue is not None and estimate.results is not None:
        return at_a_years_level(demand, review)
    return demand


def recent_demands(observations: Observations, half_life: float = 90.0) -> Array:
    """Each product's mean demand on the days that offered it, the older days counting for less."""
    weights = _recency(observations, half_life)
    totals = (weights * np.nan_to_num(observations.demands)).sum(axis=0)
    return totals / np.maximum((weights * observations.exposure).sum(axis=0), 1e-300)


def yearly_demand(observations: Observations, types: DayTypes | None) -> FixedDemand:
    """A whole year's sales, which a few months' readings would misstate by their season.

    They come from the books until the readings span a year.
    """
    types = types or DayTypes.uniform(len(observations.products))
    days, opening = observations.days, observations.opening_sales
    if opening and not (len(days) and days[-1] - days[0] >= 364):
        return FixedDemand(opening.on_each(types))
    recent, ever = (each.average_day(types) for each in (observations.last_year(), observations))
    return FixedDemand(types.spread(np.where(recent > 0, recent, ever)))


def at_a_years_level(demand: Demand, review: Review) -> Demand:
    """A fit to part of a year has the level of those seasons. The books have that of a year."""
    seen = review.observations
    seasonal = seen.temperature is not None or seen.real_load
    if not (seasonal and seen.opening_sales and len(seen) and seen.days[-1] - seen.days[0] < 364):
        return demand
    fitted = review.market(demand).at(seen.posted_prices()[0]).quantities
    return RescaledDemand(demand, seen.opening_sales.total / np.maximum(fitted, 1e-300))


def with_observed_demands(demand: Demand, review: Review, half_life: float) -> Demand:
    """The appendix's variant: q is a weighted average of what was metered, and only E is fitted.

    Each reading is set against the model at the prices charged on its own day.
    """
    seen, types = review.observations, review.day_types
    weights = _recency(seen, half_life)
    kept = (weights > _FORGOTTEN * weights.max(axis=0, initial=0.0)).any(axis=1)
    if not kept.any():
        return demand
    seen, weights = seen[kept], weights[kept]
    tariffs, rows = np.unique(seen.prices, axis=0, return_inverse=True)
    if seen.mixtures is None or types is None:
        fitted = daily_quantities(demand, tariffs)[rows.ravel()]
    else:
        by_type = np.array([daily_quantities(demand, types.offers(each)) for each in tariffs])
        fitted = (by_type[rows.ravel()] * seen.mixtures).sum(axis=1)
    observed, fitted = (
        (weights * np.nan_to_num(each)).sum(axis=0) for each in (seen.demands, fitted)
    )
    known = (observed > 0) & (fitted > 0)
    return RescaledDemand(demand, np.divide(observed, fitted, np.ones_like(fitted), where=known))


def _recency(observations: Observations, half_life: float) -> Array:
    ages = (observations.days.max(initial=0) - observations.days)[:, None]
    return np.isfinite(observations.demands) * np.maximum(0.5 ** (ages / half_life), 1e-200)
