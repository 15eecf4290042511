"""Estimating from a trial: by comparing its arms, for as long as they have something to tell."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import hypot

import numpy as np

from ...common.arrays import Array, Mask
from ...market import Estimate, Observations
from ..diagnostics import pattern_of
from ..noise.covariance import adopt_errors
from ..prior import Penalty
from ..search import Maximum, Search, converged
from .arms import ArmTotals, share_between_arms
from .likelihood import TrialLikelihood

_SLIGHT = 0.05  # of the variation in prices
_PRECISE = 0.05  # a standard error, as a share of the estimate
_AGREEMENT = 2.5  # standard errors

TOTALS_ONLY = (
    "The groups are given only as totals, or as very few meters. The intervals allow for how they "
    "drifted apart over time, but not for which households fell in which group, and may be too "
    "narrow. Give each meter's own readings."
)
_AS_A_SERIES = (
    "Differences between the arms say little, so this fit is to the total at the mean price paid, "
    "and anything else that moved demand may pass for a response."
)


@dataclass(frozen=True, eq=False)
class TrialSearch(Search):
    """The same search, on the likelihood of a trial."""

    def model(self, penalty: Penalty | None = None) -> TrialLikelihood:
        model = self._unweighed(penalty or self.stated)
        model.weigh(self.data_start())
        return model

    def _unweighed(self, penalty: Penalty) -> TrialLikelihood:
        return TrialLikelihood(self.sample, self.mean, penalty, self.observations, self._arms)

    @cached_property
    def _arms(self) -> ArmTotals:
        assert self.observations.trial is not None
        return ArmTotals.of(self.observations.trial, self.sample.weights)

    def _climb(self, start: Array, dropped: Mask) -> Maximum | None:
        model, results = self._unweighed(self.stated.without(dropped)), None
        for _ in range(2):  # the first residuals hold the start's own error
            model.weigh(start)
            if (results := converged(model, start)) is None:
                return None
            start = results.params
        assert results is not None
        adopt_errors(results, "clustered", model.covariance(start), model.freedom(start))
        plain = np.linalg.inv(-model.hessian(start)).diagonal()[:-1]
        shares = model.penalty.precisions * model.penalty.stated * plain
        pattern = pattern_of(model, start)._replace(misfit=False)  # the days' levels are free
        return Maximum(results, model, pattern, shares, dropped)


def compares_arms(estimate: Estimate) -> bool:
    return estimate.results is not None and isinstance(estimate.results.model, TrialLikelihood)


def best_evidence(
    fit: Callable[[Observations], Estimate], observations: Observations, tariff: Array
) -> Estimate:
    """The comparison of arms, unless it has become a small part of what the data can tell.

    That is so before any arm has other prices, and long after a small pilot was extended to all.
    The total over time is then used if it is more precise and the arms do not contradict it.
    """
    if (trial := observations.trial) is None:
        estimate = fit(observations)
        return _warned(estimate, TOTALS_ONLY, observations.control is not None, observations)
    if len(trial.arms) == 2 and (paired := _with_control(observations)):
        return best_evidence(fit, paired, tariff)
    share = share_between_arms(trial)
    by_arms = fit(observations) if share else None
    if by_arms and by_arms.identified:
        few = by_arms.results.model.has_few_units(by_arms.results.params)
        by_arms = _warned(by_arms, TOTALS_ONLY, few, observations)
        first = next(iter(by_arms.parameters.values()))
        if share > _SLIGHT or first.std_error < _PRECISE * abs(first.estimate):
            return by_arms
    over_time = fit(as_a_series(observations, tariff))
    if by_arms and not _improves_on(over_time, by_arms):
        return by_arms
    if not (over_time.identified or share or observations.simulated):
        return replace(over_time, reason=_no_baseline(over_time.reason))
    return _warned(over_time, _AS_A_SERIES, True, observations)


def as_a_series(observations: Observations, tariff: Array) -> Observations:
    """The total alone, at the mean prices paid."""
    if (trial := observations.trial) is None:
        return observations
    return replace(observations, prices=trial.mean_prices(tariff), posted=None, trial=None)


def evidence_behind(estimate: Estimate, observations: Observations, tariff: Array) -> Observations:
    """The form of the `observations` that `best_evidence` fitted."""
    if observations.trial is None or compares_arms(estimate):
        return observations
    paired = _with_control(observations) if len(observations.trial.arms) == 2 else None
    return paired or as_a_series(observations, tariff)


def _with_control(observations: Observations) -> Observations | None:
    """Two real totals, one on steady prices: the likelihood of a series sees how they drift."""
    if (trial := observations.trial) is None or observations.simulated:
        return None
    prices = trial.prices[:, trial.arms]
    steady = np.array((prices == prices.min(axis=0)).all(axis=(0, 2), where=np.isfinite(prices)))
    if steady.sum() != 1:
        return None
    treated, control = steady.argsort()
    return replace(
        observations,
        prices=prices[:, treated],
        demands=trial.demands[:, treated],
        control=trial.demands[:, control],
        trial=None,
    )


def _improves_on(estimate: Estimate, rival: Estimate) -> bool:
    if not (estimate.identified and rival.identified):
        return estimate.identified
    new, old = (next(iter(each.parameters.values())) for each in (estimate, rival))
    apart = abs(new.estimate - old.estimate) / hypot(new.std_error, old.std_error)
    return new.std_error < old.std_error and apart < _AGREEMENT


def _no_baseline(reason: str) -> str:
    return (
        f"{reason}; the arms' prices never changed against each other either, so a response "
        "cannot be told from who is in each, without readings from before the trial"
    )


def _warned(estimate: Estimate, warning: str, due: bool, observations: Observations) -> Estimate:
    """Of real data only: a simulation's report knows how far off it was."""
    if not (due and estimate.identified) or observations.simulated:
        return estimate
    return replace(estimate, warnings=(*estimate.warnings, warning))
