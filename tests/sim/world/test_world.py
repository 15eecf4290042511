import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import FLAT, LAMBDAS, PAPER
from scenarios import CES, ORACLE, SUMMER_PEAK, paper, rollout
from textbook import eq19

from ratestep.market import Estimate, InputError, Step
from ratestep.sim import load_scenario, simulate

JUMP = {"policy.method": "schedule", "policy.max_change": np.inf, "policy.prices": [[0.1] * 4]}


def shocks(result):
    seen = result.observations
    return np.log(seen.demands / PAPER.demand.quantities(seen.prices))


class Recorder:
    """An estimator and a policy in one, which notes what it is shown."""

    def __init__(self):
        self.days_seen, self.reviews = [], []

    def estimate(self, observations, previous):
        self.days_seen.append(len(observations))
        assert np.isfinite(observations.demands).all()
        return Estimate(None, identified=False, reason="only looking")

    def step(self, review):
        self.reviews.append(review)
        return Step(review.prices + 0.001)


def test_the_paper_rollout_converges_and_repeats_exactly():
    first, again = simulate("paper"), simulate("paper")
    assert first.outcome == "converged"
    assert first.price_error < 0.01
    for name, table in first.tables().items():
        pd.testing.assert_frame_equal(table, again.tables()[name], check_exact=True)
    assert (simulate("paper", seed=1).final_prices != first.final_prices).all()


def test_two_policies_meet_the_same_noise_whatever_else_is_drawn():
    assert_allclose(
        shocks(rollout()), shocks(rollout(JUMP, ORACLE, world__control_group=True)), atol=1e-12
    )


def test_noise_has_mean_one_and_the_stated_structure():
    world = {"periods": 400, "noise": 0.4, "common_noise": 0.3, "persistence": 0.6}
    logs = shocks(rollout(ORACLE, world=world, policy__method="none"))
    assert np.exp(logs).mean() == pytest.approx(1, abs=0.025)
    assert logs.std() == pytest.approx(0.5, 0.02)
    assert np.corrcoef(logs[:, 0], logs[:, 1])[0, 1] == pytest.approx(0.36, abs=0.03)
    assert np.corrcoef(logs[1:, 0], logs[:-1, 0])[0, 1] == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize(
    ("world", "days_seen", "steps_in_force"),
    [
        ({}, [10, 20, 30, 40, 50], [0, 1, 2, 3, 4]),
        ({"review_every": 2}, [20, 40, 50], [0, 0, 1, 1, 2]),
        ({"delay_days": 13}, [0, 7, 17, 27, 50], [0, 1, 2, 3, 4]),
        ({"notice_periods": 2}, [10, 20, 30, 40, 50], [0, 0, 0, 1, 2]),
        ({"history_days": 5}, [15, 25, 35, 45, 55], [0, 1, 2, 3, 4]),
    ],
)
def test_timing(world, days_seen, steps_in_force):
    own = Recorder()
    scenario = paper(world=world | {"periods": 5, "days_per_period": 10, "noise": 0})
    result = simulate(scenario, estimator=own, policy=own)
    assert own.days_seen == days_seen
    assert_allclose(result.periods["price"][::4], 0.05 + 0.001 * np.array(steps_in_force))
    assert_allclose(shocks(result), 0, atol=1e-12)


def test_readings_that_come_too_late_for_the_first_reviews_do_no_harm():
    assert rollout(world__delay_days=70).outcome == "converged"


def test_a_policy_is_never_handed_the_truth():
    own = Recorder()
    simulate(paper(world__periods=2), demand=PAPER.demand, policy=own)
    review = own.reviews[0]
    assert review.estimate.demand is None
    assert all(value is not PAPER.demand for value in vars(review).values())


def test_the_records_add_up():
    result = rollout(world__periods=3)
    seen, last = result.observations, result.totals.iloc[-1]
    daily = np.vecdot(seen.prices, seen.demands) - ((seen.demands / 30) ** 2).sum(axis=1)
    assert_allclose(result.totals["net_revenue"], daily.reshape(3, 30).mean(axis=1))
    value = last["expected_net_revenue"] + 0.5 * last["consumer_surplus"]
    assert last["loss"] == pytest.approx(4.85704 + 0.5 * 5.50528 - value, abs=1e-5)
    assert "max_change of p1" in result.totals["limited_by"][0]
    assert result.totals["fit"].tolist() == ["unidentified", "identified", "identified"]


