from dataclasses import replace

import pytest
from numpy.testing import assert_allclose
from reference import FLAT, LAMBDAS, PAPER
from scenarios import CES, rollout

from ratestep.estimators import CESFamily, ExponentialFamily, MaximumLikelihood
from ratestep.market import ExponentialDemand, NotIdentifiedError

PRODUCTS = ["p1", "p2", "p3", "p4"]
FAMILY = ExponentialFamily(PRODUCTS, FLAT)


@pytest.fixture(scope="module")
def seen():
    return rollout(world__periods=12).observations


def misses(result):
    """Each closing estimate's distance from the truth, in standard errors."""
    last = result.estimates[result.estimates["period"] == len(result.totals)].dropna()
    return ((last["estimate"] - last["truth"]) / last["std_error"]).set_axis(last["parameter"])


def test_one_tariff_identifies_nothing_and_no_start_value_leaks(seen):
    estimate = MaximumLikelihood(FAMILY).estimate(seen[:30])
    assert (estimate.identified, estimate.demand, estimate.parameters) == (False, None, {})
    assert "prices never changed" in estimate.reason
    with pytest.raises(NotIdentifiedError):
        estimate.summary()


def test_moving_all_prices_together_leaves_substitution_unidentified():
    result = rollout(CES, policy__method="schedule", policy__prices=[[0.06] * 4], world__periods=3)
    estimate = MaximumLikelihood(CESFamily(PRODUCTS, FLAT)).estimate(result.observations)
    assert not estimate.identified
    assert estimate.reason.endswith("determine substitution")


def test_demand_that_rises_with_price_is_a_failed_fit(seen):
    estimate = MaximumLikelihood(FAMILY).estimate(replace(seen, demands=seen.prices * 100))
    assert (estimate.failed, estimate.demand, estimate.parameters) == (True, None, {})


def test_a_prior_gives_a_belief_but_never_passes_for_identification(seen):
    prior = ExponentialDemand([15, 15, 15, 15], 80)
    estimate = MaximumLikelihood(FAMILY, prior).estimate(seen[:30])
    assert not estimate.identified
    assert not estimate.parameters
    assert_allclose(estimate.demand.quantities(FLAT), PAPER.demand.quantities(FLAT), 0.03)
    assert_allclose(MaximumLikelihood(FAMILY, prior).estimate(seen).demand.lambdas, LAMBDAS, 0.02)


def test_warm_and_cold_starts_agree(seen):
    estimator = MaximumLikelihood(FAMILY)
    warm = estimator.estimate(seen, estimator.estimate(seen[:60]))
    assert_allclose(warm.demand.lambdas, estimator.estimate(seen).demand.lambdas, 2e-6)


@pytest.mark.parametrize("settings", [{}, CES], ids=["exponential", "ces"])
def test_noiseless_data_give_back_the_truth(settings):
    lag = {"world.adjustment_days": 20, "estimator.adjustment": True}
    result = rollout(settings, lag, world__noise=0, world__periods=6)
    last = result.estimates.query("period == 6 and parameter != 'noise'")
    assert_allclose(last["estimate"], last["truth"], 1e-6)
    assert not result.estimate.warnings


def test_errors_turn_robust_only_when_the_residuals_call_for_it():
    calm = rollout().estimate
    stormy = rollout(world__common_noise=0.03, world__persistence=0.6)
    assert (calm.results.cov_type, stormy.estimate.results.cov_type) == ("nonrobust", "HAC")
    assert stormy.estimate.parameters["q0"].std_error > 2 * calm.parameters["q0"].std_error
    assert not stormy.estimate.warnings


def test_outliers_are_resisted_and_missing_readings_skipped():
    dirty = {"world.outliers": 0.03, "world.outlier_size": 10, "world.missing": 0.1}
    assert misses(rollout(dirty, estimator__drop_outliers=True, world__periods=12)).abs().max() < 3
    assert misses(rollout(dirty, world__periods=12))["noise"] > 10


def test_weather_is_controlled_for():
    weather = {"world.weather": {"season": 0.2, "heating": 0.02}, "world.periods": 24}
    assert misses(rollout(weather)).abs().max() < 3
    assert (
        misses(rollout(weather, estimator__covariates=[], estimator__errors="robust"))["noise"] > 5
    )


def test_a_control_group_absorbs_a_jump_in_demand():
    jump = {"world.events": [{"period": 5, "demand": 1.3}], "world.periods": 16}
    assert abs(misses(rollout(jump, world__control_group=True))["lambda[p1]"]) < 3
    fooled = rollout(jump, estimator__errors="robust")
    assert fooled.estimate.parameters["lambda[p1]"].estimate < 8.5
    assert any("Poor fit" in warning for warning in fooled.warnings)


@pytest.mark.parametrize(
    "forgetting", [{"estimator.memory_days": 60}, {"estimator.window_days": 180}]
)
def test_forgetting_tracks_a_change(forgetting):
    change = {"world.events": [{"period": 14, "demand": 1.3}], "policy.probe": 0.1}
    assert rollout(change, forgetting).estimate.demand.q0 == pytest.approx(130, 0.06)
    assert rollout(change, estimator__errors="robust").estimate.demand.q0 < 120


@pytest.mark.parametrize("model", ["exponential", "ces"])
def test_a_window_that_slides_past_the_last_change_of_prices_identifies_nothing(model):
    steps = {"policy.method": "schedule", "policy.prices": [[0.055, 0.05, 0.045, 0.046]]}
    forgetful = {"estimator.window_days": 90, "estimator.model": model, "world.periods": 5}
    fits = rollout(steps, forgetful).totals["fit"].tolist()
    assert fits == ["unidentified", "identified", "identified", "unidentified", "unidentified"]
