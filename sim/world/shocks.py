"""Changes that hold to the day: events that end, and whatever a user's processes do."""

import numpy as np

from ...common.arrays import Array
from ...scenario.tables.world import WorldSection


class Shocks:
    """A row for each day, and for demand and readings a column for each product.

    Attributes:
        demand, cost: The factors that processes have set, each from its day on.
        lost: The share of readings that they have set to be lost.
    """

    def __init__(self, world: WorldSection, products: int) -> None:
        self.demand, self.cost = np.ones((world.days, products)), np.ones(world.days)
        self.lost = np.zeros((world.days, products))
        self._events = np.ones((world.days, 2))
        for event in (event for event in world.events if event.days):
            first = world.history_days + world.first_day(event)
            self._events[first : first + (event.days or 0)] *= event.demand, event.cost

    def on_demand(self, days: slice) -> Array:
        return self.demand[days] * self._events[days, :1]

    def on_cost(self, days: slice) -> Array:
        return self.cost[days] * self._events[days, 1]
