"""Independent references: the paper's formulas as printed, and finite differences."""

import numpy as np
from textbook import eq19

from ratestep.market import ExponentialDemand, Market, PowerCost

LAMBDAS = np.array([10.0, 15, 20, 30])
PAPER = Market(ExponentialDemand(LAMBDAS, 100), PowerCost(1.0, 30, 2))
FLAT = np.full(4, 0.05)


def eq22(lambdas, q0, prices):
    """Consumer surplus, bringing the products in one at a time."""
    return sum(
        eq19(lambdas[: i + 1], q0, prices[: i + 1])[i] / lambdas[i] for i in range(len(lambdas))
    )


def differences(function, point, step=1e-6):
    """Central differences, with the coordinate of `point` as the last axis."""
    columns = []
    for change in np.eye(len(point)) * step:
        columns.append((function(point + change) - function(point - change)) / (2 * step))
    return np.stack(columns, axis=-1)


def random_market(generator, products):
    """An exponential market with rising marginal costs, on the paper's scale."""
    demand = ExponentialDemand(generator.uniform(8, 35, products), 100)
    capacity = 120 / products * generator.uniform(0.7, 1.4, products)
    return Market(demand, PowerCost(capacity / 30, capacity, generator.uniform(1.2, 2.5)))
