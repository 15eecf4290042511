from dataclasses import replace

import numpy as np
import pytest
from planted_load import FAMILY, FLAT, made_up_load, planted, respond, stepped_prices
from scenarios import rollout

from ratestep.case.preparing import load_case
from ratestep.common.arrays import accumulate
from ratestep.estimators import ExponentialFamily, MatrixFamily, MaximumLikelihood, judge
from ratestep.estimators.adjustment import PerceivedPrices
from ratestep.estimators.families import NoResponseFamily
from ratestep.estimators.judging.validation import held_out_errors
from ratestep.market import CESDemand
from ratestep.utility.beliefs import likelihood_for

ESTIMATOR = MaximumLikelihood(FAMILY, covariates=[])
BOTH = ("substitution", "daily_elasticity")


def with_peaks_called(seed, on_hot_days, days=500):
    """The peak price triples on a tenth of days, and warm days raise demand."""
    generator, load = np.random.default_rng(seed), made_up_load(seed, days)
    temperature = 22 + accumulate(generator.normal(0, 2, (days, 1)), 0.7)[:, 0]
    cooling = np.exp(np.outer(np.maximum(temperature - 22, 0), [0.01, 0.02, 0.03]))
    ranks = temperature + generator.normal(0, 1, days) if on_hot_days else generator.random(days)
    prices = FLAT * np.where((ranks > np.quantile(ranks, 0.9))[:, None], [1, 1, 3], 1)
    return respond(replace(load, demands=load.demands * cooling), prices), temperature


@pytest.mark.parametrize("seed", range(2))
def test_peaks_called_on_hot_days_are_confounded_and_at_random_measured(seed):
    verdict = judge(ESTIMATOR, with_peaks_called(seed, on_hot_days=True)[0])
    assert (verdict.status, verdict.measured) == ("confounded", ())
    assert "temperature" in verdict.remedy
    verdict = judge(ESTIMATOR, with_peaks_called(seed, on_hot_days=False)[0])
    assert (verdict.status, verdict.measured, verdict.remedy) == ("measured", BOTH, "")


def test_the_temperature_mends_it():
    seen, temperature = with_peaks_called(0, on_hot_days=True)
    assert judge(MaximumLikelihood(FAMILY), replace(seen, temperature=temperature)).measured == BOTH


def test_gradual_steps_measure_substitution_alone_and_a_prior_adds_nothing():
    prior = CESDemand(FLAT, [30, 50, 20], 0.1, -0.1)
    verdict = judge(replace(ESTIMATOR, prior=prior, prior_spread=0.1), planted(0))
    assert (verdict.status, verdict.measured) == ("measured", ("substitution",))
    assert "the daily elasticity cannot be told from none" in verdict.reason


def test_no_response_and_no_variation_are_weak():
    load = made_up_load(1)
    assert judge(ESTIMATOR, replace(load, prices=stepped_prices(1, 1095))).status == "weak"
    verdict = judge(ESTIMATOR, load)
    assert (verdict.status, verdict.checks) == ("weak", ())
    assert "prices never changed" in verdict.reason


def test_an_ignored_lag_makes_the_specifications_disagree():
    levels = np.random.default_rng(0).uniform(0.05, 0.2, (25, 3)).repeat(30, axis=0)
    load = replace(made_up_load(0, 750), prices=levels)
    seen = replace(respond(load, PerceivedPrices(load).at(20)[0], 0.3, -0.3), prices=levels)
    verdict = judge(ESTIMATOR, seen)
    assert (verdict.status, verdict.remedy) == ("weak", "Set estimator.adjustment = true.")
    assert judge(replace(ESTIMATOR, adjustment=True), seen).measured == BOTH


@pytest.mark.parametrize("kind", [MatrixFamily, ExponentialFamily])
def test_every_family_is_summed_up_in_the_same_two_terms(kind):
    prices = np.random.default_rng(0).uniform(0.08, 0.12, (200, 3))
    seen = respond(made_up_load(0, 200), prices, 0.3, -0.2)
    found = judge(replace(ESTIMATOR, family=kind(seen.products, FLAT)), seen).checks[0].responses
    assert [found[name].estimate for name in BOTH] == pytest.approx([0.3, -0.2], abs=0.04)


def test_the_papers_own_world_is_measured():
    result = rollout(world__periods=12)
    assert (
        judge(likelihood_for(load_case(result.scenario).known), result.observations).measured
        == BOTH
    )


def test_a_trend_that_prices_share_wins_nothing_on_held_out_weeks():
    load, ramp = made_up_load(0, walk=0), np.linspace(0, 0.5, 1095)[:, None] * [0.8, 1, 1.2]
    seen = replace(load, prices=FLAT * np.exp(ramp), demands=load.demands * np.exp(-0.3 * ramp))
    errors = []
    for family in (FAMILY, NoResponseFamily(seen.products, FLAT)):
        fooled = replace(ESTIMATOR, family=family, errors="robust").estimate(seen)
        errors.append(held_out_errors(fooled, seen).mean())
    assert errors[0] == pytest.approx(errors[1], rel=0.02)


def test_london_is_measured(public_data):
    case = load_case(public_data / "london" / "scenario.toml")
    seen = case.observations
    verdict = judge(likelihood_for(case.known), seen)
    assert verdict.measured == BOTH
    substitution = verdict.checks[0].responses["substitution"]
    assert 0.01 < substitution.lower < substitution.upper < 0.07


def test_ontario_is_not_measured_even_with_the_prices_of_four_years_later(public_data):
    case = load_case(public_data / "ontario" / "scenario.toml")
    seen = case.observations
    estimator = likelihood_for(case.known)
    later = seen.posted_prices()[np.minimum(np.arange(len(seen)) + 4 * 365, len(seen) - 1)]
    verdict = judge(estimator, replace(seen, prices=np.where(seen.prices < np.inf, later, np.inf)))
    assert verdict.status != "measured"
    assert estimator.estimate(seen).parameters["daily_elasticity"].upper > -0.02
