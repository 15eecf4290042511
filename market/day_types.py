"""The kinds of day in a year, by the products that each offers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .arrays import Array, Mask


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
    def tally(cls, hours_by_day: Array) -> Self:
        offers, kinds = np.unique(hours_by_day > 0, axis=0, return_inverse=True)
        days = [hours_by_day[kinds.ravel() == kind] for kind in range(len(offers))]
        shares = np.array([len(rows) for rows in days]) / len(hours_by_day)
        return cls(shares, np.array([rows.mean(axis=0) for rows in days]))

    @property
    def offered(self) -> Mask:
        return self.hours > 0

    def spread(self, quantities: Array) -> Array:
        """Share an average day's quantities among the types, at one load per hour of a product."""
        return quantities * self.hours / (self.shares @ self.hours)
