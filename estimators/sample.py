"""Observations as the likelihood needs them: weighted log demands, pooled into cells."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..market import Observations
from ..market.arrays import Array, Index, Mask
from .covariates import Controls


class Cells(NamedTuple):
    """Sufficient statistics for runs of days that share one expected demand."""

    starts: Index
    lengths: Index
    weights: Array
    means: Array
    scatter: float  # the weighted sum of squares within the cells


def pool(values: Array, weights: Array, starts: Index) -> Cells:
    lengths = np.diff(starts, append=len(values))
    if len(starts) == len(values):
        return Cells(starts, lengths, weights, values, 0.0)
    totals = np.add.reduceat(weights, starts)
    means = np.add.reduceat(weights * values, starts) / np.maximum(totals, 1e-300)
    deviations = values - means.repeat(lengths, axis=0)
    return Cells(starts, lengths, totals, means, float(np.vdot(weights * deviations, deviations)))


def tariff_starts(prices: Array) -> Index:
    """The first row of each run of days at the same prices."""
    changed = np.zeros(len(prices), dtype=bool)
    changed[0] = True
    changed[np.flatnonzero(prices[1:] != prices[:-1]) // prices.shape[1] + 1] = True
    return np.flatnonzero(changed)


@dataclass(frozen=True, eq=False)
class Sample:
    """Log demand by day and product, with zero weight where there is no reading to use.

    Attributes:
        read: Where `logs` holds a reading, used or not.
        level_shocks: With a control group, each day's share of the error in its mean level.
    """

    logs: Array
    weights: Array
    read: Mask
    level_shocks: Array | None = None


def usable(observations: Observations, needs_temperature: bool) -> Mask:
    """The readings that have a logarithm, and everything needed beside them."""
    read = observations.demands > 0
    if observations.control is not None:
        read &= observations.control > 0
    elif needs_temperature and observations.temperature is not None:
        read &= np.isfinite(observations.temperature)[:, None]
    return read


def make_sample(
    observations: Observations, read: Mask, weights: Array, groups: Index, controls: Controls | None
) -> Sample:
    """With a control group, divide out its ups and downs: a difference in differences."""
    logs = np.log(np.where(read, observations.demands, 1.0))
    if observations.control is None:
        return Sample(logs, weights, read)
    control = np.where(read, observations.control, 1.0)
    members = np.eye(groups.max() + 1)[groups].T
    totals = members @ weights
    means = np.divide(
        members @ (weights * control), totals, out=np.ones_like(totals), where=totals > 0
    )
    swings = np.log(control / means[groups]) * read
    shocks = swings if controls is None else controls.unexplained(swings, weights > 0)
    shares = weights / np.maximum(weights.sum(axis=0), 1e-300)
    return Sample(logs - swings, weights, read, shares * (shocks - (shares * shocks).sum(axis=0)))
