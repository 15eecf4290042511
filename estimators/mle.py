"""The maximum-likelihood estimator."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from math import log
from typing import Any, Literal

import numpy as np
from scipy.special import stdtrit

from ..market import Demand, Estimate, InputError, Observations, Parameter
from ..market.arrays import Array, Mask
from .covariance import robust_covariance
from .covariates import Controls, Covariate, usual_covariates
from .diagnostics import ordinary, pattern_of, undetermined, why_unidentified
from .families import Family
from .likelihood import LEAST_NOISE, DemandLikelihood, Penalty
from .mean import MeanModel
from .sample import make_sample, usable

# Until prices have moved a few times the half-life could run off to zero or infinity.
# This holds it, at two standard deviations, between 1.5 and 600 days.
_HALF_LIFE_CENTRE, _HALF_LIFE_SPREAD = log(30), 1.5
_HEAVY_PRIOR = 0.2
_NO_MAXIMUM = (
    "the likelihood has no maximum in this family; demand may show no response to price, or one of "
    "the wrong sign"
)
_MISFIT = (
    "Poor fit: average demand under each tariff strays from the model by more than the noise "
    "explains, so the estimates are biased whatever their intervals say. The demand family may be "
    "wrong, customers may adjust slowly (estimator.adjustment), or demand may be drifting."
)


@dataclass(frozen=True, eq=False)
class NormalUncertainty:
    """A normal distribution over a family's coordinates."""

    family: Family
    centre: Array
    covariance: Array

    def draw(self, generator: np.random.Generator) -> Demand:
        return self.family.demand(
            generator.multivariate_normal(self.centre, self.covariance, check_valid="ignore")
        )

    def prediction_variance(self, prices: Array) -> Array:
        slopes = self.family.log_quantities(self.centre, prices)[1] * np.isfinite(prices)[..., None]
        return np.einsum("kip,kip->k", slopes @ self.covariance, slopes)


