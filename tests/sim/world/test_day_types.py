"""Markets in which some days lack some products."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scenarios import CES, ORACLE, SUMMER_PEAK, paper, rollout

from ratestep.case.preparing import load_case
from ratestep.market import InputError
from ratestep.sim import fit, recommend, solve, study

SUMMER_CES = SUMMER_PEAK | {"demand": CES["demand"] | {"base_quantities": [30, 50, 5]}}
both_families = pytest.mark.parametrize(
    "market", [SUMMER_PEAK, SUMMER_CES], ids=["exponential", "ces"]
)


def test_a_class_that_cannot_shift_keeps_its_average_day():
    def calibrated(*quantities):
        return {"model": "calibrated", "quantities": quantities, "elasticity": -0.1}

    classes = [
        {"name": "all", "demand": calibrated(10, 20, 2)},
        {"name": "shops", "products": ["day"], "demand": calibrated(100)},
        {"name": "pumps", "products": ["peak"], "demand": calibrated(3)},
    ]
    today = solve(paper(SUMMER_PEAK, demand={"model": "classes", "classes": classes})).today
    assert_allclose(today.quantities, [10, 120, 5])


def test_base_quantities_by_day_type_must_match_the_schedule():
    with pytest.raises(InputError, match=r"night \+ day; night \+ day \+ peak"):
        solve(paper(SUMMER_CES, {"demand.base_quantities": [[1, 1, 1], [1, 0, 1]]}))


def test_calibration_from_one_summer_gives_the_whole_years_average_day():
    seen = rollout(
        SUMMER_CES, policy__method="none", world={"start": "2025-06-01", "periods": 4, "noise": 0}
    )
    scenario = paper(SUMMER_PEAK, demand={"model": "calibrated", "elasticity": -0.1})
    assert_allclose(load_case(scenario, seen.observations).scenario.demand.quantities, [30, 50, 5])


@both_families
def test_slow_adjustment_is_recovered_for_a_product_first_sold_months_in(market):
    lag = {"world.adjustment_days": 45, "estimator.adjustment": True}
    last = (
        rollout(market, lag, world__noise=0, world__periods=10)
        .estimates.query("period == 10")
        .dropna()
    )
    assert_allclose(last["estimate"], last["truth"], 1e-4)


@both_families
def test_billing_totals_are_fitted_as_a_mix_of_their_days(market):
    steps = np.random.default_rng(0).uniform(0.06, 0.2, (36, 3))
    schedule = {"method": "schedule", "prices": steps, "max_change": np.inf}
    result = rollout(market, ORACLE, policy=schedule, world__noise=0)
    first = pd.Timestamp("2025-01-01") + pd.to_timedelta(30 * (result.periods["period"] - 1), "D")
    bills = result.periods.assign(
        kwh=result.periods["demand"] * 30e6, start=first, end=first + pd.Timedelta(days=29)
    )
    bills = bills.query("kwh > 1e-3")[["start", "end", "product", "kwh", "price"]]
    scenario = paper(market, estimator__covariates=[])
    fitted = fit(scenario, bills).fitted_scenario
    truth, found = solve(scenario), solve(fitted)
    assert_allclose(found.today.quantities, truth.today.quantities, 1e-5)
    assert_allclose(found.today.jacobian, truth.today.jacobian, 1e-4)
    assert study(fitted.with_settings({"world.periods": 1}), 1, jobs=1).cells["failed"][0] == 0
    blind = recommend(scenario, bills.assign(price=0.1)).bills.table["old_bill"][0]
    assert blind == pytest.approx(0.1 * truth.today.quantities.sum() * 365.25 / 12, 0.2)


def test_a_balancing_account_does_not_chase_the_seasons():
    neutral = {"objective": {"net_revenue": "today", "exact": True, "balancing": True}}
    result = rollout(
        SUMMER_CES, ORACLE, neutral, world__noise=0, policy__method="markup", world__periods=48
    )
    assert result.totals["price_error"][36:].max() < 0.01


def test_recommend_does_not_mistake_a_season_for_a_shortfall():
    world = {"periods": 9, "weather": {"season": 0.3}}
    seen = replace(rollout(world=world, policy__method="none").observations, periods=None)
    advice = recommend(paper(objective={"net_revenue": "today", "exact": True}), seen)
    assert advice.basis == "trial"
    assert advice.bills.table["change_before_response"][0] == pytest.approx(0, abs=1e-5)
