"""Demand, cost, welfare and optimal prices, and the value types that the other parts exchange."""

from .anchored import CESDemand, MatrixDemand
from .calibration import calibrate_ces, calibrate_exponential
from .classes import ClassDemand, CustomerClass
from .cost import ConstantCost, Cost, CumulativeCost, PowerCost
from .demand import Demand, elasticities
from .errors import (
    InfeasibleError,
    InputError,
    NoAnswerError,
    NotIdentifiedError,
    RatestepError,
    UnboundedError,
)
from .estimate import Estimate, Estimator, Parameter
from .exponential import ExponentialDemand
from .limits import Limits
from .objective import Objective
from .observations import Observations
from .optimum import Optimum, flat_price, optimal_prices
from .review import Policy, Review, Step
from .schedule import Schedule, Window
from .welfare import Market
from .willingness import WillingnessDemand

__all__ = [
    "CESDemand",
    "ClassDemand",
    "ConstantCost",
    "Cost",
    "CumulativeCost",
    "CustomerClass",
    "Demand",
    "Estimate",
    "Estimator",
    "ExponentialDemand",
    "InfeasibleError",
    "InputError",
    "Limits",
    "Market",
    "MatrixDemand",
    "NoAnswerError",
    "NotIdentifiedError",
    "Objective",
    "Observations",
    "Optimum",
    "Parameter",
    "Policy",
    "PowerCost",
    "RatestepError",
    "Review",
    "Schedule",
    "Step",
    "UnboundedError",
    "WillingnessDemand",
    "Window",
    "calibrate_ces",
    "calibrate_exponential",
    "elasticities",
    "flat_price",
    "optimal_prices",
]
