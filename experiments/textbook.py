"""The benchmark's yardstick: Eq. 19 and a statsmodels fit, as a textbook would write them."""

import warnings
from itertools import combinations

import numpy as np
from statsmodels.base.model import GenericLikelihoodModel

from ratestep.market import Observations


def eq19(lambdas: np.ndarray, q0: float, prices: np.ndarray) -> np.ndarray:
    """Demand as a sum over subsets of the other products, for each row of prices."""
    quantities, willing = np.zeros(np.shape(prices)), np.exp(-prices * lambdas)
    for i, own in enumerate(lambdas):
        others = [j for j in range(len(lambdas)) if j != i]
        for size in range(len(lambdas)):
            for subset in combinations(others, size):
                chosen = [i, *subset]
                term = willing[..., chosen].prod(axis=-1) / lambdas[chosen].sum()
                quantities[..., i] += (-1) ** size * own * term
    return q0 * quantities


class TextbookModel(GenericLikelihoodModel):
    """Parameters are the logs of λ, Q0 and σ. statsmodels supplies numerical derivatives."""

    def __init__(self, observations: Observations) -> None:
        self.prices = observations.prices
        names = [*observations.products, "q0", "noise"]
        super().__init__(np.log(observations.demands).ravel(), extra_params_names=names)

    def loglikeobs(self, params: np.ndarray) -> np.ndarray:
        *lambdas, q0, noise = np.exp(params)
        expected = np.log(eq19(np.array(lambdas), q0, self.prices)).ravel() - noise**2 / 2
        return -np.log(noise * np.sqrt(2 * np.pi)) - ((self.endog - expected) / noise) ** 2 / 2


def textbook_fit(observations: Observations, start: np.ndarray, **options: float):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return TextbookModel(observations).fit(start, method="bfgs", disp=False, **options)
