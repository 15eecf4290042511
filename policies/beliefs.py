"""Demand models that lean on observed quantities."""

from dataclasses import dataclass

import numpy as np

from ..market import Demand, Observations, Review
from ..market.arrays import Array


@dataclass(frozen=True, eq=False)
class FixedDemand:
    """The same quantities at any prices: all that can be assumed while nothing is identified."""

    levels: Array

    def quantities(self, prices: Array) -> Array:
        return self.levels * np.isfinite(prices)

    def jacobian(self, prices: Array) -> Array:
        return np.zeros((len(prices), len(prices)))

    def consumer_surplus(self, prices: Array) -> float:
        return -float(self.levels @ np.where(np.isfinite(prices), prices, 0.0))


@dataclass(frozen=True, eq=False)
class RescaledDemand:
    """Another model's elasticities, with each product's quantity multiplied by a factor."""

    demand: Demand
    factors: Array

    def quantities(self, prices: Array) -> Array:
        return self.factors * self.demand.quantities(prices)

    def jacobian(self, prices: Array) -> Array:
        return self.factors[:, None] * self.demand.jacobian(prices)

    def consumer_surplus(self, prices: Array) -> float:
        return float(self.factors.mean() * self.demand.consumer_surplus(prices))


def recent_demands(observations: Observations, half_life: float = 90.0) -> Array:
    """Each product's mean demand on the days that offered it, the older days counting for less."""
    if not len(observations):
        return np.zeros(len(observations.products))
    ages = (observations.days[-1] - observations.days)[:, None]
    read = np.isfinite(observations.demands)
    weights = read * np.maximum(0.5 ** (ages / half_life), 1e-200)
    totals = (weights * np.nan_to_num(observations.demands)).sum(axis=0)
    return totals / np.maximum((weights * observations.exposure).sum(axis=0), 1e-300)


def with_observed_demands(demand: Demand, review: Review, half_life: float) -> Demand:
    """The appendix's variant: q is a weighted average of what was metered, and only E is fitted."""
    types = review.day_types
    on_offer = 1.0 if types is None else types.shares @ types.offered
    observed = recent_demands(review.observations, half_life) * on_offer
    fitted = review.market(demand).at(review.prices).quantities
    known = (observed > 0) & (fitted > 0)
    return RescaledDemand(demand, np.divide(observed, fitted, np.ones_like(fitted), where=known))
