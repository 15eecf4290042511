"""The paper's general demand model (Eq. 12 to 16): any willingness to pay, correlated or not."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ...common.arrays import Array, store_arrays
from ...common.errors import InputError
from .protocol import diagonal

_SCORES = np.arange(-7.0, 8.1, 0.5)  # panels end at these normal scores of every distribution
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_LEAST_OWN_VARIANCE = 0.05
_SOBOL_POINTS = 512
_NEVER = 1e-100  # stands for a zero probability that is divided by and then multiplied back


@dataclass(frozen=True, eq=False)
class WillingnessDemand:
    """Q0 units, each choosing the product with the greatest surplus, if any is positive.

    With P = Π F_j(m_j + t) and r_j = f_j / F_j, q_i = Q0 ∫ r_i P dt over t ≥ 0. A Gaussian copula
    is a mixture of such independent markets, one for each value of its common factors.

    Attributes:
        distributions: A frozen continuous scipy distribution for each product.
        correlation: The copula's correlation matrix; None for independence.
    """

    distributions: Sequence[Any]
    q0: float
    correlation: Array | None = None

    def __post_init__(self) -> None:
        store_arrays(self, "q0", above=0)
        _ = self._factors  # refuse a bad correlation now, not at first use

    def quantities(self, prices: Array) -> Array:
        rates, unserved, weights = self._integrand(prices)
        return np.einsum("fit,ft->i", rates, unserved * weights)

    def jacobian(self, prices: Array) -> Array:
        rates, unserved, weights = self._integrand(prices)
        slopes = ((rates * (unserved * weights)[:, None, :]) @ rates.mT).sum(axis=0)
        diagonal(slopes)[...] = 0.0
        # Raising every price together loses only the units at the margin of buying at all.
        rates, unserved = self._conditional(prices, np.zeros(1))
        marginal = self.q0 * self._factors[1] @ (rates[..., 0] * unserved)
        diagonal(slopes)[...] = -marginal - slopes.sum(axis=1)
        return slopes

    def consumer_surplus(self, prices: Array) -> float:
        _, unserved, weights = self._integrand(prices)
        return float(((1 - unserved) * weights).sum())

    def _integrand(self, prices: Array) -> tuple[Array, Array, Array]:
        """r, P and Q0 dt, by factor value and node, on panels that follow every distribution."""
        edges = np.unique(np.append(np.maximum(self._quantiles - np.c_[prices], 0.0), 0.0))
        half_widths = np.diff(edges)[:, None] / 2
        nodes = (edges[:-1, None] + half_widths * (1 + _NODES)).ravel()
        weights = self.q0 * np.outer(self._factors[1], half_widths * _WEIGHTS)
        return *self._conditional(prices, nodes), weights

    def _conditional(self, prices: Array, surpluses: Array) -> tuple[Array, Array]:
        below = np.ones((len(prices), len(surpluses)))
        density = np.zeros_like(below)
        for product in np.flatnonzero(np.isfinite(prices)).tolist():
            below[product] = self.distributions[product].cdf(prices[product] + surpluses)
            density[product] = self.distributions[product].pdf(prices[product] + surpluses)
        shifts, _, own_spread = self._factors
        scores = np.clip(ndtri(below), -12.0, 12.0)
        own_scores = (scores - shifts[:, :, None]) / own_spread
        conditional = np.maximum(ndtr(own_scores), _NEVER)
        tilt = np.exp((scores**2 - own_scores**2) / 2) / own_spread
        return density * tilt / conditional, conditional.prod(axis=1)

    @cached_property
    def _quantiles(self) -> Array:
        rows = []
        for distribution in self.distributions:
            lower, upper = _SCORES[_SCORES <= 0], _SCORES[_SCORES > 0]
            rows.append(np.r_[distribution.ppf(ndtr(lower)), distribution.isf(ndtr(-upper))])
        return np.array(rows)

    @cached_property
    def _factors(self) -> tuple[Array, Array, float]:
        """The copula as common shifts, their probabilities, and each product's own spread."""
        count = len(self.distributions)
        correlation = np.eye(count) if self.correlation is None else np.asarray(self.correlation)
        variances, directions = np.linalg.eigh(correlation)
        if variances[0] < _LEAST_OWN_VARIANCE - 1e-12:
            raise InputError(
                f"the correlation matrix's smallest eigenvalue is {variances[0]:.3g}, below the "
                f"limit of {_LEAST_OWN_VARIANCE}; weaken the correlations."
            )
        own_spread = float(np.sqrt(variances[0]))
        common = variances > variances[0] + 1e-10
        loadings = (directions * np.sqrt(variances - variances[0]))[:, common][:, ::-1]
        values, probabilities = _normal_rule(loadings.shape[1], own_spread)
        return values @ loadings.T, probabilities, own_spread


def _normal_rule(dimensions: int, resolution: float) -> tuple[Array, Array]:
    """Points and weights that average over a standard normal vector."""
    if dimensions == 0:
        return np.zeros((1, 0)), np.ones(1)
    if dimensions == 1:
        values = np.arange(-7.0, 7.0, 0.5 * resolution)
        weights = np.exp(-(values**2) / 2)
        return values[:, None], weights / weights.sum()
    from scipy.stats import qmc

    centred = qmc.Sobol(dimensions, scramble=False).random(_SOBOL_POINTS) + 0.5 / _SOBOL_POINTS
    values = ndtri(centred)
    whitening = np.linalg.inv(np.linalg.cholesky(values.T @ values / _SOBOL_POINTS))
    return values @ whitening.T, np.full(_SOBOL_POINTS, 1 / _SOBOL_POINTS)
