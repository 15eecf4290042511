"""The cost of supplying a day's demand."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from ..common.arrays import Array, store_arrays
from .demand.protocol import central_differences

_SLIVER = 1e-100  # keeps negative powers of a zero quantity finite


class Cost(Protocol):
    """Daily cost as a function of one vector of quantities.

    A model may add `curvature(quantities)`, the matrix ∇²C, and `batched = True` if `total`
    takes many days at once.
    """

    def total(self, quantities: Array) -> float | Array: ...

    def marginal(self, quantities: Array) -> Array: ...


def cost_curvature(cost: Cost, quantities: Array) -> Array:
    """∇²C, from the model's own formula where it has one."""
    if analytic := getattr(cost, "curvature", None):
        return analytic(quantities)
    return central_differences(cost.marginal, quantities)


def daily_costs(cost: Cost, quantities: Array) -> Array:
    """The total cost of each row of `quantities`."""
    if getattr(cost, "batched", False):
        return np.asarray(cost.total(quantities))
    return np.array([cost.total(day) for day in quantities])


@dataclass(frozen=True, eq=False)
class ConstantCost:
    """C = fixed + Σ c_i q_i."""

    unit_costs: Array
    fixed: float = 0.0
    batched: ClassVar = True

    def __post_init__(self) -> None:
        store_arrays(self, "unit_costs", "fixed")

    def total(self, quantities: Array) -> Array:
        return self.fixed + (self.unit_costs * quantities).sum(axis=-1)

    def marginal(self, quantities: Array) -> Array:
        return self.unit_costs + np.zeros_like(quantities)

    def curvature(self, quantities: Array) -> Array:
        return np.zeros((len(quantities), len(quantities)))


@dataclass(frozen=True, eq=False)
class PowerCost:
    """C = fixed + Σ C0_i (q_i / B_i)^γ_i (Eq. 25). Each value is a number or one per product."""

    base_cost: float | Array
    base_capacity: float | Array
    gamma: float | Array
    fixed: float = 0.0
    batched: ClassVar = True

    def __post_init__(self) -> None:
        store_arrays(self, "base_capacity", "gamma", above=0)
        store_arrays(self, "base_cost", "fixed")

    def total(self, quantities: Array) -> Array:
        return self.fixed + self._term(quantities, 0).sum(axis=-1)

    def marginal(self, quantities: Array) -> Array:
        return self.gamma * self._term(quantities, 1)

    def curvature(self, quantities: Array) -> Array:
        return np.diag(self.gamma * (self.gamma - 1) * self._term(quantities, 2))

    def _term(self, quantities: Array, order: int) -> Array:
        load = np.maximum(quantities / self.base_capacity, _SLIVER)
        return self.base_cost / self.base_capacity**order * load ** (self.gamma - order)


@dataclass(frozen=True, eq=False)
class CumulativeCost:
    """Eq. 6: each level's cost depends on the load at its own and all firmer levels.

    Products are ordered by time period, and within it from the firmest of the `levels`.
    """

    by_level: Cost
    levels: int
    batched: ClassVar = True

    def total(self, quantities: Array) -> Array:
        stacked = quantities @ self._stacking(quantities).T
        return daily_costs(self.by_level, np.atleast_2d(stacked)).reshape(stacked.shape[:-1])

    def marginal(self, quantities: Array) -> Array:
        stacking = self._stacking(quantities)
        return self.by_level.marginal(stacking @ quantities) @ stacking

    def curvature(self, quantities: Array) -> Array:
        stacking = self._stacking(quantities)
        return stacking.T @ cost_curvature(self.by_level, stacking @ quantities) @ stacking

    def _stacking(self, quantities: Array) -> Array:
        periods = quantities.shape[-1] // self.levels
        return np.kron(np.eye(periods), np.tri(self.levels)).astype(float)


@dataclass(frozen=True, eq=False)
class ScaledCost:
    """Another cost, with the part that varies with demand multiplied by `factor`."""

    cost: Cost
    factor: float

    def total(self, quantities: Array) -> float | Array:
        fixed = self.cost.total(np.zeros_like(quantities))
        return fixed + self.factor * (self.cost.total(quantities) - fixed)

    def marginal(self, quantities: Array) -> Array:
        return self.factor * self.cost.marginal(quantities)

    def curvature(self, quantities: Array) -> Array:
        return self.factor * cost_curvature(self.cost, quantities)


@dataclass(frozen=True, eq=False)
class DailyScaledCost:
    """Another cost over a run of days, each of which has its own factor on the variable part."""

    cost: Cost
    factors: Array

    batched: ClassVar = True

    def total(self, quantities: Array) -> Array:
        """Given a row for each of the days so far."""
        fixed = self.cost.total(np.zeros(quantities.shape[-1]))
        return fixed + self.factors[: len(quantities)] * (
            daily_costs(self.cost, quantities) - fixed
        )

    def marginal(self, quantities: Array) -> Array:
        return self.factors.mean() * self.cost.marginal(quantities)
