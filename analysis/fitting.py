"""Estimating demand from a scenario's data."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from ..case.known import Known
from ..case.preparing import prepare
from ..case.records import Data, needed, read_records
from ..common.arrays import Array
from ..common.progress import task
from ..estimators.diagnostics import pattern_of
from ..estimators.inference import derived
from ..estimators.judging.verdict import judge
from ..estimators.trials.estimating import evidence_behind
from ..market import Demand, Estimate, NotIdentifiedError, Observations
from ..scenario.idle import idle_warnings
from ..scenario.scenario import Scenario
from ..scenario.toml import load_scenario
from ..utility.beliefs import fitter_for, likelihood_for
from .fit_checks import at_tariff, compare, event_warnings, family_warnings, market_warnings
from .fitted_scenario import fitted_scenario
from .results.fit import Fit, parameter_table


@task("Fitting demand")
def fit(scenario: str | Path | Scenario, data: Data = None) -> Fit:
    """Estimate demand from the scenario's `[data]`, or from `data` in its place.

    Raises:
        NotIdentifiedError: The data do not determine the parameters.
    """
    records = read_records(stated := load_scenario(scenario), data)
    case = prepare(stated, records)
    scenario, known, observations = case.scenario, case.known, needed(case.observations)
    idle = idle_warnings(scenario.with_settings({"estimator.method": "mle"}))
    estimate = fitter_for(known, observations.pooled).estimate(observations, None)
    if not estimate.identified:
        mend = 'Add data with other prices, or assume an elasticity (demand.model = "calibrated").'
        mend = " ".join([*event_warnings(known, observations), mend])
        mend = "Try another estimator.model." if estimate.failed else mend
        raise NotIdentifiedError(f"demand is not identified: {estimate.reason}. {mend}")
    comparison = compare(known, observations, estimate)
    pattern = pattern_of(estimate.results.model, estimate.results.params)
    fitted = fitted_scenario(scenario, known.family, observations, estimate, pattern)
    return Fit(
        scenario=scenario,
        provenance=case.provenance,
        file_notes=case.file_notes,
        observations=observations,
        estimate=estimate,
        verdict=judge(likelihood_for(known, observations.pooled, estimate), observations, estimate),
        model=estimate.results.model.mean.family.name,
        estimates=parameter_table(estimate.parameters),
        elasticities=_elasticities(known, estimate),
        comparison=comparison,
        residuals=_residuals(observations, estimate),
        fitted_scenario=fitted,
        warnings=[
            *estimate.warnings,
            *family_warnings(known, estimate, comparison),
            *event_warnings(known, observations),
            *market_warnings(fitted, records),
            *dict.fromkeys([*observations.notes, *idle, *case.notes]),
        ],
        noise={key: getattr(pattern, key) for key in ("spread", "correlation", "persistence")},
    )


def _elasticities(known: Known, estimate: Estimate) -> pd.DataFrame:
    def at_the_tariff(demand: Demand) -> Array:
        state = at_tariff(known, demand)
        return (state.jacobian * state.prices / state.quantities[:, None]).ravel()

    pairs = pd.DataFrame(product(known.products, repeat=2), columns=["demand", "price"])
    return pairs.join(pd.DataFrame(derived(estimate.results, at_the_tariff)))


def _residuals(observations: Observations, estimate: Estimate) -> pd.DataFrame:
    model = estimate.results.model
    observations = evidence_behind(estimate, observations, model.mean.family.base_prices)
    residuals = np.where(model.sample.read, model.residuals(estimate.results.params), np.nan)
    on_offer = replace(observations, posted=None, trial=None).to_frame()
    table = on_offer[["date", "product", "price", "demand"]].copy()
    table["residual"] = residuals[np.isfinite(observations.prices)]
    table.insert(4, "fitted", table["demand"] / np.exp(table["residual"]))
    return table
