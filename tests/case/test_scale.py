"""Load, MW and money are on the scale of the stated customers, or the result says why not."""

import numpy as np
import pandas as pd
import pytest
from homes import CUSTOMERS, KWH, SALES, market, write_homes
from pytest import approx

from ratestep.sim import solve

FROM_DATA = {"model": "calibrated", "elasticity": -0.2}


def notes(solution):
    return " ".join(solution.warnings)


@pytest.mark.parametrize(
    ("kwh", "settings", "factor", "words"),
    [
        (KWH, {}, CUSTOMERS / 12, "The 12 meters in [data] stand for the 500,000 customers"),
        (KWH[:1], {}, CUSTOMERS, "The one meter in [data] stands for"),
        (KWH, {"data__customers": 120}, CUSTOMERS / 120, "[data] covers 120 of the 500,000"),
        (KWH * 400, {"tariff__customers": 4800}, 1, "only some of them, set data.customers"),
        (KWH[:1] * 400, {}, 1, "only some of them, set data.customers"),
        (KWH * 4e4, {}, 1, ""),
        (KWH, {"tariff__customers": 12}, 1, ""),
        (KWH, {"tariff__customers": None}, 1, ""),
    ],
    ids=["homes", "one home", "stated", "feeders", "one feeder", "zones", "everybody", "uncounted"],
)
def test_meters_are_a_sample_or_the_whole(kwh, settings, factor, words, tmp_path):
    data = write_homes(tmp_path / "load.parquet", kwh)
    solution = solve(market(data=data, demand=FROM_DATA, **settings))
    assert solution.load.peak.before_mw == approx(factor * kwh.sum(axis=0).max() / 1e3)
    assert solution.today.revenue == approx(0.2 * factor * kwh.sum() / 365 / 1e6)
    assert words in notes(solution) and ("customers" in notes(solution)) == bool(words)


def test_large_customers_are_a_sample_if_they_are_the_ones_billed(tmp_path):
    shops = write_homes(tmp_path / "shops.parquet", KWH * 400)
    solution = solve(
        market(data=shops, bills__meters=shops, demand=FROM_DATA, tariff__customers=4800)
    )
    assert solution.today.quantities.sum() == approx(4800 * 400 * KWH.mean() * 24 / 1e6)


def test_the_load_has_the_samples_weights(tmp_path):
    weights, homes = np.arange(1, 13), write_homes(tmp_path / "homes.parquet")
    table = pd.DataFrame({"meter": [f"home {n}" for n in range(12)], "weight": weights})
    table.to_csv(attributes := tmp_path / "weights.csv", index=False)
    billed = homes | {"attributes": attributes}
    solution = solve(market(data=homes, bills__meters=billed, demand=FROM_DATA))
    mean = np.average(KWH, axis=0, weights=weights)
    assert solution.load.peak.before_mw == approx(mean.max() * CUSTOMERS / 1e3)
    assert "do not add up" not in notes(solution)


@pytest.mark.parametrize(
    ("table", "settings", "words"),
    [
        ("bills__meters", {"tariff__customers": 50_000}, "do not add up to the revenue"),
        ("data", {"tariff__customers": None}, "all money is that of [demand]"),
        ("data", {"demand__quantities": np.divide(SALES, 1e3)}, "next to nothing"),
    ],
)
def test_a_demand_of_another_size_is_named(table, settings, words, tmp_path):
    files = {table: write_homes(tmp_path / "homes.parquet")}
    assert words in notes(solve(market(**files, **settings)))
    assert words not in notes(solve(market(**files)))


def test_a_rate_case_on_a_sample_of_london_homes(public_data):
    solution = solve(public_data.parent / "cases" / "scenarios" / "whole-plan.toml")
    assert 400 < solution.load.peak.before_mw < 500
    assert solution.optimum.state.net_revenue == approx(solution.today.net_revenue)
