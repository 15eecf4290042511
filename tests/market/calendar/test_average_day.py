from datetime import date

import numpy as np
import pandas as pd
import pytest

from ratestep.market import InputError, Schedule
from ratestep.market.calendar.average_day import (
    calendar_notes,
    day_types,
    typical_dates,
    years_covered,
)
from ratestep.scenario.toml import scenario_text
from ratestep.sim import Scenario, load_scenario, simulate, solve

PRODUCTS = ["rest", "critical"]
WINDOWS = [{"product": "critical", "hours": "16:00-21:00", "days": "holidays"}]


def twelve(first):
    return [str(day) for day in np.datetime64(first) + 5 * np.arange(12)]


def schedule(holidays, **keys):
    return Schedule(timezone="UTC", default="rest", windows=WINDOWS, holidays=holidays, **keys)


def scenario(holidays, **tables):
    usual = {
        "products": PRODUCTS,
        "schedule": schedule(holidays).model_dump(),
        "demand": {"model": "calibrated", "elasticity": -0.2, "quantities": [24, 0.2]},
        "cost": {"model": "constant", "marginal": [0.1, 0.3]},
        "tariff": {"prices": [0.15, 0.15]},
        "objective": {"mu": 0},
    }
    return Scenario(**usual | tables)


@pytest.mark.parametrize(
    ("holidays", "a_year"),
    [
        (twelve("2025-06-20"), 12),
        (twelve("2025-12-05"), 12),
        (twelve("2040-06-20"), 12),
        ([*twelve("2025-06-20"), "2015-07-01"], 12),
        ([*twelve("2025-06-20"), "2024-07-01"], 12),
        (twelve("2024-12-05") + twelve("2025-12-05"), 12),
        (twelve("2021-06-20") + twelve("2025-06-20")[:6], 9),
        (["US", *twelve("2025-06-21")], 23),
    ],
)
def test_listed_dates_are_averaged_over_the_years_that_hold_them(holidays, a_year):
    types = day_types(schedule(holidays), PRODUCTS)
    assert 365 * types.shares @ types.offered[:, 1] == pytest.approx(a_year, rel=0.003)


def test_a_schedule_without_dates_is_averaged_over_the_whole_cycle_of_weekdays():
    assert len(typical_dates(schedule("NERC"))) == 28 * 365 + 7


def test_a_stray_date_is_named():
    assert "2015-07-01" in calendar_notes(schedule([*twelve("2025-06-20"), "2015-07-01"]))[0]
    assert not calendar_notes(schedule(twelve("2025-12-05")))


@pytest.mark.parametrize(
    ("first", "last", "years"),
    [
        ("2024-01-01", "2025-12-31", [date(2024, 1, 1), date(2025, 1, 1)]),
        ("2024-06-01", "2025-09-30", [date(2024, 10, 1)]),
        ("2025-05-01", "2025-07-15", [date(2025, 1, 1)]),
        ("2020-01-01", "2020-12-31", []),
    ],
)
def test_data_give_their_whole_years(first, last, years):
    dated = schedule(twelve("2025-06-20"))
    assert years_covered(dated, np.datetime64(first), np.datetime64(last)) == years


def test_years_without_the_product_are_refused():
    with pytest.raises(InputError, match=r"'critical' is on offer on no day.*schedule\.years"):
        day_types(schedule(twelve("2025-06-20"), years=2023), PRODUCTS)


def test_the_years_of_the_data_survive_into_a_saved_scenario(tmp_path):
    hours = pd.date_range("2024-01-01", "2025-12-31 23:00", freq="h", tz="UTC")
    pd.DataFrame({"time": hours, "MW": 1000.0}).to_csv(tmp_path / "load.csv", index=False)
    tables = {
        "data": {"file": tmp_path / "load.csv"},
        "demand": {"model": "calibrated", "elasticity": -0.2},
    }
    solution = solve(scenario(twelve("2025-06-20"), **tables))
    assert solution.today.quantities[1] == pytest.approx(12 * 5 / 731)
    (tmp_path / "saved.toml").write_text(scenario_text(solution.scenario))
    saved = load_scenario(tmp_path / "saved.toml", {"data": None})
    assert solve(saved).today.quantities == pytest.approx(solution.today.quantities)


@pytest.mark.parametrize(("periods", "warned"), [(4, False), (8, True)])
def test_a_rollout_past_the_last_date_is_warned_of(periods, warned):
    world = {"periods": periods, "days_per_period": 91}
    dated = scenario(twelve("2025-06-20"), world=world, estimator={"method": "oracle"})
    assert any("never sold again" in line for line in simulate(dated).warnings) == warned


def test_twelve_dated_days_on_pjm_have_the_files_demand(public_data):
    days = {6: (23, 24, 25, 26), 7: (11, 24, 25, 28, 29, 30), 8: (12, 15)}
    file = public_data / "loads" / "pjm-load.csv"
    tables = {
        "data": {"file": file, "time": "datetime_beginning_utc", "demand": "mw", "unit": "MW"},
        "schedule.timezone": "America/New_York",
        "demand.quantities": None,
    }
    dated = scenario([date(2025, month, day) for month in days for day in days[month]])
    assert solve(dated.with_settings(tables)).today.quantities[1] == pytest.approx(24.0, abs=0.05)
