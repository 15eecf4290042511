"""Customers, who take time to adapt to new prices."""

import numpy as np

from ..market import Demand
from ..market.arrays import Array, Mask


class Customers:
    """They act on perceived prices, which approach the posted ones with a half-life in days."""

    def __init__(self, prices: Array, offers: Mask, half_life: float) -> None:
        self._offers = offers
        self._retention = 0.5 ** (1 / half_life) if half_life else 0.0
        self._perceived = prices
        self._settled: dict[int, tuple[Demand, Array, Array]] = {}

    def live_a_day(self, demand: Demand, prices: Array, kind: int) -> Array:
        """Expected consumption on a day that offers row `kind` of the offers."""
        if self._retention:
            self._perceived = prices + self._retention * (self._perceived - prices)
            return demand.quantities(np.where(self._offers[kind], self._perceived, np.inf))
        known = self._settled.get(kind)
        if known is None or known[0] is not demand or known[1] is not prices:
            quantities = demand.quantities(np.where(self._offers[kind], prices, np.inf))
            known = self._settled[kind] = (demand, prices, quantities)
        return known[2]
