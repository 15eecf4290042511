"""Markets built from today's prices and quantities and an assumed elasticity."""

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ..calendar.day_types import DayTypes
from .anchored import CESDemand
from .exponential import ExponentialDemand


def calibrate_ces(
    prices: Array, quantities: Array, elasticity: float, substitution: float | None = None
) -> CESDemand:
    """CES demand through today's point, with `elasticity` as its daily elasticity.

    `substitution` defaults to −elasticity: every product then has that own-price elasticity.
    """
    sigma = -elasticity if substitution is None else substitution
    return CESDemand(prices, quantities, sigma, elasticity)


def calibrate_exponential(
    prices: Array, quantities: Array, elasticity: float, day_types: DayTypes | None = None
) -> ExponentialDemand:
    """The λ and Q0 that give today's quantities, and `elasticity` as the mean own-price one.

    The mean is weighted by quantity, and the quantities are those of an average day.
    """
    from scipy.optimize import least_squares  # slow to import

    prices, quantities = np.asarray(prices, dtype=float), np.asarray(quantities, dtype=float)
    types = day_types or DayTypes.uniform(len(prices))
    offers = types.offers(prices)
    shares = quantities / quantities.sum()

    def misses(logs: Array) -> Array:
        demand = ExponentialDemand(np.exp(logs[:-1]), np.exp(logs[-1]))
        modelled = np.maximum(types.shares @ demand.quantities(offers), 1e-300)
        own_price = shares @ (demand.lambdas * prices)
        return np.log(np.append(modelled / quantities, own_price / -elasticity))

    start = np.log(
        np.append(np.full(len(prices), -elasticity / (shares @ prices)), quantities.sum())
    )
    found = least_squares(misses, start, bounds=(start - 25, start + 25), xtol=1e-14, gtol=1e-14)
    if np.abs(found.fun).max() > 1e-7:
        raise InputError(
            f"no exponential market has these quantities and an elasticity of {elasticity:g}; "
            'set family = "ces".'
        )
    return ExponentialDemand(np.exp(found.x[:-1]), float(np.exp(found.x[-1])))
