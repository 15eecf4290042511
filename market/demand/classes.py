"""A market made of customer classes."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array, Index
from .protocol import Demand, demand_curvature


@dataclass(frozen=True, eq=False)
class CustomerClass:
    """Customers with their own demand model, over the products open to them.

    Attributes:
        products: Positions, in the whole market, of the products that `demand` covers.
        customers: How many pay the fixed charge.
    """

    name: str
    demand: Demand
    products: Index
    customers: float | None = None


@dataclass(frozen=True, eq=False)
class ClassDemand:
    """The sum of the classes' demands. A class with one product is load that cannot shift."""

    classes: tuple[CustomerClass, ...]

    def quantities_by_class(self, prices: Array) -> Array:
        quantities = np.zeros((len(self.classes), len(prices)))
        for row, part in zip(quantities, self.classes, strict=True):
            row[part.products] = part.demand.quantities(prices[part.products])
        return quantities

    def quantities(self, prices: Array) -> Array:
        return self.quantities_by_class(prices).sum(axis=0)

    def jacobian(self, prices: Array) -> Array:
        return self._sum(
            [part.demand.jacobian(prices[part.products]) for part in self.classes], prices
        )

    def curvature(self, prices: Array, weights: Array) -> Array:
        blocks = [
            demand_curvature(part.demand, prices[part.products], weights[part.products])
            for part in self.classes
        ]
        return self._sum(blocks, prices)

    def consumer_surplus(self, prices: Array) -> float:
        return sum(
            float(part.demand.consumer_surplus(prices[part.products])) for part in self.classes
        )

    def _sum(self, blocks: list[Array], prices: Array) -> Array:
        total = np.zeros((len(prices), len(prices)))
        for part, block in zip(self.classes, blocks, strict=True):
            total[np.ix_(part.products, part.products)] += block
        return total
