"""The likelihood of a trial: a difference in differences, by Poisson pseudo-maximum likelihood."""

from dataclasses import replace
from math import log
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array, Index
from ...market import Observations
from ..days import in_the_last_year, preferring
from ..likelihood import LEAST_NOISE, DemandLikelihood
from ..mean import MeanModel
from ..noise.wandering import local_means
from ..prior import Penalty
from ..sample import Sample
from .arms import ArmTotals, contrasts_in
from .offered import OfferedDemand

FEW_UNITS = 4.0  # in effect; fewer cannot show how much units differ
_BLOCKS = 12
_SEASON = 91


class _Point(NamedTuple):
    """The model at one set of coordinates."""

    coordinates: bytes
    fitted: Array  # by day, arm and product
    contrasts: Array  # its log slopes, less the effects of arms and days
    information: Array  # in those, for a dispersion of one
    ratios: Array  # total demand over its expectation, by day and product
    level_errors: Array  # the log of their recent mean, by type of day and product
    level_slopes: Array


class TrialLikelihood(DemandLikelihood):
    """E[use] = the unit's size × the day's level × the response to its arm's prices.

    Whatever moves all arms alike, be it weather, trend or habit, falls into the day's level, so
    the response rests on differences between arms alone. The level of demand is the total's over
    the last year. σ is the total's spread within a season, and plays no part in the rest.
    """

    def __init__(
        self,
        sample: Sample,
        mean: MeanModel,
        penalty: Penalty,
        observations: Observations,
        arms: ArmTotals,
    ) -> None:
        super().__init__(sample, mean, penalty)
        self._observations, self._offered = observations, OfferedDemand(mean, observations)
        self.arms = arms
        totals = np.maximum(self.arms.totals, 0)
        self._shares = totals / np.maximum(totals.sum(axis=1, keepdims=True), 1e-300)
        groups = mean.family.level_groups(observations.prices)
        recent = sample.weights * self._shares.any(axis=1)
        recent *= preferring(in_the_last_year(observations.days))
        by_type = (groups == np.unique(groups)[:, None])[:, None] * np.ascontiguousarray(recent.T)
        self._recent = (by_type / np.maximum(by_type.sum(axis=-1, keepdims=True), 1e-300)).mT
        self._logs = np.asfortranarray(sample.logs)[:, None]
        self._dispersion, self._level_precisions, self._log_noise = 1.0, np.ones(1), 0.0
        self._point: _Point | None = None
        self._clusters: tuple[Array, float] | None = None

    def weigh(self, params: Array) -> None:
        """Size the noise from the residuals at `params`, so that a prior has its due weight."""
        point, least = self._at(params), LEAST_NOISE**2
        scores = self._clustered(params)[0]
        spread = np.vdot(scores, scores) / max(np.trace(point.information), 1e-300)
        self._dispersion = max(spread, least * self.arms.totals.mean())
        self._level_precisions = 1 / ((self._level_shocks(point) ** 2).sum(axis=0) + least)
        weights = self.sample.weights
        self._log_noise = (
            log(np.vdot(weights, self.surprises(params) ** 2) / self.count + least) / 2
        )

    def reweighted(self, weights: Array, params: Array) -> "TrialLikelihood":
        sample, arms = replace(self.sample, weights=weights), ArmTotals.of(self.arms.trial, weights)
        model = TrialLikelihood(sample, self.mean, self.penalty, self._observations, arms)
        model.weigh(params)
        return model

    def loglike(self, params: Array) -> float:
        point, totals = self._at(params), self.arms.totals
        # A large arm's fit is so close that the log of a ratio would be lost in rounding.
        fitted, sizes = np.where(point.fitted > 0, point.fitted, 1), np.where(totals > 0, totals, 1)
        deviance = 2 * (point.fitted - totals - totals * np.log1p((fitted - sizes) / sizes)).sum()
        return -0.5 * float(
            deviance / self._dispersion
            + (self._level_precisions * point.level_errors**2).sum()
            + self.penalty.precisions @ (params[:-1] - self.penalty.centres) ** 2
            + 2 * self.count * (params[-1] - self._log_noise) ** 2
        )

    def score(self, params: Array) -> Array:
        point = self._at(params)
        score = (self.arms.totals - point.fitted).ravel("F") @ _rows(point.contrasts)
        score /= self._dispersion
        score += (self._level_precisions * point.level_errors) @ point.level_slopes
        score -= self.penalty.precisions * (params[:-1] - self.penalty.centres)
        return np.append(score, 2 * self.count * (self._log_noise - params[-1]))

    def score_obs(self, params: Array, **_: Any) -> Array:
        raise NotImplementedError("in a trial it is units that are independent, not days")

    def information(self, params: Array) -> Array:
        point = self._at(params)
        levels = (point.level_slopes.T * self._level_precisions) @ point.level_slopes
        information = np.zeros((len(params), len(params)))
        information[:-1, :-1] = point.information / self._dispersion + levels
        information[-1, -1] = 2 * self.count
        return information

    def covariance(self, params: Array) -> Array:
        """A sandwich, clustered by unit: it allows for which of them fell in which arm."""
        point, plain = self._at(params), np.linalg.inv(-self.hessian(params))
        by_unit = self._clustered(params)[0] / self._dispersion
        by_block = (self._level_shocks(point) * self._level_precisions) @ point.level_slopes
        scores = np.pad(np.vstack([by_unit, by_block]), ((0, 0), (0, 1)))
        others = np.diag(np.append(self.penalty.precisions, 2 * self.count))
        return plain @ (scores.T @ scores + others) @ plain

    def freedom(self, params: Array) -> float:
        return self._clustered(params)[1]

    def has_few_units(self, params: Array) -> bool:
        return _effective_number(self._leverages(self._at(params))) < FEW_UNITS

    def residuals(self, params: Array) -> Array:
        """Log demand in the foremost arm, less what the others lead one to expect."""
        arm = self.arms.trial.foremost
        totals, fitted = self.arms.totals[:, arm], self._at(params).fitted[:, arm]
        return np.log(
            np.divide(totals, fitted, out=np.ones_like(totals), where=totals * fitted > 0)
        )

    def design(self, params: Array) -> Array:
        return self._at(params).contrasts[:, self.arms.trial.foremost]

    def surprises(self, params: Array) -> Array:
        ratios, days = self._at(params).ratios, self._observations.days
        logs = np.log(np.where(read := self.sample.read & (ratios > 0), ratios, 1.0))
        return (logs - local_means(logs, self.sample.weights * read, days, _SEASON)) * read

    def with_best_noise(self, params: Array) -> Array:
        return np.append(params[:-1], self._log_noise)

    def _last_step(self, params: Array, step: Array) -> Array:
        return params + step  # it has no sums of squares to shift

    def _at(self, params: Array) -> _Point:
        if self._point is None or self._point.coordinates != params[:-1].tobytes():
            self._point, self._clusters = self._work_out(params[:-1]), None
        return self._point

    def _work_out(self, coordinates: Array) -> _Point:
        logs, slopes = self._offered.evaluate(coordinates)
        fitted = self.arms.fitted(np.exp(logs - logs.max(axis=1, keepdims=True)))
        contrasts = contrasts_in(slopes, fitted)
        information = _rows(fitted[..., None] * contrasts).T @ _rows(contrasts)
        parts = self._shares * np.exp(np.minimum(self._logs - logs, 300))
        ratios = parts.sum(axis=1)
        means = (self._recent * ratios).sum(axis=1).ravel()
        means = np.where(means > 0, means, 1.0)
        by_day = np.einsum("tap,tapk->tpk", parts, slopes)
        sums = np.einsum("gtp,tpk->gpk", self._recent, by_day).reshape(len(means), -1)
        levels = np.log(means), sums / means[:, None]
        return _Point(coordinates.tobytes(), fitted, contrasts, information, ratios, *levels)

    def _leverages(self, point: _Point) -> Array:
        by_arm = (point.fitted * (point.contrasts**2).sum(axis=-1)).sum(axis=(0, 2))
        shares = by_arm / max(by_arm.sum(), 1e-300)
        return shares[self.arms.trial.arms] * self.arms.shares_within_arms

    def _clustered(self, params: Array) -> tuple[Array, float]:
        point = self._at(params)
        self._clusters = self._clusters or self._cluster_scores(point)
        return self._clusters

    def _cluster_scores(self, point: _Point) -> tuple[Array, float]:
        """As a jackknife would enlarge them, and their degrees of freedom.

        Spells of days stand in for units that are too few.
        """
        leverages = self._leverages(point)
        if _effective_number(leverages) >= FEW_UNITS:
            scores = self.arms.scores_by_unit(point.fitted, point.contrasts)
        else:
            daily = np.einsum("tap,tapk->tk", self.arms.totals - point.fitted, point.contrasts)
            weights = np.einsum("tap,tapk->t", point.fitted, point.contrasts**2)
            starts = _block_starts(weights, _BLOCKS // 2)
            scores, sums = np.add.reduceat(daily, starts), np.add.reduceat(weights, starts)
            leverages = sums / max(sums.sum(), 1e-300)
        enlarged = scores / np.maximum(1 - leverages, 0.1)[:, None]
        # Satterthwaite's count, which is small where a few large homes decide the variance.
        squares = np.vecdot(enlarged, enlarged)
        uneven = float(np.var(squares / max(squares.sum(), 1e-300))) * len(squares)
        return enlarged, max(min(_effective_number(leverages) - 1, 2 / max(uneven, 1e-9)), 1.0)

    def _level_shocks(self, point: _Point) -> Array:
        """Each spell's part in the error of each level."""
        means = np.exp(point.level_errors).reshape(len(self._recent), 1, -1)
        daily = (self._recent * (point.ratios / means - 1)).swapaxes(0, 1)
        starts = _block_starts(self._recent.sum(axis=(0, 2)), _BLOCKS)
        sums = np.add.reduceat(daily, starts).reshape(len(starts), -1)
        return sums * len(starts) / max(len(starts) - 1, 1)


def _rows(columns: Array) -> Array:
    """With a row for each day, arm and product."""
    return columns.reshape(-1, columns.shape[-1], order="F")


def _effective_number(shares: Array) -> float:
    return 1 / max(float(shares @ shares), 1e-300)


def _block_starts(weights: Array, count: int) -> Index:
    """The first rows of spells with about equal sums of `weights`."""
    middles = (weights.cumsum() - weights / 2) / max(weights.sum(), 1e-300)
    return np.unique(np.minimum(middles * count, count - 1).astype(int), return_index=True)[1]
