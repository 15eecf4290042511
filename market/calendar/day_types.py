"""The kinds of day in a year, by the products that each offers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...common.arrays import Array, Index, Mask, group_means


@dataclass(frozen=True, eq=False)
class DayTypes:
    """Each type's share of all days, and its mean hours of each product (zero if not on offer)."""

    shares: Array
    hours: Array

    @classmethod
    def uniform(cls, products: int) -> Self:
        """Every day alike, split evenly between the products."""
        return cls(np.ones(1), np.full((1, products), 24 / products))

    @classmethod
    def tally(cls, hours_by_day: Array, weights: Array | None = None) -> Self:
        weights = np.ones(len(hours_by_day)) if weights is None else weights
        kinds = np.unique(hours_by_day > 0, axis=0, return_inverse=True)[1].ravel()
        hours = group_means(hours_by_day, kinds, weights[:, None])
        return cls(np.bincount(kinds, weights) / weights.sum(), hours)

    @property
    def offered(self) -> Mask:
        return self.hours > 0

    def offers(self, prices: Array) -> Array:
        """The prices on each type of day: infinite for the products that it lacks."""
        return np.where(self.offered, prices, np.inf)

    def narrowed(self, products: list[int]) -> Self:
        """The types as seen by a buyer of only some products, for whom several may be alike."""
        return self.tally(self.hours[:, products], self.shares)

    def kinds(self, hours_by_day: Array) -> Index:
        """The type of each day."""
        return ((hours_by_day > 0)[:, None] != self.offered).sum(axis=-1).argmin(axis=-1)

    def mixture(self, hours_by_day: Array) -> Array:
        """Each type's share of some days, by type and product; zero where it lacks the product."""
        kinds = self.kinds(hours_by_day)
        return np.bincount(kinds, minlength=len(self.shares))[:, None] * self.offered / len(kinds)

    def spread(self, quantities: Array) -> Array:
        """Share an average day's quantities among the types, at one load per hour of a product."""
        return quantities * self.hours / (self.shares @ self.hours)
