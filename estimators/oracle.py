"""The estimator that is simply told the truth, for comparison."""

from collections.abc import Callable
from dataclasses import dataclass

from ..market import Demand, Estimate, Observations, Parameter
from .families import Family


@dataclass(frozen=True, eq=False)
class Oracle:
    """Reports whatever `truth()` returns, with its parameters if it belongs to `family`."""

    truth: Callable[[], Demand]
    family: Family

    def estimate(self, observations: Observations, previous: Estimate | None = None) -> Estimate:
        demand = self.truth()
        if previous is not None and previous.demand is demand:
            return previous
        values = self.family.values(demand).items()
        return Estimate(demand, parameters={name: Parameter(x, 0.0, x, x) for name, x in values})
