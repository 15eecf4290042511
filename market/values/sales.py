"""What a utility sells on an average day, by customer class."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

from ...common.arrays import Array
from ..calendar.day_types import DayTypes
from ..demand.classes import ClassDemand
from ..welfare import MarketState

EVERYONE = "all customers"


@dataclass(frozen=True, eq=False)
class Sales:
    """Each class's quantity of each product.

    Attributes:
        by_day_type: The total on each type of day, if known.
        peak: The load, in energy an hour, on which capacity was paid for, if known.
    """

    by_class: Mapping[str, Array]
    by_day_type: Array | None = None
    peak: float | None = None

    @classmethod
    def at(cls, state: MarketState) -> Self:
        demand = state.market.demand
        if not isinstance(demand, ClassDemand):
            return cls({EVERYONE: state.quantities}, state.quantities_by_day_type)
        types = state.market.day_types or DayTypes.uniform(len(state.prices))
        by_type = [demand.quantities_by_class(offer) for offer in types.offers(state.prices)]
        rows = zip(demand.classes, np.tensordot(types.shares, by_type, axes=1), strict=True)
        return cls({part.name: row for part, row in rows}, state.quantities_by_day_type)

    @property
    def total(self) -> Array:
        return reduce(np.add, self.by_class.values())

    def on_each(self, types: DayTypes) -> Array:
        """The total on each type of day, shared out by hours where it is not known."""
        return types.spread(self.total) if self.by_day_type is None else self.by_day_type

    def split(self, totals: Array) -> dict[str, Array]:
        """Other `totals`, of which each class takes the same share of each product."""
        whole = np.maximum(self.total, 1e-300)
        return {name: totals * (row / whole) for name, row in self.by_class.items()}
