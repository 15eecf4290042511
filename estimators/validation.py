"""How well each family predicts weeks that it was not fitted to."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..market import InputError, NotIdentifiedError, Observations
from ..market.arrays import Array
from .mle import MaximumLikelihood

FOLDS = 5
NO_RESPONSE = "no response"


def compare_families(
    estimators: Mapping[str, MaximumLikelihood], observations: Observations
) -> pd.DataFrame:
    """Root mean square error in log demand, and the share of `NO_RESPONSE`'s error removed.

    A family that cannot be fitted keeps its row, with the reason.
    """
    weekly, notes = {}, {}
    for name, estimator in estimators.items():
        lagged = estimator.adjustment and estimator.family.responds
        try:
            weekly[name] = _held_out_errors(replace(estimator, adjustment=lagged), observations)
        except (InputError, NotIdentifiedError) as error:
            notes[name] = str(error)
    errors = pd.DataFrame(weekly).reindex(columns=list(estimators)).astype(float)
    baseline = errors[NO_RESPONSE]
    gains = errors.rsub(baseline, axis=0) / (2 * baseline.mean())  # to first order in the root
    table = {
        "held_out_error": errors.mean() ** 0.5,
        "gain": 1 - (errors.mean() / baseline.mean()) ** 0.5,
        "gain_std_error": gains.sem(),
        "note": pd.Series({name: notes.get(name, "") for name in estimators}),
    }
    return pd.DataFrame(table).rename_axis("model").reset_index()


def _held_out_errors(estimator: MaximumLikelihood, observations: Observations) -> Array:
    """Each week's mean squared error, when every fifth week is held out in turn.

    Whole weeks, because neighbouring days share their noise.
    """
    weeks = np.unique((observations.days + 3) // 7, return_inverse=True)[1]  # from Mondays
    squares, counts = np.zeros(len(observations)), np.zeros(len(observations))
    estimate = None
    for fold in range(FOLDS):
        held = weeks % FOLDS == fold
        estimate = estimator.estimate_on(observations, ~held, estimate)
        if not estimate.identified:
            raise NotIdentifiedError(estimate.reason)
        model = estimate.results.model
        squares[held] = (model.residuals(estimate.results.params)[held] ** 2).sum(axis=1)
        counts[held] = model.sample.read[held].sum(axis=1)
    # Scaled so that the plain mean over weeks is the mean over readings.
    return np.bincount(weeks, squares) / np.bincount(weeks, counts).mean()
