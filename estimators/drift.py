"""Parameters that grow or shrink at steady rates."""

from collections.abc import Callable

import numpy as np

from ..common.arrays import Array, Mask

YEARLY_SPREAD = 0.05  # of the prior on each rate

_KNOTS = 4


class Drift:
    """Each parameter is its value on the last day, times exp(rate × years from then).

    Demand is worked out with the parameters of a few dates, and a cubic in time joins them.
    """

    def __init__(self, years: Array, logged: Mask) -> None:
        """`years` is each cell's time from the last day, so none is positive."""
        self._logged, span = logged, max(-years.min(), 1e-3)
        nodes = np.polynomial.chebyshev.chebpts1(_KNOTS)
        self._knots = (nodes - 1) / 2 * span
        powers = np.vander(2 * years / span + 1, _KNOTS)
        self._weights = (powers @ np.linalg.inv(np.vander(nodes))).T

    def evaluate(
        self, respond: Callable[[Array], tuple[Array, Array]], coordinates: Array, rates: Array
    ) -> tuple[Array, Array]:
        """Log demand, and its slopes in those coordinates that `respond` has, then in the rates."""
        logs, slopes, count = [], [], len(rates)
        for years in self._knots:
            growth = np.where(self._logged, 1.0, np.exp(rates * years))
            then = np.where(self._logged, coordinates + rates * years, coordinates * growth)
            values, by_then = respond(then)
            by_rates = by_then[..., :count] * years * np.where(self._logged, 1.0, then)
            logs.append(values)
            slopes.append(
                np.dstack([by_then[..., :count] * growth, by_then[..., count:], by_rates])
            )
        return (
            np.einsum("kt,kti->ti", self._weights, logs),
            np.einsum("kt,ktip->tip", self._weights, slopes),
        )
