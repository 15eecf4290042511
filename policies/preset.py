"""Policies that ignore the data, for comparison. Neither keeps a revenue requirement."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..market import Review, Step


@dataclass(frozen=True)
class FixedSchedule:
    """Post the given prices, one row at each review, and then keep the last."""

    prices: Sequence[Sequence[float]]

    def step(self, review: Review) -> Step:
        prices = self.prices[min(review.stage, len(self.prices)) - 1]
        return Step(np.array(prices, dtype=float), keeps_requirement=False)


@dataclass(frozen=True)
class NoChange:
    def step(self, review: Review) -> Step:
        return Step(review.prices, keeps_requirement=False)
