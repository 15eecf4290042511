"""Readings rewritten as waves, in which noise with a long memory is nearly independent.

Each type of day is a panel of days by products. A rotation turns its products into channels: the
day's common level, and contrasts between products. A cosine transform turns its days into waves.
"""

from dataclasses import dataclass
from itertools import pairwise
from math import sqrt
from typing import Self

import numpy as np
from scipy.fft import dct

from ...common.arrays import Array, Index, Mask
from ...market import Observations
from ..days import LEVEL_DAYS, in_the_last_year

_LONGEST_HOLE = 7  # readings in a row that may be filled in from their neighbours
_LONGEST_GAP = 15  # days that may be closed up as if they had not passed
_FORGOTTEN = 0.01
_DAYS_PER_ROTATED_PRODUCT, _FEWEST_DAYS = 7, 60  # to estimate a rotation


@dataclass(frozen=True, eq=False)
class Panel:
    """The days that have readings of the same products.

    Attributes:
        rows: Their places among all the days.
        used: False at the odd reading that is missing or left out.
        weights: Of each day; under one where it is being forgotten.
        rotation: From products to channels. Its determinant is ±1.
        stretches: The first of each run of days with no long gap, and then their count.
    """

    rows: Index
    products: Index
    days: Index
    used: Mask
    weights: Array
    rotation: Array
    stretches: Index

    @classmethod
    def of(cls, rows: Index, products: Index, days: Index, weights: Array, noise: Array) -> Self:
        """`days`, `weights` and a first guess at the `noise` cover all the days and products."""
        weights, days = weights[rows][:, products], days[rows]
        gaps = np.diff(days)
        longest = max(_LONGEST_GAP, 3 * np.median(gaps)) if len(gaps) else 0
        stretches = np.r_[0, np.flatnonzero(gaps > longest) + 1, len(rows)]
        rotation = _channels(_filled(noise[rows][:, products, None], weights > 0)[..., 0])
        return cls(rows, products, days, weights > 0, weights.max(axis=1), rotation, stretches)

    @property
    def recent(self) -> Array:
        """Each day's share in the fitted level."""
        weights = self.weights * in_the_last_year(self.days)
        return weights / weights.sum()

    def waves(self, values: Array) -> Array:
        """From day × product × column to channel × column × wave, in the order of `frequencies`.

        The waves are the recent level, the changes across long gaps, and each stretch's cosines.
        White noise of variance one keeps that variance.
        """
        series = values.T.take(self.rows, axis=-1)[:, self.products].T
        series = _filled(series, self.used).transpose(1, 2, 0)
        acting = series.any(axis=-1)  # a control acts on one product alone
        waves = np.zeros(series.shape)
        waves[acting] = self.in_waves(series[acting])
        return np.tensordot(self.rotation, waves, axes=(0, 0))

    def in_waves(self, series: Array) -> Array:
        """The same for any `series` whose last axis is this panel's days."""
        level = series @ (self.recent / np.linalg.norm(self.recent))
        if np.ptp(self.weights):
            series = series - (series @ self.weights / self.weights.sum())[..., None]
            series *= np.sqrt(self.weights / self.weights.mean())
        cosines = [_cosines(series[..., a:b]) for a, b in pairwise(self.stretches)]
        counts = np.diff(self.stretches)
        means = np.stack([each[..., 0] for each in cosines], axis=-1) / np.sqrt(counts)
        changes = np.diff(means) / np.sqrt(1 / counts[1:] + 1 / counts[:-1])
        return np.concatenate([level[..., None], changes, *(c[..., 1:] for c in cosines)], axis=-1)

    def frequencies(self) -> Array:
        """Each wave's radians a day.

        The level and the changes are no cosines. Each takes the frequency at which a random walk
        has the same variance; for the level, that is its error as a forecast of the coming year.
        """
        counts, gaps = np.diff(self.stretches), np.diff(self.days)
        inside = np.delete(gaps, self.stretches[1:-1] - 1)
        spacing = inside.mean() if len(inside) else 1.0
        first, last = self.days[self.stretches[:-1]], self.days[self.stretches[1:] - 1]
        lengths = last - first + spacing
        walked = first[1:] - last[:-1] + (lengths[1:] + lengths[:-1]) / 3
        changes = 1 / np.sqrt(spacing * walked / (1 / counts[1:] + 1 / counts[:-1]))
        behind = spacing / (self.recent @ self.recent)
        level = 1 / sqrt(behind * (behind + LEVEL_DAYS) / 3)
        cosines = [np.pi * np.arange(1, n) / span for n, span in zip(counts, lengths, strict=True)]
        return np.concatenate([[level], changes, *cosines])


def make_panels(observations: Observations, weights: Array, noise: Array) -> list[Panel]:
    """A panel for each set of products that were on offer and read together."""
    used = weights > _FORGOTTEN * weights.max(axis=0)
    offered = np.isfinite(observations.prices) & used.any(axis=1, keepdims=True)
    present = used.copy()
    for product in np.flatnonzero((offered & ~used).any(axis=0)):
        days = np.flatnonzero(offered[:, product])
        holes = np.cumsum(used[days, product])  # a hole shares the number of the reading before it
        present[days, product] |= np.bincount(holes)[holes] <= _LONGEST_HOLE + 1
    layouts = np.packbits(present, axis=1)
    kinds = np.unique(layouts.view(f"V{layouts.shape[1]}").ravel(), return_inverse=True)[1]
    members = [np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1)]
    return [
        Panel.of(rows, products, observations.days, weights * used, noise)
        for rows in members
        if len(products := np.flatnonzero(used[rows].any(axis=0)))
    ]


def _cosines(series: Array) -> Array:
    """The orthonormal cosine transform of the last axis."""
    return np.asarray(dct(series, norm="ortho"))


def _channels(noise: Array) -> Array:
    """The common level, then contrasts; uncorrelated, where there are days enough to arrange it."""
    days, products = noise.shape
    cosines = _cosines(np.eye(products))
    if days < max(_DAYS_PER_ROTATED_PRODUCT * products, _FEWEST_DAYS):
        return cosines
    level, contrasts, changes = cosines[:, :1], cosines[:, 1:], noise[7:] - noise[:-7]
    contrasts = contrasts @ np.linalg.svd(changes @ contrasts, full_matrices=False)[2].T
    # The level wanders most, so it is cleared of the contrasts and never mixed into them.
    level = level - contrasts @ np.linalg.lstsq(changes @ contrasts, changes @ level)[0]
    return np.hstack([level, contrasts], dtype=float)


def _filled(values: Array, used: Mask) -> Array:
    """Fill each hole from the readings either side, moved as that day's other products moved."""
    if used.all():
        return values
    places = np.arange(len(used))[:, None]
    before = np.maximum.accumulate(np.where(used, places, -1))
    after = np.minimum.accumulate(np.where(used, places, len(used))[::-1])[::-1]
    day, product = np.nonzero(~used)
    before, after = before[day, product], after[day, product]
    before, after = np.where(before < 0, after, before), np.where(after == len(used), before, after)
    filled = values.copy()
    filled[day, product] = (values[before, product] + values[after, product]) / 2
    moves = filled[day] - (filled[before] + filled[after]) / 2
    others = used[day] / used[day].sum(axis=1, keepdims=True)
    filled[day, product] += np.einsum("hi,hic->hc", others, moves)
    return filled
