"""An estimate of demand, and the verdict on it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...market import Estimate, Observations, Parameter
from ...scenario.scenario import Scenario
from .result import Result, summary

if TYPE_CHECKING:  # `solve` has no use for statsmodels
    from ...estimators.judging.verdict import Verdict


def _fit_keys(fit: "Fit") -> dict[str, Any]:
    matrices = {
        key: fit.elasticities[key].to_numpy().reshape(len(fit.scenario.products), -1)
        for key in Parameter._fields
    }
    return summary(
        fit,
        **verdict_keys(fit.verdict),
        identified=True,
        model=fit.model,
        readings=fit.estimate.results.nobs,
        errors=fit.estimate.results.errors,
        estimates=fit.estimate.parameters,
        elasticities=matrices.pop("estimate"),
        elasticity_intervals=matrices,
        residuals=fit.noise,
        comparison=fit.comparison.to_dict("records"),
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Result):
    """An identified estimate of demand, and how far to trust it.

    Attributes:
        elasticities: Signed elasticities of an average day's demand, at the tariff.
        comparison: Each family's error on held-out weeks, and its gain over no price response.
        residuals: Each reading beside its fitted value. The residual is in logs.
        noise: Their `spread`, `correlation` between products, and `persistence`.
        fitted_scenario: With this fit as its truth, and the measured noise in its world.
    """

    kind = "fit"
    to_dict = _fit_keys

    observations: Observations
    estimate: Estimate
    verdict: "Verdict"
    model: str
    estimates: pd.DataFrame
    elasticities: pd.DataFrame
    comparison: pd.DataFrame
    residuals: pd.DataFrame
    fitted_scenario: Scenario
    noise: Mapping[str, float]

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("estimates", "elasticities", "comparison", "residuals")
        checks = check_table(self.verdict)
        return {name: getattr(self, name) for name in names} | {"checks": checks}


def verdict_keys(verdict: "Verdict") -> dict[str, Any]:
    return {
        "verdict": verdict.status,
        "measured": verdict.measured,
        "verdict_reason": verdict.reason,
        "verdict_remedy": verdict.remedy,
        "checks": check_table(verdict).to_dict("records"),
    }


def check_table(verdict: "Verdict") -> pd.DataFrame:
    rows = [
        (check.name, check.placebo, name, *response)
        for check in verdict.checks
        for name, response in check.responses.items()
    ]
    return pd.DataFrame(rows, columns=["check", "placebo", "parameter", *Parameter._fields])


def parameter_table(parameters: Mapping[str, Parameter]) -> pd.DataFrame:
    rows = [(name, *parameter) for name, parameter in parameters.items()]
    return pd.DataFrame(rows, columns=["parameter", *Parameter._fields])