def test_customers_close_half_the_gap_in_a_half_life():
    seen = rollout(
        JUMP, ORACLE, world={"periods": 2, "noise": 0, "adjustment_days": 10}
    ).observations
    assert_allclose(seen.demands[30 + 9], eq19(LAMBDAS, 100, np.full(4, 0.075)))


def test_drift_and_events_move_the_truth_and_its_optimum():
    events = [{"date": "2025-03-15", "demand": 1.2}, {"period": 4, "cost": 2}]
    world = {"periods": 5, "noise": 0, "drift": {"lambda": 0.5}, "events": events}
    result = rollout(ORACLE, world=world, policy__method="none")
    lambdas = LAMBDAS * 1.5 ** (120 / 365.25)
    assert_allclose(result.observations.demands[-1], eq19(lambdas, 120, FLAT))
    assert result.estimates.query("parameter == 'q0'")["truth"].round(9).tolist() == [
        100,
        100,
        120,
        120,
        120,
    ]
    last = result.periods.tail(4)
    assert_allclose(last["marginal_cost"], 2 * 2 * last["demand"] / 900)
    assert result.periods["optimal_price"].nunique() == 20


def test_drift_in_a_parameter_that_the_model_lacks_is_refused():
    with pytest.raises(InputError, match=r"world\.drift\.lambda"):
        rollout(CES, world__drift={"lambda": 0.1})


def test_a_control_group_stays_on_the_old_tariff():
    seen = rollout(JUMP, world={"periods": 2, "noise": 0, "control_group": True}).observations
    assert_allclose(seen.control, np.tile(eq19(LAMBDAS, 100, FLAT), (60, 1)))


def test_a_weekday_summer_peak_is_sold_only_then():
    result = rollout(SUMMER_PEAK)
    seen = result.observations
    days = pd.DatetimeIndex(seen.dates)
    on_sale = days.month.isin([6, 7, 8, 9]) & np.is_busday(seen.dates) & ~seen.holidays
    assert_array_equal(np.isfinite(seen.prices[:, 2]), on_sale)
    assert_array_equal(np.isfinite(seen.demands[:, 2]), on_sale)
    assert_allclose(result.final_prices, [0.05, 0.12, 0.3], 0.01)
    totals = result.totals.tail(12)
    assert totals["revenue"].mean() == pytest.approx(
        np.nansum(seen.prices[-360:] * seen.demands[-360:]) / 360
    )


def test_a_users_own_demand_and_cost_need_only_the_protocol():
    class Linear:
        def quantities(self, prices):
            return 40 - 200 * prices

        def jacobian(self, prices):
            return -200 * np.eye(4)

        def consumer_surplus(self, prices):
            return (self.quantities(prices) ** 2).sum() / 400

    class Flat:
        def total(self, quantities):
            return float(0.02 * sum(quantities))

        def marginal(self, quantities):
            return np.full(4, 0.02)

    result = simulate(
        paper(ORACLE, objective__beta=1, policy__method="markup"), demand=Linear(), cost=Flat()
    )
    assert_allclose(result.final_prices, (0.2 + 0.02) / 2, 1e-6)


def test_the_residential_scenario_stays_revenue_neutral():
    result = simulate(load_scenario("residential", {"world.periods": 24}))
    assert result.outcome == "converged"
    assert abs(result.totals["balance"].iloc[-1]) < 0.02 * 365 * result.totals["revenue"].mean()


STORMY = {
    "weather": {"season": 0.2, "heating": 0.01, "cooling": [0.01, 0.02, 0.05]},
    "common_noise": 0.02,
    "persistence": 0.5,
    "missing": 0.05,
    "outliers": 0.02,
    "control_group": True,
}


def test_no_day_depends_on_the_horizon():
    short, long = (rollout(SUMMER_PEAK, world=STORMY | {"periods": n}) for n in (7, 14))
    days = short.tables()["observations"]
    pd.testing.assert_frame_equal(days, long.tables()["observations"][: len(days)])


def test_weather_leaves_the_average_day_of_each_type_as_stated():
    world = {"weather": STORMY["weather"], "noise": 0, "periods": 100, "days_per_period": 365}
    seen = rollout(SUMMER_PEAK, ORACLE, world=world, policy__method="none").observations
    for days in (np.isfinite(seen.prices[:, 2]), np.isinf(seen.prices[:, 2])):
        stated = eq19(np.array([9.0, 5, 4]), 100, seen.prices[days][0])
        assert_allclose(np.nan_to_num(seen.demands[days].mean(axis=0)), stated, 0.006)