@dataclass(frozen=True, eq=False)
class MaximumLikelihood:
    """Fits a demand family and the noise to daily log demand. The `[estimator]` keys, as a class.

    With a `prior` it finds the posterior mode, under independent normals of relative width
    `prior_spread` around that demand's coordinates.
    """

    family: Family
    prior: Demand | None = None
    prior_spread: float = 0.5
    covariates: Collection[Covariate] | None = None
    errors: Literal["auto", "plain", "robust"] = "auto"
    adjustment: bool = False
    memory_days: float | None = None
    window_days: int | None = None
    drop_outliers: bool = False

    def __post_init__(self) -> None:
        if self.prior is not None and self.family.coordinates(self.prior) is None:
            raise InputError(
                "estimator.prior is not of the family in estimator.model; change either, or give "
                'a prior with model = "calibrated".'
            )

    def estimate(self, observations: Observations, previous: Estimate | None = None) -> Estimate:
        return self.estimate_on(observations, None, previous)

    def estimate_on(
        self, observations: Observations, days: Mask | None, previous: Estimate | None = None
    ) -> Estimate:
        """Fit to some of the `days`. The residuals still cover them all."""
        if not (observations.demands > 0).any():
            return Estimate(self.prior, identified=False, reason="there are no readings yet")
        wanted = usual_covariates(observations) if self.covariates is None else self.covariates
        if "temperature" in wanted and observations.temperature is None:
            raise InputError(
                "estimator.covariates has temperature, but the data have none; remove it."
            )
        read = usable(observations, "temperature" in wanted)
        weights = self._weights(observations, read if days is None else read & days[:, None])
        estimate = self._fit(observations, wanted, read, weights, previous)
        for _ in range(5 if self.drop_outliers else 0):
            if estimate.results is None:
                break
            residuals = estimate.results.model.residuals(estimate.results.params)
            kept = weights * ordinary(residuals, weights > 0)
            if np.array_equal(kept, estimate.results.model.sample.weights):
                break
            estimate = self._fit(observations, wanted, read, kept, estimate)
        if unused := np.count_nonzero(~np.isnan(observations.demands) & ~read):
            warning = (
                "Readings left out of the fit for being zero or less, or for want of that day's "
                f"temperature or control group: {unused:,}."
            )
            return replace(estimate, warnings=(*estimate.warnings, warning))
        return estimate

    def lower_bounds(self, estimate: Estimate, truth: Mapping[str, float]) -> dict[str, float]:
        """Cramér-Rao bounds on standard errors, at `truth`, for the prices behind `estimate`."""
        model, params = estimate.results.model, estimate.results.params.copy()
        places, logged = self._reported(model)
        values = np.array([truth[name] for name in estimate.parameters])
        params[places] = np.log(values, where=logged, out=values.copy())
        errors = np.sqrt(np.linalg.inv(model.information(params)).diagonal()[places])
        return dict(zip(estimate.parameters, np.where(logged, values, 1.0) * errors, strict=True))

    def _weights(self, observations: Observations, used: Mask) -> Array:
        weights = used.astype(float)
        if self.memory_days or self.window_days:
            ages = (observations.days[-1] - observations.days)[:, None]
            weights *= 0.5 ** (ages / (self.memory_days or np.inf))
            weights *= ages < (self.window_days or np.inf)
        return weights

    def _fit(
        self,
        observations: Observations,
        wanted: Collection[Covariate],
        read: Mask,
        weights: Array,
        previous: Estimate | None,
    ) -> Estimate:
        if not weights.any():
            return Estimate(self.prior, identified=False, reason="there are no usable readings")
        groups = self.family.level_groups(observations.prices)
        controls = Controls.choose(observations, wanted, groups, weights)
        sample = make_sample(observations, read, weights, groups, controls)
        # A control group has already taken out whatever the covariates would.
        controls = controls if observations.control is None else None
        mean = MeanModel(self.family, observations, controls, self.adjustment)
        model = DemandLikelihood(sample, mean, self._penalty(len(mean.names)))

        # Trial points may overflow; the line search rejects them.
        with np.errstate(all="ignore"):
            if previous is not None and previous.identified and previous.results is not None:
                results = model.fit(_carried_over(previous.results, mean))
                if results.mle_retvals["converged"] and not why_unidentified(
                    model, observations, results.params
                ):
                    return self._describe(results, observations.simulated)
            return self._fit_afresh(model, observations)

    def _fit_afresh(self, model: DemandLikelihood, observations: Observations) -> Estimate:
        start = np.append(model.penalty.centres, 0.0)
        if self.prior is None:
            start[: len(self.family.names)] = self.family.start(observations)
        reason = why_unidentified(model, observations, start)
        if reason and self.prior is None:
            return Estimate(None, identified=False, reason=reason)
        results = model.fit(start)
        if (
            not results.mle_retvals["converged"]
            or undetermined(-model.hessian(results.params)).any()
        ):
            return Estimate(
                self.prior, identified=False, reason=reason or _NO_MAXIMUM, failed=not reason
            )
        estimate = self._describe(results, observations.simulated)
        if reason:
            return replace(estimate, identified=False, parameters={}, reason=reason, warnings=())
        return estimate

    def _penalty(self, size: int) -> Penalty:
        centres, precisions, count = np.zeros(size), np.zeros(size), len(self.family.names)
        if self.prior is not None and (believed := self.family.coordinates(self.prior)) is not None:
            logged = self.family.logged
            least = np.abs(believed[~logged]).max(initial=0.01) / 4  # a zero is no certainty
            widths = self.prior_spread * np.where(logged, 1.0, np.maximum(np.abs(believed), least))
            centres[:count], precisions[:count] = believed, widths**-2
        if self.adjustment:
            centres[count], precisions[count] = _HALF_LIFE_CENTRE, _HALF_LIFE_SPREAD**-2
        return Penalty(centres, precisions)

    def _describe(self, results: Any, simulated: bool) -> Estimate:
        model, params, count = results.model, results.params, len(self.family.names)
        plain = np.linalg.inv(-model.hessian(params))
        pattern = pattern_of(results)
        noisy = pattern.spread > 10 * LEAST_NOISE
        doubtful = not simulated or (noisy and (pattern.dependent or pattern.misfit))
        # The plain formula is simply wrong for discounted days or a control group.
        needed = self.memory_days is not None or model.sample.level_shocks is not None
        covariance, freedom = plain, max(results.df_resid, 1)
        if self.errors == "robust" or (self.errors == "auto" and (doubtful or needed)):
            scores = model.score_obs(params)
            if np.count_nonzero(scores.any(axis=1)) > 3:
                prior = np.append(model.penalty.precisions, 0.0)
                covariance, freedom = robust_covariance(
                    plain, scores, prior, model.sample.weights.max(axis=1)
                )
                results.cov_type = "HAC"
        covariance = covariance * (results.nobs / max(results.df_resid, 1))
        results.normalized_cov_params = covariance
        results.use_t, results.df_resid_inference = True, freedom

        places, logged = self._reported(model)
        errors = np.sqrt(covariance.diagonal()[places])
        rows = params[places] + np.outer([0, -1, 1], stdtrit(freedom, 0.975) * errors)
        values, lower, upper = np.where(logged, np.exp(np.minimum(rows, 700.0)), rows)
        table = np.array([values, np.where(logged, values * errors, errors), lower, upper]).T
        names = [*model.mean.reported, "noise"]
        parameters = dict(zip(names, map(Parameter._make, table.tolist()), strict=True))
        warnings = self.family.doubts(parameters)
        if noisy and pattern.misfit:
            warnings.append(_MISFIT)
        if self.prior is not None:
            warnings += self._leaning_on_prior(
                model.penalty.precisions[:count] * plain.diagonal()[:count]
            )
        return Estimate(
            self.family.demand(params[:count]),
            parameters=parameters,
            warnings=tuple(warnings),
            uncertainty=NormalUncertainty(self.family, params[:count], covariance[:count, :count]),
            results=results,
        )

    def _leaning_on_prior(self, shares: Array) -> list[str]:
        """`shares` is the prior's part in each parameter's precision."""
        names = ", ".join(list(compress(self.family.names, shares > _HEAVY_PRIOR))[:6])
        if not names:
            return []
        return [f"The data say little about {names}: the prior has much of the weight there."]

    def _reported(self, model: DemandLikelihood) -> tuple[list[int], list[bool]]:
        """Where the reported parameters stand among all, and which of them are logs."""
        logged = self.family.logged.tolist() + [True] * (1 + self.adjustment)
        return [*range(len(model.mean.reported)), -1], logged


def _carried_over(results: Any, mean: MeanModel) -> Array:
    """An earlier fit's coordinates, by name, since controls come and go as data grow."""
    earlier = dict(zip(results.model.mean.names, results.params[:-1].tolist(), strict=True))
    return np.array([earlier.get(name, 0.0) for name in mean.names] + [0.0])
