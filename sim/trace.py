"""A rollout's periods beside what only the world knows: the true market and its optimum."""

from dataclasses import dataclass
from functools import cached_property
from math import hypot

import numpy as np

from ..market import Objective, Optimum
from ..market.arrays import Array
from ..market.welfare import MarketState
from ..policies.posting import change_basis
from .plan import Plan
from .world import Period


@dataclass(frozen=True, eq=False)
class Trace:
    """Every list and array has an entry for each period."""

    plan: Plan
    objective: Objective
    periods: list[Period]
    optima: list[Optimum]

    @cached_property
    def prices(self) -> Array:
        return np.array([period.prices for period in self.periods])

    @cached_property
    def changes(self) -> Array:
        """Each price's change from the period before, as a share."""
        before = np.vstack([self.prices[:1], self.prices[:-1]])
        return (self.prices - before) / change_basis(before)

    @cached_property
    def errors(self) -> Array:
        """The largest |price / optimal price − 1|."""
        best = np.array([optimum.prices for optimum in self.optima])
        return (np.abs(self.prices - best) / change_basis(best)).max(axis=1)

    @cached_property
    def states(self) -> list[MarketState]:
        """The true market at the posted prices."""
        return [
            best.state.market.at(row) for best, row in zip(self.optima, self.prices, strict=True)
        ]

    @cached_property
    def unchanged(self) -> list[MarketState]:
        """The true market, had the starting tariff stayed."""
        states = {best: best.state.market.at(self.plan.tariff) for best in set(self.optima)}
        return [states[best] for best in self.optima]

    @cached_property
    def losses(self) -> Array:
        return self._values([best.state for best in self.optima]) - self._values(self.states)

    @cached_property
    def gains(self) -> Array:
        return self._values(self.states) - self._values(self.unchanged)

    @cached_property
    def truths(self) -> list[dict[str, float]]:
        """The true value of each parameter that the believed family shares with the world."""
        world = self.plan.scenario.world
        others = {"adjustment_days": world.adjustment_days}
        if not world.control_group:  # with one, the fitted noise is that of a difference
            others["noise"] = hypot(world.noise, world.common_noise)
        values = {
            best: self.plan.family.values(best.state.market.demand) for best in set(self.optima)
        }
        return [values[best] | others for best in self.optima]

    def _values(self, states: list[MarketState]) -> Array:
        """The objective, at the β of each period's optimum."""
        pairs = zip(states, self.optima, strict=True)
        return np.array([state.value(self.objective.weights(best.beta)) for state, best in pairs])
