"""Customers, who take time to adapt to new prices."""

import numpy as np

from ...common.arrays import Array, Index, Mask
from ...market import ClassDemand, Demand
from ...market.demand.protocol import daily_quantities


class Customers:
    """They act on perceived prices, which approach the posted ones with a half-life in days."""

    def __init__(self, prices: Array, offers: Mask, half_life: float) -> None:
        self._offers = offers
        self._retention = 0.5 ** (1 / half_life) if half_life else 0.0
        self._perceived = prices

    def live(self, demand: Demand, prices: Array, kinds: Index) -> Array:
        """Expected use by class, day and product. Each day offers its row of the offers."""
        if not self._retention:
            return _by_class(demand, np.where(self._offers, prices, np.inf))[:, kinds]
        retained = self._retention ** np.arange(1, len(kinds) + 1)
        perceived = prices + np.outer(retained, self._perceived - prices)
        self._perceived = perceived[-1]
        return _by_class(demand, np.where(self._offers[kinds], perceived, np.inf))


def _by_class(demand: Demand, prices: Array) -> Array:
    if isinstance(demand, ClassDemand):
        return np.stack([demand.quantities_by_class(day) for day in prices], axis=1)
    return daily_quantities(demand, prices)[None]
