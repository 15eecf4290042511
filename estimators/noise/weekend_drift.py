"""How far weekends wander from weekdays, beyond what a spectrum expects.

Such a drift shows on both sides of every harmonic of the week. A spectrum takes those waves for
independent, so it is too sure of anything that rests on comparing weekends with weekdays.
"""

import numpy as np

from ...common.arrays import Array, Mask
from .cosines import Panel

_COSINES = 8  # the slowest waves of the drift
_FEWEST_DAYS = 2 * _COSINES  # of each kind


def drift_variance(
    panel: Panel, off: Mask, precisions: Array, residuals: Array, influences: Array, designs: Array
) -> Array | float:
    """The addition to the covariance of the coordinates: a sandwich on the drift's own cosines.

    `off` marks weekends and holidays. The tables are a `WeightedFit`'s, for this panel.
    """
    off = off[panel.rows]
    if min(off.sum(), (~off).sum()) < _FEWEST_DAYS:
        return 0.0
    angles = np.pi * (panel.days - panel.days[0] + 0.5) / (np.ptp(panel.days) + 1)
    drifts = panel.in_waves(
        np.cos(np.outer(np.arange(1, _COSINES + 1), angles)) * (off - off.mean())
    )
    # By channel, cosine and wave; each has a variance of one if the spectrum is right.
    drifts = drifts / np.sqrt(precisions @ drifts.T**2)[..., None]
    weighted = drifts * precisions[:, None]
    scores = (weighted @ residuals[..., None])[..., 0]
    effects = drifts @ influences.mT
    freedom = np.maximum((1 - np.vecdot(effects, weighted @ designs.mT)).sum(axis=1), 1.0)
    scores /= np.sqrt(freedom)[:, None]
    sizes, axes = np.linalg.eigh(scores @ scores.T)
    excess = np.tensordot(axes * np.sqrt(np.maximum(sizes - 1, 0.0)), effects, axes=(0, 0))
    return np.tensordot(excess, excess, axes=([0, 1], [0, 1]))
