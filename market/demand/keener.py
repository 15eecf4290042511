"""Customers who respond more, or less, than a demand model says."""

from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Array
from .anchored import CESDemand, MatrixDemand
from .classes import ClassDemand
from .protocol import Demand


def keener(demand: Demand, tariff: Array, factor: float) -> Demand:
    """The same demand at `tariff`, with every elasticity there multiplied by `factor`."""
    if factor == 1:
        return demand
    if isinstance(demand, ClassDemand):
        parts = [
            replace(part, demand=keener(part.demand, tariff[part.products], factor))
            for part in demand.classes
        ]
        return ClassDemand(tuple(parts))
    if not isinstance(demand, CESDemand | MatrixDemand):
        return _Magnified(demand, tariff, factor)
    names = ("substitution", "daily_elasticity", "elasticities")
    responses = {name: factor * getattr(demand, name) for name in names if hasattr(demand, name)}
    today = demand.quantities(np.where(demand.base_quantities > 0, tariff, np.inf))
    return replace(demand, base_prices=tariff, base_quantities=today, **responses)


@dataclass(frozen=True, eq=False)
class _Magnified:
    """Customers who act as if every change from `tariff` were `factor` times as large."""

    demand: Demand
    tariff: Array
    factor: float

    def quantities(self, prices: Array) -> Array:
        return self.demand.quantities(self._felt(prices))

    def jacobian(self, prices: Array) -> Array:
        return self.factor * self.demand.jacobian(self._felt(prices))

    def consumer_surplus(self, prices: Array) -> float:
        return float(self.demand.consumer_surplus(self._felt(prices))) / self.factor

    def _felt(self, prices: Array) -> Array:
        return self.tariff + self.factor * (prices - self.tariff)
