"""Any demand's response to price in CES's two terms: substitution and the daily elasticity."""

from collections.abc import Callable

import numpy as np

from ...common.arrays import Array
from ...market import CESDemand, Demand, elasticities
from ..families import Family
from ..tried import TriedPrices

SUBSTITUTION, DAILY = "substitution", "daily_elasticity"

_UNTRIED = 1e-6  # the weight of a move that prices never made


def response_names(tried: TriedPrices) -> list[str]:
    shared = any(np.isfinite(base).sum() > 1 for base in tried.bases)  # some day has two products
    return [SUBSTITUTION, DAILY] if shared else [DAILY]


def summing_up(tried: TriedPrices) -> Callable[[Demand], Array]:
    """The σ and η that best match a demand's response to the moves that prices made.

    It is least squares weighted by spending, under which the two are orthogonal. The response to
    a price that stood still counts for nothing.
    """
    scatters, count = tried.scatters(), len(response_names(tried))
    identity = np.eye(len(tried.spending))
    least = _UNTRIED * (sum(map(np.trace, scatters)) or 1.0) * identity

    def summed_up(demand: Demand) -> Array:
        sums = np.zeros((2, 2))
        for base, scatter in zip(tried.bases, scatters, strict=True):
            spending = np.where(np.isfinite(base), base, 0.0) * demand.quantities(base)
            index = np.tile(spending / max(spending.sum(), 1e-300), (len(base), 1))
            matrix = elasticities(demand, base)
            for row, pattern in zip(sums, (index - identity, index), strict=True):
                moved = pattern @ (scatter + least)
                row += spending @ np.vecdot(moved, matrix), spending @ np.vecdot(moved, pattern)
        return (sums[:, 0] / np.maximum(sums[:, 1], 1e-300))[-count:]

    return summed_up


def nearest_ces(family: Family, demand: Demand) -> CESDemand:
    """With the same quantities, and mean own-price and total elasticities, at the base prices."""
    types, prices = family.day_types, family.base_prices
    base = np.array([demand.quantities(offer) for offer in types.offers(prices)])
    spent = own = total = concentration = 0.0
    for share, offer, quantities in zip(types.shares, types.offers(prices), base, strict=True):
        spending, matrix = share * prices * quantities, elasticities(demand, offer)
        spent += spending.sum()
        own += spending @ matrix.diagonal()
        total += spending @ matrix.sum(axis=1)
        concentration += spending @ spending / max(spending.sum(), 1e-300)
    daily, shared = total / spent, spent - concentration
    substitution = (daily * concentration - own) / shared if shared >= 1e-9 * spent else -daily
    return CESDemand(prices, base if len(base) > 1 else base[0], substitution, daily)
