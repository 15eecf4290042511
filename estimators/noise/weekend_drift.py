"""How far weekends stray from weekdays, beyond what a spectrum expects.

Such a drift shows on both sides of every harmonic of the week. A spectrum takes those waves for
independent, so it is too sure of anything that rests on comparing weekends with weekdays.
"""

import numpy as np

from ...common.arrays import Array, Mask
from ...market.weather import year_angle
from .cosines import Panel

_COSINES, _HARMONICS = np.arange(1, 9), np.arange(1, 4)  # of the record, and of the year
_FEWEST_DAYS = 2 * len(_COSINES)  # of each kind
_TWO_YEARS = 700  # in a shorter record, the cosines already hold the seasons


def drift_variance(
    panel: Panel, off: Mask, precisions: Array, residuals: Array, influences: Array, designs: Array
) -> Array | float:
    """The addition to the coordinates' covariance: a sandwich on the drift's own slow waves.

    `off` marks weekends and holidays. The tables are a `WeightedFit`'s, for this panel.
    """
    off, days, added = off[panel.rows], panel.days, 0.0
    if min(off.sum(), (~off).sum()) < _FEWEST_DAYS:
        return added
    kinds = [np.cos(np.outer(_COSINES, np.pi * (days - days[0] + 0.5) / (np.ptp(days) + 1)))]
    if np.ptp(days) >= _TWO_YEARS:
        angles = np.outer(_HARMONICS, year_angle(days))
        kinds.append(np.vstack([np.cos(angles), np.sin(angles)]))
    for shapes in kinds:
        # By channel, shape and wave. Each score has a variance of one if the spectrum is right.
        drifts = panel.in_waves(shapes * (off - off.mean()))
        drifts = drifts / np.sqrt(precisions @ drifts.T**2)[..., None]
        weighted, effects = drifts * precisions[:, None], drifts @ influences.mT
        freedom = (1 - np.vecdot(effects, weighted @ designs.mT)).sum(axis=1, keepdims=True)
        scores = (weighted @ residuals[..., None])[..., 0] / np.sqrt(np.maximum(freedom, 1.0))
        sizes, axes = np.linalg.eigh(scores @ scores.T)
        excess = np.tensordot(axes * np.sqrt(np.maximum(sizes - 1, 0.0)), effects, axes=(0, 0))
        added = added + np.tensordot(excess, excess, axes=([0, 1], [0, 1]))
    return added
