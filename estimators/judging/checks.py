"""The response to price under other specifications, and the "response" to prices never paid."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...market import Estimate, InputError, Observations, Parameter
from ...market.units import DAYS_PER_YEAR
from ...market.weather import year_angle
from ..best_family import BestFamily
from ..days import mean_demands, tariff_starts
from ..families import CESFamily, ExponentialFamily, Family
from ..inference import derived, with_intervals
from ..mean import Terms
from ..mle import MaximumLikelihood
from ..trials.estimating import evidence_behind
from .responses import DAILY, SUBSTITUTION, summed_up

SLOW = "slow adjustment"
TOMORROW, AROUND = "prices a day later", "prices on the days around"

_LEADS = {
    1: TOMORROW,
    7: "prices a week later",
    91: "prices a quarter later",
    365: "prices a year later",
}
_NEIGHBOURS = {-2: 0.2, -1: 0.3, 1: 0.3, 2: 0.2}
_FEWEST_SPELLS = 8  # of a week or less; without them a short lead rests on a few odd days


class Check(NamedTuple):
    """One refit: the response that it finds or, for a placebo, the one that should be none."""

    name: str
    placebo: bool
    responses: dict[str, Parameter]


def run_checks(
    estimator: MaximumLikelihood, observations: Observations, start: Estimate | None
) -> tuple[list[Check], str]:
    """Those that the data allow, the fit itself first and all with no prior; or else why none."""
    stated = type(estimator.family)
    estimator, main = _fit_to_check(replace(estimator, prior=None), observations, start)
    if not main.identified:
        return [], main.reason
    family = estimator.family
    observations = evidence_behind(main, observations, family.base_prices)
    over_time = observations.trial is None  # between arms, what moves them all has already gone
    patterns = _patterns(family, observations, observations.posted_prices())

    def refit(how: MaximumLikelihood, terms: Terms, near: Estimate) -> Estimate | None:
        with suppress(InputError):  # too large a design
            found = how.estimate_on(observations, None, near, terms)
            return found if found.identified else None

    checks = [
        Check("as fitted" if type(family) is stated else "fitted as CES", False, _responses(main))
    ]
    for name, terms in _other_controls(observations, patterns) if over_time else ():
        if found := refit(estimator, terms, main):
            checks.append(Check(name, False, _responses(found)))
    lagged = replace(estimator, adjustment=True)
    if not estimator.adjustment and (slow := refit(lagged, {}, main)):
        checks.append(Check(SLOW, False, _responses(slow)))
        if slow.parameters["adjustment_days"].lower > 7:  # ignored, it would stir the placebos
            estimator, main = lagged, slow
    for name, prices in _unpaid_prices(observations) if over_time else ():
        unpaid = _patterns(family, observations, prices)
        terms = {f"placebo {key}": unpaid[key] - patterns[key] for key in patterns}
        if found := refit(estimator, terms, main):
            checks.append(Check(name, True, _last_coefficients(found, list(patterns))))
    return checks, ""


def _fit_to_check(
    estimator: MaximumLikelihood, observations: Observations, start: Estimate | None
) -> tuple[MaximumLikelihood, Estimate]:
    """The exponential family all but dictates both responses, so CES stands in if as good."""
    family = estimator.family
    if not isinstance(family, ExponentialFamily):
        return estimator, estimator.estimate(observations, start)
    ces = CESFamily(family.products, family.base_prices, family.day_types, family.pooled)
    candidates = {"ces": replace(estimator, family=ces), "exponential": estimator}
    if (family.base_prices <= 0).any():
        del candidates["ces"]
    best = BestFamily(candidates).estimate(observations, start)
    return replace(
        estimator, family=best.results.model.mean.family if best.results else family
    ), best


def _patterns(family: Family, observations: Observations, prices: Array) -> dict[str, Array]:
    """What one unit of each response would do to log demand, to first order."""
    base = np.where(family.base_prices > 0, family.base_prices, np.abs(prices).mean())
    prices = np.where(np.isfinite(prices), prices, base)
    changes = np.log(prices / base) if (prices > 0).all() else prices / base - 1
    spending = mean_demands(observations.demands) * base * np.isfinite(observations.prices)
    index = np.vecdot(spending, changes) / np.maximum(spending.sum(axis=1), 1e-300)
    daily = {DAILY: np.broadcast_to(index[:, None], changes.shape)}
    return {SUBSTITUTION: index[:, None] - changes} | daily if len(base) > 1 else daily


def _other_controls(
    observations: Observations, patterns: dict[str, Array]
) -> Iterator[tuple[str, Terms]]:
    """Each acts on the day's level, and on the contrast between products that prices moved most."""
    days, directions = observations.days, {"level": np.ones(len(observations.products))}
    if SUBSTITUTION in patterns:
        moves = patterns[SUBSTITUTION] - patterns[SUBSTITUTION].mean(axis=0)
        directions["shape"] = np.linalg.eigh(moves.T @ moves)[1][:, -1]

    def terms(*series: Array) -> Terms:
        return {
            f"check {number}[{name}]": np.c_[(values - values.mean()) / values.std()] * direction
            for number, values in enumerate(series)
            for name, direction in directions.items()
            if np.count_nonzero(values - values.min()) > 0.05 * len(values)
        }

    yield "a steady trend", terms(days / DAYS_PER_YEAR)
    if observations.real_load:
        angles = [harmonic * year_angle(days) for harmonic in (3, 4)]
        yield "finer seasons", terms(*np.cos(angles), *np.sin(angles))


def _unpaid_prices(observations: Observations) -> Iterator[tuple[str, Array]]:
    """Mostly later prices. Earlier ones can have an effect, since customers lag."""
    days, prices = observations.days, observations.posted_prices()

    def shifted(lead: int) -> Array:
        return prices[np.minimum(np.searchsorted(days, days + lead), len(days) - 1)]

    dynamic = np.count_nonzero(np.diff(days[tariff_starts(prices)]) <= 7) >= _FEWEST_SPELLS
    for lead, name in _LEADS.items():
        if (dynamic or lead > 7) and lead <= np.ptp(days) / 2:
            yield name, shifted(lead)
    if dynamic:
        parts = [share * shifted(lead) for lead, share in _NEIGHBOURS.items()]
        yield AROUND, np.sum(parts, axis=0)


def _responses(estimate: Estimate) -> dict[str, Parameter]:
    """On an average day at the base prices."""
    assert estimate.demand is not None
    family = estimate.results.model.mean.family
    found = derived(estimate.results, lambda each: np.array([*summed_up(family, each).values()]))
    return dict(zip(summed_up(family, estimate.demand), found, strict=True))


def _last_coefficients(estimate: Estimate, names: list[str]) -> dict[str, Parameter]:
    results, places = estimate.results, slice(-1 - len(names), -1)
    variances = results.normalized_cov_params.diagonal()[places]
    return dict(zip(names, with_intervals(results, results.params[places], variances), strict=True))
