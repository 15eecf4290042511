"""A user's SimPy processes, and events that end."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scenarios import CES, ORACLE, paper

from ratestep.market import InputError, Step
from ratestep.sim import Simulation, load_scenario, simulate

HELD = {"policy.method": "none", "world.periods": 4}


def during(first, days, begin, end):
    def process(world):
        yield world.env.timeout(first)
        begin(world)
        yield world.env.timeout(days)
        end(world)

    return process


def scaled(first, days, factor):
    return during(first, days, lambda w: w.scale_demand(factor), lambda w: w.scale_demand(1))


@pytest.mark.parametrize("history", [0, 20])
@pytest.mark.parametrize(
    ("factor", "expected"), [(0.5, [0.5] * 4), ({"p2": 0}, [1, 0, 1, 1]), ([1, 2, 3, 4],) * 2]
)
def test_an_outage_holds_to_the_day_and_leaves_the_optimum_alone(history, factor, expected):
    scenario = paper(HELD, world__history_days=history, world__control_group=True)
    usual, hit = simulate(scenario), simulate(scenario, processes=[scaled(58, 3, factor)])
    factors = np.ones_like(usual.observations.demands)
    factors[history + 58 : history + 61] = expected
    assert_allclose(hit.observations.demands, factors * usual.observations.demands)
    assert_allclose(hit.observations.control, factors * usual.observations.control)
    used = hit.observations.demands[history:].reshape(4, 30, 4)
    assert_allclose(hit.totals["net_revenue"], (0.05 * used - (used / 30) ** 2).sum(2).mean(1))
    assert hit.regret == usual.regret


def test_an_event_with_days_is_that_outage_in_waves_too():
    scenario = load_scenario("waves", {"world.periods": 4, "world.history_days": 30})
    event = {"date": datetime.date(2025, 2, 10), "days": 3, "demand": 0.5}
    dated = simulate(scenario.with_settings({"world.events": [event]}))
    pd.testing.assert_frame_equal(
        dated.totals, simulate(scenario, processes=[scaled(40, 3, 0.5)]).totals
    )
    seen = dated.observations
    assert_allclose(seen.trial.demands.sum(axis=1), seen.demands)
    assert_allclose(seen.demands[70:73] / simulate(scenario).observations.demands[70:73], 0.5)


def test_two_lasting_events_in_one_period_are_pointed_to_days():
    events = [{"date": "2025-02-10", "demand": 0.5}, {"date": "2025-02-13", "demand": 2}]
    assert any("`days`" in each for each in simulate(paper(HELD, world__events=events)).warnings)


@pytest.mark.parametrize("market", [{}, CES], ids=["exponential", "ces"])
def test_a_lasting_change_moves_the_optimum_as_an_event_does(market):
    def boom(world):
        yield world.env.timeout(60)
        world.scale_demand(1.3)
        world.scale_cost(1.5)

    scenario = paper(market, ORACLE, world__periods=6)
    events = [{"period": 3, "demand": 1.3, "cost": 1.5}]
    stated = simulate(scenario.with_settings({"world.events": events}))
    pd.testing.assert_frame_equal(simulate(scenario, processes=[boom]).totals, stated.totals)


def test_with_one_product_scaled_no_prices_beat_the_optimum():
    rollout = simulate(paper(ORACLE), processes=[scaled(0, 9999, {"p1": 1.5})])
    assert rollout.outcome == "converged" and rollout.optimal_prices[0] > 0.13
    assert rollout.totals["loss"].min() > -1e-3


class Clerk:
    def __init__(self):
        self.asked = []

    def step(self, review):
        self.asked.append(review.objective.net_revenue)
        return Step(review.prices, keeps_requirement=False)


def test_the_books_bear_a_spike_in_cost_on_its_own_days():
    account = {"net_revenue": 1, "balancing": True, "recovery_periods": 1}
    spike = during(35, 2, lambda w: w.scale_cost(4), lambda w: w.scale_cost(1))
    scenario = paper(ORACLE, world__periods=3, objective=account)
    usual, hit = (
        simulate(scenario, policy=Clerk()),
        simulate(scenario, policy=(clerk := Clerk()), processes=[spike]),
    )
    extra = 3 * ((usual.observations.demands[35:37] / 30) ** 2).sum()
    assert_allclose(usual.totals["balance"] - hit.totals["balance"], [0, extra, extra], atol=1e-9)
    assert_allclose(30 * (1 - np.array(clerk.asked)), hit.totals["balance"][:2])


def test_a_process_sees_the_day_the_prices_and_the_readings_that_have_arrived():
    seen = []

    def watcher(world):
        yield world.env.timeout(47)
        seen.extend([world.day, world.date, world.prices, world.observations])

    scenario = paper(world={"periods": 3, "delay_days": 5, "history_days": 10})
    rollout = simulate(scenario, processes=[watcher])
    assert seen[:2] == [47, datetime.date(2025, 2, 17)]
    assert_allclose(seen[2], rollout.periods["price"][4:8])
    pd.testing.assert_frame_equal(seen[3].to_frame(), rollout.observations[:52].to_frame())
    pd.testing.assert_frame_equal(rollout.totals, simulate(scenario).totals)


def test_lost_readings_are_still_used_and_paid_for():
    lose = during(10, 50, lambda w: w.lose_readings(), lambda w: w.lose_readings(False))
    usual, hit = simulate(paper(HELD)), simulate(paper(HELD), processes=[lose])
    assert np.flatnonzero(np.isnan(hit.observations.demands).any(axis=1)).tolist() == [
        *range(10, 60)
    ]
    assert_allclose(hit.totals["revenue"], usual.totals["revenue"])


@pytest.mark.parametrize(("notice", "moved"), [(0, [2, 5, 6]), (1, [6])])
def test_no_price_moves_during_a_freeze_or_jumps_after_it(notice, moved):
    freeze = during(50, 70, lambda w: w.freeze_prices(), lambda w: w.freeze_prices(False))
    rollout = simulate(paper(world__periods=6, world__notice_periods=notice), processes=[freeze])
    changed = rollout.periods.query("change != 0")["period"].unique().tolist()
    assert changed == moved and rollout.largest_change <= 0.1 + 1e-9
    assert rollout.totals["limited_by"][1] == "freeze"


def test_a_blackout_of_a_whole_period_is_a_result():
    rollout = simulate(
        paper(world__periods=5, objective__net_revenue="today"), processes=[scaled(60, 30, 0)]
    )
    assert rollout.totals["revenue"][2] == 0 and np.isfinite(rollout.regret)


def test_a_fork_repeats_a_process_or_says_that_it_cannot():
    def jitter(draw):
        def process(world):
            world.scale_demand(1 + draw(world))
            yield world.env.timeout(1)

        return Simulation(paper(HELD), processes=[process])

    seeded = jitter(lambda world: world.random.random())
    assert seeded.fork().run().regret == seeded.run().regret
    draws = iter([0.1, 0.2])
    with pytest.raises(InputError, match=r"world\.random"):
        jitter(lambda _: next(draws)).fork()


@pytest.mark.parametrize(
    ("process", "words"),
    [
        (scaled(1, 1, -1), "from 0 to"),
        (scaled(1, 1, [1, 2]), "one for each product"),
        (scaled(1, 1, {"peak": 1}), "names 'peak'"),
        (lambda world: None, "never yields"),
        ("outage", "generator functions"),
    ],
)
def test_a_bad_process_is_named(process, words):
    with pytest.raises(InputError, match=words):
        simulate(paper(HELD), processes=[process])
