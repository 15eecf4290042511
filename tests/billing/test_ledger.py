"""Revenue against bills worked out by hand, hour by hour and month by month."""

import numpy as np
import pandas as pd
import pytest
from homes import CUSTOMERS, HOURS, KWH, PEAK, SALES, market, write_homes
from pytest import approx

from ratestep.market import InfeasibleError
from ratestep.policies import Staged
from ratestep.sim import simulate, solve

CHARGES = {"tiers": [{"above": 400, "rise": 0.08}], "minimum_charge": 70}


@pytest.fixture(scope="module")
def itemised(tmp_path_factory):
    meters = write_homes(tmp_path_factory.mktemp("homes") / "homes.parquet")
    return market(bills__meters=meters, old_tariff={"prices": [0.2, 0.2], **CHARGES})


def revenue_by_hand(first_tier, factors=(1, 1), fixed=0):
    """In $ million a day. A ledger's year has 365.25 days of fixed charges."""
    kwh = pd.DataFrame((KWH * np.where(PEAK, *factors[::-1])).T)
    energy = kwh.mul(np.where(PEAK, *first_tier[::-1]), axis=0).groupby(HOURS.month).sum()
    tiers = 0.08 * (kwh.groupby(HOURS.month).sum() - 400).clip(lower=0)
    bills = (energy + tiers + fixed).clip(lower=70) - fixed
    return (bills.sum().mean() / 365 + fixed * 12 / 365.25) * CUSTOMERS / 1e6


@pytest.mark.parametrize("fixed", [0, 25])
def test_the_optimum_meets_its_requirement_in_customers_real_bills(itemised, fixed):
    solution = solve(itemised.with_settings({"new_tariff.fixed_charge": fixed}))
    best, first_tier = (
        solution.optimum.state,
        solution.prices - solution.case.known.transition.rises,
    )
    earned = revenue_by_hand(first_tier, best.quantities / SALES, fixed)
    today = revenue_by_hand([0.2, 0.2]) - np.dot(SALES, [0.08, 0.2])
    assert earned - best.quantities @ [0.08, 0.2] == approx(today, rel=1e-7)


def test_each_period_is_billed_at_its_own_prices_use_and_charges(itemised):
    changes = {
        "new_tariff.fixed_charge": [{"period": 4, "charge": 20}],
        "world.events": [{"period": 3, "demand": 1.3}],
    }
    rollout = simulate(itemised.with_settings(changes))
    rises = rollout.case.known.transition.rises
    for period, rows in rollout.periods.groupby("period"):
        prices, use = rows["price"].to_numpy(), rows["demand"].to_numpy()
        expected = revenue_by_hand(prices - rises, use / SALES, 20 * (period >= 4))
        assert rollout.totals["revenue"][period - 1] == approx(expected, rel=1e-7)
    by_period = rollout.ledger.groupby("period")["revenue"].sum()
    assert by_period.to_numpy() == approx(rollout.totals["revenue"])
    assert set(rollout.ledger["kind"]) == {"energy", "tiers", "fixed", "minimum"}


def test_every_step_of_the_oracle_earns_the_requirement_though_minimums_bind(itemised):
    rollout = simulate(itemised.with_settings({"old_tariff.minimum_charge": 140}))
    required = rollout.to_dict()["required_net_revenue"]
    assert rollout.totals["net_revenue"].to_numpy() == approx(required, rel=1e-5)


class Clerk:
    def __init__(self):
        self.asked = []

    def step(self, review):
        self.asked.append(review.objective.net_revenue)
        return Staged().step(review)


@pytest.mark.parametrize("estimator", ["oracle", "mle"])
def test_the_books_charge_each_period_at_its_own_peak(estimator):
    account = {"objective__balancing": True, "objective__recovery_periods": 1}
    world = {"periods": 10, "noise": 0.02, "drift": {"base_quantities": 0.3}}
    scenario = market(cost__capacity=150, world=world, estimator__method=estimator, **account)
    rollout = simulate(scenario, policy=(clerk := Clerk()))
    in_the_books = 30 * (rollout.to_dict()["required_net_revenue"] - np.array(clerk.asked))
    assert in_the_books == approx(rollout.totals["balance"][:-1].to_numpy(), abs=1e-9)


def test_a_cap_on_bills_counts_the_top_ups_that_lower_prices_bring(itemised):
    settings = {"limits.max_bill_change": 0.02, "policy": {"method": "none", "max_change": 0.5}}
    rollout = simulate(itemised.with_settings(settings | {"new_tariff.fixed_charge": 20}))
    rises = rollout.case.known.transition.rises
    second = rollout.periods.query("period == 2")["price"].to_numpy()
    assert revenue_by_hand(second - rises, fixed=20) == approx(1.02 * revenue_by_hand([0.2, 0.2]))


@pytest.mark.parametrize(
    ("charge", "named"),
    [
        ({"fixed_charge": 40}, r"period 2 .* by \+34\.5%, through new_tariff.fixed_charge"),
        ({"demand_charges": [{"price": 15}]}, "through new_tariff.demand_charges"),
    ],
)
def test_charges_that_put_the_cap_on_bills_out_of_reach_are_named(charge, named):
    with pytest.raises(InfeasibleError, match=named):
        simulate(market(new_tariff=charge, limits__max_bill_change=0.02))
