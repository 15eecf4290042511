"""What prices are meant to achieve."""

from dataclasses import dataclass

from .welfare import Weights


@dataclass(frozen=True)
class Objective:
    """Maximise NR + (1 − β) CS for a given β, or find the β that earns a net revenue.

    Attributes:
        beta: μ / (1 + μ); 0 is total welfare and 1 is monopoly. Ignored with `net_revenue`.
        net_revenue: The paper's N0, per day.
        exact: Earn exactly `net_revenue`, which can make β negative. Otherwise it is a floor.
        least_cost: Subject to `net_revenue`, minimise total cost instead of maximising welfare.
    """

    beta: float = 0.0
    net_revenue: float | None = None
    exact: bool = False
    least_cost: bool = False

    def weights(self, beta: float) -> Weights:
        """The Lagrangian, divided by 1 + μ."""
        return Weights(beta, 1.0, 0.0) if self.least_cost else Weights(1.0, 1.0, 1.0 - beta)
