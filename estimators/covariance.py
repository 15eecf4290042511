"""Standard errors that allow for correlation across products and days."""

import numpy as np
from statsmodels.stats.sandwich_covariance import S_hac_simple

from ..market.arrays import Array

_MOST_PERSISTENCE = 0.97


def robust_covariance(
    plain: Array, daily_scores: Array, prior: Array, day_weights: Array
) -> tuple[Array, float]:
    """A prewhitened Newey-West sandwich (Andrews and Monahan), and its degrees of freedom.

    Summing scores by day covers correlation across products. Newey-West alone understates
    persistent noise, so each parameter's influence first has its own AR(1) part taken out.

    Args:
        plain: The inverse of the information, the prior's included.
        prior: The prior's precision for each parameter.
    """
    influence = daily_scores[daily_scores.any(axis=1)] @ plain
    influence -= influence.mean(axis=0)
    earlier, later = influence[:-1], influence[1:]
    carried = (earlier * later).sum(axis=0) / np.maximum((earlier**2).sum(axis=0), 1e-300)
    carried = np.clip(carried, 0.0, _MOST_PERSISTENCE)
    lags = min(int(4 * (len(later) / 100) ** (2 / 9)), len(later) - 1)
    whitened = S_hac_simple(later - carried * earlier, nlags=lags)
    from_data = whitened / np.outer(1 - carried, 1 - carried)
    days = float(day_weights.sum() ** 2 / (day_weights**2).sum())  # fewer, under forgetting
    return from_data + (plain * prior) @ plain, max(days / (lags + 1), 1.0)
