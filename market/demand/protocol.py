"""The demand protocol, and what follows from it for any model."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Protocol, TypeVar

import numpy as np

from ...common.arrays import Array

Model = TypeVar("Model")
Working = TypeVar("Working")


class Demand(Protocol):
    """Daily demand as a function of one vector of prices, where ∞ means "not on offer".

    A model may add `curvature(prices, weights)`, the matrix Σ_k weights_k ∇²q_k. Without it,
    Newton's method differences the Jacobian. One whose surplus is not the exact integral of its
    quantities says so by `surplus_is_rough = True`, and one whose `quantities` takes a batch of
    price vectors by `batched = True`.

    A model may also declare `parameters`, a dict of its true values by name. A study scores
    estimates of the same names against them.
    """

    def quantities(self, prices: Array) -> Array:
        """The quantity q of each product."""
        ...

    def jacobian(self, prices: Array) -> Array:
        """J, with J[i, j] = ∂q_i/∂m_j."""
        ...

    def consumer_surplus(self, prices: Array) -> float | Array:
        """Consumer surplus, up to a constant."""
        ...


def reused(work: Callable[[Model, Array], Working]) -> Callable[[Model, Array], Working]:
    """For a model's working, which its quantities, slopes and surplus at the same prices share."""
    at = lru_cache(maxsize=128)(lambda model, prices: work(model, np.frombuffer(prices)))

    @wraps(work)
    def method(model: Model, prices: Array) -> Working:
        prices = np.asarray(prices, dtype=float)
        plain = prices.ndim == 1 and type(model).__hash__ is object.__hash__
        return at(model, prices.tobytes()) if plain else work(model, prices)

    return method


def daily_quantities(demand: Demand, prices: Array) -> Array:
    """The quantities at each row of `prices`."""
    batched = vars(type(demand)).get("batched")  # a subclass may have other formulas
    if batched and len(prices) > 1:
        return demand.quantities(prices)
    return np.array([demand.quantities(day) for day in prices])


def elasticities(demand: Demand, prices: Array) -> Array:
    """Signed elasticities ∂log q_i/∂log m_j, the negative of Eq. 3's E. Zero where q_i is."""
    prices = np.asarray(prices, dtype=float)
    slopes = demand.jacobian(prices) * np.where(np.isfinite(prices), prices, 0.0)[..., None, :]
    quantities = demand.quantities(prices)[..., None]
    return np.divide(slopes, quantities, out=np.zeros_like(slopes), where=quantities > 0)


def demand_curvature(demand: Demand, prices: Array, weights: Array) -> Array:
    """Σ_k weights_k ∇²q_k, from the model's own formula where it has one."""
    if analytic := getattr(demand, "curvature", None):
        return analytic(prices, weights)
    return central_differences(lambda nearby: weights @ demand.jacobian(nearby), prices)


def central_differences(gradient: Callable[[Array], Array], point: Array) -> Array:
    """The Jacobian of `gradient`. Columns for infinite or zero coordinates are zero."""
    slopes = np.zeros((len(point), len(point)))
    for column in np.flatnonzero(np.isfinite(point) & (point != 0)):
        step = np.zeros(len(point))
        step[column] = 1e-5 * point[column]
        slopes[:, column] = (gradient(point + step) - gradient(point - step)) / (2 * step[column])
    return slopes


def diagonal(matrices: Array) -> Array:
    """A writable view of the diagonal of each matrix in a batch."""
    view = matrices.diagonal(0, -2, -1)
    view.setflags(write=True)
    return view
