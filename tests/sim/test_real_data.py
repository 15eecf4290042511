"""fit, recommend and bills, on made-up readings and on the public files."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scenarios import CES, SUMMER_PEAK, paper, rollout

from ratestep.market import NotIdentifiedError
from ratestep.reports import save
from ratestep.sim import fit, load_scenario, recommend, simulate, solve


@pytest.fixture
def london(public_data):
    return load_scenario(public_data / "london" / "scenario.toml")


def hourly_readings(result):
    """Spread each simulated day's demand evenly over its products' hours, in local time."""
    seen, schedule = result.observations, result.scenario.schedule
    ends = str(seen.dates[0]), str(seen.dates[-1] + 1)
    hours = pd.date_range(*ends, freq="h", tz=schedule.timezone, inclusive="left")
    days = np.searchsorted(seen.dates, hours.tz_localize(None).to_numpy().astype("datetime64[D]"))
    cells = days, schedule.assign(hours, seen.products)
    kwh = 1e6 * seen.demands[cells] / seen.hours[cells]
    return pd.DataFrame({"time": hours, "kwh": kwh, "price_per_kwh": seen.prices[cells]})


@pytest.mark.parametrize(
    "demand",
    [SUMMER_PEAK["demand"], CES["demand"] | {"base_quantities": [30, 50, 5]}],
    ids=["exponential", "ces"],
)
def test_a_weekday_summer_peak_is_recovered_from_interval_readings(demand):
    result = rollout(SUMMER_PEAK, demand=demand)
    readings = hourly_readings(result)
    fitted = fit(result.scenario, readings)
    truth = pd.Series(result.to_dict()["truth"])
    estimates = fitted.estimates.set_index("parameter")
    assert (((estimates["estimate"] - truth) / estimates["std_error"]).abs() < 3).all()
    assert (estimates["std_error"] < 0.15 * truth.abs()).all()
    assert_allclose(
        solve(fitted.fitted_scenario).today.quantities,
        solve(result.scenario).today.quantities,
        0.03,
    )
    advice = recommend(result.scenario.with_settings({"objective.beta": 0.1}), readings)
    assert_allclose(advice.current_prices, result.final_prices, 0.01)
    assert (advice.next_prices > advice.current_prices).all()


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"policy.alpha": "auto", "policy.probe": 0.05, "limits.max_bill_change": 0.04},
        {"objective.net_revenue": "today", "objective.exact": True, "objective.balancing": True},
        {
            "world.weather": {"heating": 0.01},
            "world.history_days": 100,
            "policy.demands": "observed",
        },
        SUMMER_PEAK | {"world.start": "2025-08-01"},
    ],
    ids=["paper", "probing", "balancing", "weather", "day types"],
)
def test_recommend_gives_the_prices_that_the_rollout_posted_next(settings, tmp_path):
    result = rollout(settings, world__periods=13)
    table = result.tables()["observations"]
    for period in (1, 2, 6, 12):
        table[table["period"] <= period].to_csv(tmp_path / "so_far.csv", index=False)
        advice = recommend(result.scenario.with_settings({"data.file": tmp_path / "so_far.csv"}))
        assert_allclose(
            advice.next_prices, result.periods.query("period == @period + 1")["price"], 2e-6
        )


def test_fit_reads_a_rollouts_own_file_and_measures_its_noise(tmp_path):
    result = rollout(world={"noise": 0.04, "common_noise": 0.03, "persistence": 0.5})
    save(result, tmp_path)
    fitted = fit(load_scenario(tmp_path / "scenario.toml", {"data.file": "observations.csv"}))
    assert_allclose(fitted.estimate.demand.lambdas, result.estimate.demand.lambdas, 1e-5)
    world = fitted.fitted_scenario.world
    assert_allclose([world.noise, world.common_noise, world.persistence], [0.04, 0.03, 0.5], 0.1)


def test_with_nothing_identified_the_step_is_a_trial_or_rests_on_the_prior():
    seen = replace(rollout(world__periods=1).observations, periods=None)
    trial = recommend(paper(), seen)
    assert (trial.basis, trial.to_dict()["expected_change"]) == ("trial", {})
    assert 0 < np.abs(trial.next_prices / 0.05 - 1).max() <= 0.1 + 1e-12
    assert "do not identify" in trial.warnings[0]
    prior = {"model": "calibrated", "elasticity": -0.9}
    guided = recommend(paper(estimator__prior=prior, demand=None), seen)
    demand = guided.effects.iloc[0]
    assert guided.basis == "prior"
    assert demand["lower"] < demand["estimate"] < 0


def test_expected_changes_bracket_the_true_ones():
    result = rollout(world__periods=4)
    advice = recommend(result.scenario, result.observations)
    truth = solve(result.scenario).today.market
    true_change = (
        truth.at(advice.next_prices).quantities / truth.at(advice.current_prices).quantities - 1
    )
    rows = advice.effects[:4]
    assert ((rows["lower"] < true_change) & (true_change < rows["upper"])).all()
    assert (rows["upper"] - rows["lower"] < 0.02).all()
    assert_allclose(advice.path["price"][-4:], result.optimal_prices, 0.05)


def test_bills_by_customer_against_a_hand_calculation(tmp_path):
    hours = pd.date_range("2025-01-01", periods=48, freq="h")
    owl, lark = (
        pd.DataFrame({"meter": name, "time": hours, "kwh": 1.0 * use})
        for name, use in [("owl", hours.hour < 12), ("lark", hours.hour >= 12)]
    )
    pd.concat([owl, lark]).to_csv(tmp_path / "meters.csv", index=False)
    scenario = paper(
        products=["early", "late"],
        schedule={
            "timezone": "UTC",
            "default": "late",
            "windows": [{"product": "early", "hours": "00:00-12:00"}],
        },
        demand={"model": "calibrated", "quantities": [10, 10], "elasticity": -0.5},
        cost={"model": "constant", "marginal": [0.025, 0.4]},
        tariff={"prices": [0.1, 0.1], "fixed_charge": 36.525, "customers": 1e6},
        objective={"beta": 0},
        bills={"meters": {"file": tmp_path / "meters.csv"}, "protection_periods": 2},
    )
    bills = solve(scenario).bills
    rows = bills.table.set_index("name").drop(columns=["kind", "unit"])
    # Each uses 12 kWh a day, or $1.20, and pays $1.20 a day in fixed charge.
    assert_allclose(rows.loc["owl"], [73.05, (0.3 + 1.2) / 2.4 - 1, (0.6 + 1.2) / 2.4 - 1, 0])
    assert_allclose(
        rows.loc["lark"], [73.05, (4.8 + 1.2) / 2.4 - 1, (2.4 + 1.2) / 2.4 - 1, 60 * 6 * 0.3]
    )
    assert bills.to_dict()["customers"]["before_response"]["share_who_lose"] == 0.5
    assert bills.peak_change == pytest.approx(1.0)


def test_london_gives_the_reference_estimates(london):
    paper_model = fit(london)
    assert_allclose(paper_model.estimate.demand.lambdas, [0.17, 0.12, 0.11, 0.09], 0.1)
    assert paper_model.estimate.demand.q0 == pytest.approx(10.5, 0.03)
    assert any("pure shifting" in warning for warning in paper_model.warnings)
    errors = paper_model.comparison.set_index("model")["held_out_error"]
    assert_allclose(
        errors[["no response", "exponential", "matrix", "ces"]],
        [0.0621, 0.0608, 0.0604, 0.0601],
        0.01,
    )
    assert errors["ces"] < errors["no response"]
    assert simulate(paper_model.fitted_scenario).outcome == "converged"

    ces = fit(london.with_settings({"estimator.model": "ces"})).estimate.parameters
    matrix = fit(london.with_settings({"estimator.model": "matrix"})).estimate.parameters
    own = [matrix[f"elasticity[{name}, {name}]"] for name in london.products]
    references = [0.042, -0.025, -0.020, -0.044, -0.063, -0.030]
    for found, reference in zip(
        [ces["substitution"], ces["daily_elasticity"], *own], references, strict=True
    ):
        assert abs(found.estimate - reference) < found.std_error


def test_london_with_constant_prices_identifies_nothing(london):
    with pytest.raises(NotIdentifiedError, match="prices never changed"):
        fit(london, pd.read_csv(london.data.file).assign(price_gbp_per_kwh=0.14))


def test_london_with_shuffled_weeks_shows_only_chance_effects(london):
    scenario = london.with_settings({"estimator.model": "ces"})
    seen, scores = fit(scenario).observations[:364], []
    for seed in range(60):
        weeks = np.random.default_rng(seed).permutation(seen.prices.reshape(52, 7, 4))
        parameters = fit(scenario, replace(seen, prices=weeks.reshape(364, 4))).estimate.parameters
        scores += [
            parameters[name].estimate / parameters[name].std_error
            for name in ("substitution", "daily_elasticity")
        ]
    assert (np.abs(scores) > 2).mean() < 0.12
    assert 0.8 < np.std(scores) < 1.25


def test_recommend_on_london_with_households_bills(london, public_data):
    advice = recommend(london.with_settings({"bills.meters.file": public_data / "households"}))
    night, _, _, evening = advice.next_prices / advice.current_prices - 1
    assert -0.1 - 1e-12 <= night < 0 < evening <= 0.1 + 1e-12
    assert advice.to_dict()["bills"]["customers"]["count"] == 6


def test_recommend_steps_from_a_recent_change_and_freezes_prices_there():
    seen = replace(rollout(world__periods=3).observations[:70], periods=None)
    advice = recommend(paper(limits__frozen=["p1"]), seen)
    assert_allclose(advice.current_prices, seen.prices[-1])
    assert advice.next_prices[0] == seen.prices[-1, 0] != 0.05
    assert "taken as current" in advice.warnings[0]


def test_a_fit_says_what_it_owes_to_the_prior_and_what_it_left_out():
    seen = rollout(CES, world__periods=2, world__noise=0.3, policy__max_change=0.02).observations
    seen.demands[:3, 0] = 0
    prior = {"model": "calibrated", "elasticity": -0.3}
    warnings = " ".join(fit(paper(CES, estimator__prior=prior), seen).warnings)
    assert "The data say little about substitution, daily_elasticity" in warnings
    assert "control group: 3." in warnings


def test_the_level_comes_only_from_the_days_that_were_used(london):
    recent = fit(london.with_settings({"estimator.model": "ces", "estimator.window_days": 90}))
    metered = recent.observations.demands[-90:].mean(axis=0)
    assert_allclose(recent.estimate.demand.base_quantities, metered, 0.02)
