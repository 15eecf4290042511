"""Tiers, demand charges and a path for the fixed charge, in a scenario."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from ratestep.billing import Charges, Tariff
from ratestep.case.starter import Starter
from ratestep.market import InputError, Schedule
from ratestep.readers import read_urdb, to_urdb
from ratestep.reports import report_html, save
from ratestep.sim import Scenario, compare_bills, load_scenario, recommend, simulate, solve, study

MONTH = 365.25 / 12
# A thousand homes, each with a steady kilowatt on average.
LINEAR = Scenario(
    products=["base", "peak"],
    units={"energy": "MWh"},
    schedule={
        "timezone": "UTC",
        "default": "base",
        "windows": [{"product": "peak", "hours": "16-22"}],
    },
    demand={"model": "calibrated", "quantities": [18, 6], "elasticity": -0.2},
    cost={"model": "constant", "marginal": [0.05, 0.2]},
    tariff={"prices": [0.1, 0.1], "customers": 1000},
    objective={"net_revenue": "today", "exact": True},
    world={"periods": 6, "noise": 0},
    estimator={"method": "oracle"},
)
TIERS = [{"above": 12, "per": "day", "rise": 0.1}]
TIERED = LINEAR.with_settings(
    {"tariff.prices": None, "old_tariff": {"prices": [0.1, 0.1], "tiers": TIERS}}
)
PATH = {"new_tariff.fixed_charge": [{"period": 2, "charge": 5}, {"period": 4, "charge": 15}]}


@pytest.fixture
def meters(tmp_path):
    """One home that never uses the peak, and one with 0.5 kW off it and 3 kW on it."""
    hours = pd.date_range("2025-01-01", "2026-01-01", freq="h", inclusive="left")
    peak = (hours.hour >= 16) & (hours.hour < 22)
    homes = {"owl": 0.5 * ~peak, "cook": np.where(peak, 3, 0.5)}
    frame = pd.concat(
        pd.DataFrame({"meter": m, "time": hours, "kWh": kw}) for m, kw in homes.items()
    )
    frame.to_parquet(tmp_path / "meters.parquet", index=False)
    return {"bills.meters.file": tmp_path / "meters.parquet"}


@pytest.fixture
def seasonal(tmp_path):
    """A URDB tariff whose own periods are seasons, with a tier in summer alone."""
    summer = {"product": "summer", "months": [6, 7, 8]}
    schedule = Schedule(timezone="UTC", windows=[summer], default="winter")
    charges = Charges(tiers=[TIERS[0] | {"products": ["summer"]}], demand_charges=[{"price": 4}])
    tariff = Tariff("Old", ("summer", "winter"), schedule, np.array([0.1, 0.1]), 7, charges=charges)
    (tmp_path / "old.json").write_text(json.dumps(to_urdb(tariff)))
    return tmp_path / "old.json"


def rows(result):
    return result.bills.table.set_index("name")


def test_customers_see_tiers_through_the_average_price():
    assert_allclose(solve(TIERED.with_settings({"bills.spread": 0})).today.prices, 0.15)
    use = stats.lognorm(0.7, scale=24 * np.exp(-(0.7**2) / 2))
    average = 0.1 + 0.1 * use.expect(lambda kwh: kwh - 12, lb=12) / 24
    assert_allclose(solve(TIERED).today.prices, average, rtol=1e-3)


def test_the_average_price_and_the_use_at_that_price_agree():
    demand = {"model": "exponential", "lambda": [5, 9], "q0": 40}
    today = solve(TIERED.with_settings({"demand": demand, "bills.spread": 0})).today
    assert_allclose(today.prices, 0.2 - 0.1 * 12 / today.quantities.sum())


def test_dropping_tiers_costs_small_users_and_keeps_revenue():
    untiered = TIERED.with_settings({"new_tariff.tiers": [], "policy.method": "none"})
    rollout = simulate(untiered)
    assert_allclose(rollout.totals["net_revenue"], solve(untiered).today.net_revenue)
    changes = rows(rollout)["change_before_response"]
    assert changes["low use"] == pytest.approx(rollout.final_prices[0] / 0.1 - 1)
    assert changes["high use"] < -0.1 and changes["all customers"] == pytest.approx(0, abs=1e-6)
    assert rows(rollout)["protection"]["all customers"] > 10
    kept = simulate(TIERED.with_settings({"policy.method": "none"}))
    assert_allclose(rows(kept)[["change_before_response", "protection"]], 0, atol=1e-6)


def test_a_new_fixed_charge_stays_out_of_the_old_bill(meters):
    solution = solve(LINEAR.with_settings(meters | {"new_tariff.fixed_charge": 15}))
    owl = rows(solution).loc["owl"]
    assert owl["old_bill"] == pytest.approx(0.9 * MONTH)
    new_bill = 9 * MONTH * solution.prices[0] + 15
    assert owl["change_before_response"] == pytest.approx(new_bill / owl["old_bill"] - 1)
    best = solution.optimum.state
    assert best.revenue == pytest.approx(best.prices @ best.quantities + 15 / MONTH)
    assert best.net_revenue == pytest.approx(2.4 - 0.9 - 1.2)


def test_the_fixed_charge_follows_its_path():
    unmoved = LINEAR.with_settings(PATH | {"policy.method": "none", "objective.beta": 0})
    rollout, extra = simulate(unmoved), np.array([0, 5, 5, 15, 15, 15])
    assert_allclose(rollout.totals["revenue"], 2.4 + extra / MONTH)
    assert rows(rollout)["protection"].item() == pytest.approx(extra.sum() * 30 / MONTH)
    assert study(unmoved, 1, jobs=1).runs["bill_increase"].item() == pytest.approx(15 / 2.4 / MONTH)


def test_prices_make_room_for_the_fixed_charge_as_it_rises():
    settings = {
        "policy.max_change": 0.5,
        "objective.balancing": True,
        "objective.recovery_periods": 2,
    }
    assert_allclose(
        simulate(LINEAR.with_settings(PATH | settings)).totals["net_revenue"], 0.3, rtol=1e-4
    )


def test_the_cap_on_bills_counts_the_step_in_the_fixed_charge():
    settings = {"policy.method": "none", "limits.max_bill_change": 0.02, "world.periods": 2}
    prices = simulate(LINEAR.with_settings(PATH | settings)).final_prices
    assert (prices @ [18, 6] + 5 / MONTH) / 2.4 == pytest.approx(1.02)


def test_recommend_takes_the_step_that_the_rollout_took():
    scenario = TIERED.with_settings(PATH | {"new_tariff.tiers": []})
    shorter, longer = (simulate(scenario.with_settings({"world.periods": n})) for n in (3, 4))
    assert_allclose(recommend(scenario, shorter.observations).next_prices, longer.final_prices)


def test_protection_for_everyone_is_that_of_the_customers(meters):
    market = {"demand.quantities": [18, 18], "units.energy": "kWh", "tariff.customers": None}
    protection = rows(solve(LINEAR.with_settings(meters | market)))["protection"]
    assert protection["all customers"] == pytest.approx(protection["cook"] + protection["owl"])
    assert protection["cook"] > 0 == protection["owl"]


def test_a_urdb_tariff_on_meters_agrees_with_their_real_bills(meters, seasonal, tmp_path):
    market = {"demand.quantities": [9, 9], "tariff.prices": None, "old_tariff.urdb": seasonal}
    scenario = LINEAR.with_settings(meters | market)
    solution, real = solve(scenario), compare_bills(scenario).customers.set_index("customer")
    yearly = {"owl": 328.5 + 12 * (7 + 2), "cook": 985.5 + 92 * 1.5 + 12 * (7 + 12)}
    assert real["old_bill"].to_dict() == pytest.approx(yearly)
    assert solution.today.revenue == pytest.approx(sum(yearly.values()) / 2 / 365, rel=1e-3)
    assert_allclose(
        rows(solution)["change_before_response"][real.index], real["change_share"], atol=1e-3
    )
    assert "do not respond to demand charges" in report_html(solution)

    save(solution, tmp_path / "out", urdb=True)
    exported = compare_bills(scenario, new=tmp_path / "out/urdb/optimal.json").customers
    assert_allclose(exported["new_bill"], real["new_bill"])
    assert read_urdb(tmp_path / "out/urdb/optimal.json").charges.tiers


def test_dropped_demand_charges_are_recovered_from_prices(seasonal):
    scenario = TIERED.with_settings({"old_tariff": {"urdb": seasonal}, "bills.load_factor": 0.5})
    kept = solve(scenario)
    dropped = solve(scenario.with_settings({"new_tariff.demand_charges": []}))
    markets = [each.optimum.state.market for each in (kept, dropped)]
    assert [m.fixed_revenue * MONTH for m in markets] == pytest.approx([7 + 8, 7], rel=1e-3)
    assert dropped.optimum.state.net_revenue == pytest.approx(kept.today.net_revenue)


def test_each_class_pays_its_own_tiers():
    classes = [
        {"name": name, "customers": count, "demand": LINEAR.tables()["demand"]}
        for name, count in (("flats", 4000), ("houses", 1000))
    ]
    settings = {"demand": {"model": "classes", "classes": classes}, "bills.spread": 0}
    old_bills = rows(solve(TIERED.with_settings(settings)))["old_bill"]
    assert old_bills[["flats", "houses"]].tolist() == pytest.approx([0.6 * MONTH, 3.6 * MONTH])


def test_a_saved_scenario_gives_the_same_answer(tmp_path):
    solution = solve(TIERED.with_settings(PATH | {"new_tariff.tiers": []}))
    save(solution, tmp_path)
    assert solve(tmp_path / "scenario.toml").to_dict() == solution.to_dict()


def test_init_keeps_a_tariffs_other_charges(seasonal, tmp_path):
    path, _ = Starter(urdb=seasonal, timezone="UTC").write(tmp_path, "new.toml")
    scenario = load_scenario(path)
    assert scenario.tariff.prices[0] > 0.14 and scenario.tariff.prices[1] == 0.1
    assert_allclose(solve(scenario).today.prices, scenario.tariff.prices, rtol=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tariff.customers": None}, "set tariff.customers"),
        ({"schedule": None}, r"add a \[schedule\]"),
        ({"old_tariff": None}, "tariff.prices is missing"),
        ({"old_tariff.prices": [0.1]}, "old_tariff.prices has 1 values"),
        ({"old_tariff.tiers": [{"above": 1, "rise": 1, "products": ["x"]}]}, "a tier names 'x'"),
        ({"new_tariff.fixed_charge": [{"period": 3, "charge": 1}] * 2}, "rising order"),
    ],
)
def test_bad_input_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        solve(TIERED.with_settings(settings))


def test_what_pysam_would_bill_otherwise_is_a_warning(tmp_path):
    minimums = {"new_tariff": {"minimum_charge": 5, "annual_minimum": 100}}
    save(solve(TIERED.with_settings(minimums)), tmp_path, urdb=True)
    warnings = json.loads((tmp_path / "summary.json").read_text("utf-8"))["warnings"]
    assert any("PySAM ignores annualmincharge" in warning for warning in warnings)


def test_a_revision_is_chosen_in_a_scenario_and_kept_by_init(seasonal, tmp_path):
    record = json.loads(seasonal.read_text("utf-8")) | {"label": "a"}
    starts = {"2020-01-01": 7, "2021-01-01": 9}
    revisions = [record | {"startdate": s, "fixedchargefirstmeter": c} for s, c in starts.items()]
    seasonal.write_text(json.dumps(revisions))
    path, _ = Starter(urdb=seasonal, revision="2020-06-01").write(tmp_path, "a.toml")
    save(solve(path), tmp_path / "out")
    assert solve(tmp_path / "out/scenario.toml").scenario.tariff.fixed_charge == 7
