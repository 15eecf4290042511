"""Whether the noise in a fit's residuals has a long memory, a short one, or none.

A wrong family, or customers' lag, also leaves residuals that stray for months. Taken for
wandering, that would hide the very response it comes from, so the two must be told apart.
"""

from math import sqrt

import numpy as np
from scipy.spatial.distance import cdist

from ...common.arrays import Array, Index, Mask
from ...market import Observations
from ..diagnostics import ALARM, ResidualPattern

_MONTH, _YEAR = 30, 360  # in days with readings
_FLEETING, _LASTING = 0.05, 0.75  # correlations from one day to the next
_ALIKE = 0.03  # the largest share by which two months' prices may differ
_SETTLING_MONTHS = 4
_FEWEST_MONTHS = 6


def forgets(residuals: Array, used: Mask, pattern: ResidualPattern) -> bool:
    """Whether a year or more of residuals show no memory at all. Real load's never do."""
    if np.count_nonzero(used.any(axis=1)) < _YEAR or pattern.persistence > _FLEETING:
        return False
    quarters = np.arange(0, len(used), 3 * _MONTH)
    counts = np.add.reduceat(used, quarters, dtype=float)
    squares = np.add.reduceat(residuals, quarters) ** 2 / np.maximum(counts, 1)
    return not _beyond_chance(squares[counts > 0].mean() / pattern.spread**2, counts > 0, pattern)


def wanders(
    residuals: Array,
    used: Mask,
    pattern: ResidualPattern,
    observations: Observations,
    tariffs: Index,
) -> bool:
    """Whether the residuals stray for months, and for reasons other than price."""
    if pattern.persistence > _LASTING and _walks(residuals, used, tariffs):
        return True
    suspect = pattern.misfit or (pattern.dependent and len(used) < 7 * len(tariffs))
    return suspect and _strays_at_like_prices(residuals, used, pattern, observations)


def _walks(residuals: Array, used: Mask, tariffs: Index) -> bool:
    """Whether the daily changes are independent: neither undone next day, nor a smooth curve."""
    linked = used[1:] & used[:-1]
    if len(used) >= 7 * len(tariffs):
        linked[tariffs[1:] - 1] = False
    changes = np.diff(residuals, axis=0) * linked
    total = float(np.vdot(changes, changes))
    next_day, day_after = (float(np.vdot(changes[lag:], changes[:-lag])) for lag in (1, 2))
    return next_day > -0.2 * total and day_after < 0.15 * total


def _strays_at_like_prices(
    residuals: Array, used: Mask, pattern: ResidualPattern, observations: Observations
) -> bool:
    """Whether months with much the same prices, now and lately, differ as much as others do."""
    months = np.arange(0, len(used) - _MONTH + 1, _MONTH)
    if len(months) < _FEWEST_MONTHS:
        return False
    counts = np.add.reduceat(used, months, dtype=float)
    means = np.add.reduceat(residuals, months) / np.maximum(counts, 1)
    prices = np.add.reduceat(observations.posted_prices(), months)
    prices /= np.diff(months, append=len(used))[:, None]
    earlier = np.maximum(np.arange(len(months))[:, None] - np.arange(_SETTLING_MONTHS), 0)
    history = np.hstack([prices, prices[earlier].mean(axis=1)])
    history /= np.maximum(np.abs(history).mean(axis=0), 1e-300)
    first, second = np.nonzero(np.triu(cdist(history, history, "chebyshev") < _ALIKE, 1))
    paired = counts[np.union1d(first, second)] > 0
    if len(paired) < _FEWEST_MONTHS:
        return False
    sizes = counts[first] * counts[second] / np.maximum(counts[first] + counts[second], 1)
    at_like_prices = (sizes * (means[first] - means[second]) ** 2).sum() / max((sizes > 0).sum(), 1)
    between = float((counts * means**2).sum())
    within = max(float(np.vdot(residuals, residuals)) - between, 1e-300)
    carried = min(max((pattern.persistence * (within + between) - between) / within, 0.0), 0.9)
    expected = within / counts.sum() * (1.05 + carried) / (0.95 - carried)
    overall = between / np.count_nonzero(counts)
    sizeable = at_like_prices > overall / 4
    return sizeable and _beyond_chance(at_like_prices / expected, paired, pattern)


def _beyond_chance(ratio: float, terms: Mask, pattern: ResidualPattern) -> bool:
    """Whether a mean of squares, over spells by products, is too large for its expectation."""
    shared = 1 + (terms.shape[1] - 1) * pattern.correlation**2
    return bool(ratio > (1 + ALARM * sqrt(2 * shared / np.count_nonzero(terms))) ** 1.5)
