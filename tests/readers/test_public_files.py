import json
import tomllib

import numpy as np
import pandas as pd
import pytest

from ratestep.market.calendar.schedule import Schedule
from ratestep.readers import (
    DataSource,
    WholesaleSource,
    read_customers,
    read_marginal_costs,
    read_observations,
    read_readings,
)

PRODUCTS = ["early", "late"]
HALVES = Schedule(timezone="UTC", windows=[{"product": "early", "hours": "0-12"}], default="late")


def test_load_files_read_as_expected_and_again_from_the_detected_choices(public_data):
    for expected in json.loads((public_data / "loads/expected.json").read_text("utf-8")):
        source = DataSource(file=public_data / "loads" / expected["file"], **expected["options"])
        readings = read_readings(source)
        summary = readings.summary()
        for key in ("readings", "interval_minutes", "start"):
            assert summary[key] == expected[key], expected["file"]
        assert summary["total_kwh"] == pytest.approx(expected["total_kwh"], abs=1e-3)
        saved = DataSource.model_validate(readings.source.model_dump(mode="json"))
        assert read_readings(saved).summary() == summary


def test_a_utc_column_is_preferred_to_its_local_twin(public_data):
    summary = read_readings(DataSource(file=public_data / "loads/pjm-load.csv")).summary()
    assert (summary["start"], summary["warnings"]) == ("2025-01-01T05:00:00+00:00", [])


def test_the_london_trial_agrees_with_pandas(public_data):
    folder = public_data / "london"
    scenario = tomllib.loads((folder / "scenario.toml").read_text("utf-8"))
    seen = read_observations(
        DataSource(**scenario["data"]).resolved(folder),
        scenario["products"],
        schedule=Schedule(**scenario["schedule"]),
        energy="kWh",
        prices=np.ones(4),
    )
    frame = pd.read_csv(folder / "trial-2013.csv", index_col=0, parse_dates=True)
    quarters = frame.resample("6h")
    assert seen.demands.ravel() == pytest.approx(quarters["kwh_per_household"].sum().to_numpy())
    assert seen.prices.ravel() == pytest.approx(quarters["price_gbp_per_kwh"].mean().to_numpy())
    assert seen.temperature == pytest.approx(frame["temp_c"].resample("D").mean().to_numpy())
    assert "Prices vary within the products' windows" in str(seen.notes)


def test_wholesale_prices_agree_with_pandas(public_data):
    path = public_data / "loads/pjm-prices.csv"
    costs, _ = read_marginal_costs(WholesaleSource(file=path), PRODUCTS, schedule=HALVES)
    frame = pd.read_csv(path)
    means = frame.groupby(frame["datetime_beginning_utc"].str[-2:])["total_lmp_da"].mean()
    assert costs == pytest.approx(means[["AM", "PM"]].to_numpy() / 1000)


def test_households_agree_with_pandas(public_data):
    folder = public_data / "households"
    customers, _ = read_customers(DataSource(file=folder), PRODUCTS, schedule=HALVES)
    assert len(customers) == 6
    for name, total in customers.sum(axis=1).items():
        half_hour = pd.read_csv(folder / f"{name}.csv").iloc[:, 2].mean()
        assert total == pytest.approx(48 * half_hour, rel=0.01)
