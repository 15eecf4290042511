"""The prices that customers act on, when they adapt to new ones with a half-life."""

from math import log

import numpy as np

from ..market import Observations
from ..market.arrays import Array, accumulate


class PerceivedPrices:
    """Each day customers close the share 1 − 2^(−1/half-life) of the gap to the posted price.

    They begin settled on the first prices. Where days are missing, the last prices are taken to
    have held.
    """

    def __init__(self, observations: Observations) -> None:
        self._prices = observations.prices
        starts = observations.days - observations.days[0]
        self._rows = starts if observations.spans is None else starts + observations.spans // 2
        self._changes = np.zeros((self._rows[-1] + 1, self._prices.shape[1]))
        self._changes[starts[1:]] = np.nan_to_num(np.diff(observations.posted_prices(), axis=0))

    def at(self, half_life: float) -> tuple[Array, Array]:
        """The perceived prices by day, and their derivatives in the log of the half-life."""
        retention = 0.5 ** (1 / half_life)
        gaps = accumulate(-retention * self._changes, retention)
        slopes = log(2) / half_life * accumulate(gaps, retention)
        return self._prices + gaps[self._rows], slopes[self._rows]
