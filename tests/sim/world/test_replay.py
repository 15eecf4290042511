import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scenarios import CASES, ORACLE

from ratestep.market import CESDemand, InputError
from ratestep.reports import save
from ratestep.sim import fit, load_scenario, simulate, study

DATES = pd.date_range("2019-01-01", periods=900)
LOAD = np.random.default_rng(0).uniform(50, 100, (900, 2)) * np.linspace(1, 2, 900)[:, None]


def write(path, load=LOAD):
    table = pd.DataFrame(load, DATES.rename("date"), ["off kWh", "peak kWh"])
    table.assign(temp_c=np.arange(900) % 30).drop(DATES[400:403]).to_csv(path)
    return path


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    path = write(tmp_path_factory.mktemp("load") / "load.csv")
    world = {"replay": True, "periods": 14, "history_days": 30}
    return load_scenario(CASES / "two-products.toml", ORACLE | {"data.file": path, "world": world})


def test_the_response_is_planted_in_a_stretch_of_the_load(scenario):
    seen = simulate(scenario).observations
    rows = DATES.get_indexer(seen.dates)
    load = np.where(np.isin(rows, [400, 401, 402])[:, None], np.nan, LOAD[rows])
    response = CESDemand([0.12, 0.12], [60, 25], 0.1, -0.1).quantities(seen.prices)
    assert np.isnan(load).any()
    assert_allclose(seen.demands, load / np.nanmean(load[:365], axis=0) * response)
    assert_allclose(seen.temperature, np.where(np.isnan(load[:, 0]), np.nan, rows % 30))
    assert np.ptp(seen.prices[:, 1]) > 0.05


def test_each_seed_has_its_own_stretch_and_keeps_it_over_a_shorter_horizon(scenario):
    short = scenario.with_settings({"world.periods": 1})
    first = [simulate(short, seed=seed).observations for seed in range(8)]
    assert len({seen.dates[0] for seen in first}) == 8
    seed = next(seed for seed, seen in enumerate(first) if seen.dates[0] < DATES[450])
    assert_allclose(simulate(scenario, seed=seed).observations.demands[:60], first[seed].demands)


def test_a_record_too_short_is_named(scenario):
    with pytest.raises(InputError, match=r"spans 900; lower world\.periods to 29"):
        study(scenario.with_settings({"world.periods": 30}), 2, jobs=1)
    with pytest.raises(InputError, match=r"add a \[data\] table"):
        simulate(scenario.with_settings({"data": None}))
    for periods, runs, warning in [
        (15, 2, "too short for distinct"),
        (9, 4, "only 3 distinct"),
        (9, 3, None),
    ]:
        found = study(scenario.with_settings({"world.periods": periods}), runs, jobs=1).warnings
        assert [warning in each for each in found if "stretches" in each] == [True] * bool(warning)


def test_a_study_of_other_load_is_another_study(scenario, tmp_path):
    short = scenario.with_settings({"world.periods": 1})
    study(short, 1, jobs=1, folder=tmp_path / "study")
    other = short.with_settings({"data.file": write(tmp_path / "other.csv", LOAD[::-1])})
    with pytest.raises(InputError, match="different study"):
        study(other, 1, jobs=1, folder=tmp_path / "study")


def test_a_replays_own_file_is_fitted_as_real_load(scenario, tmp_path):
    result = simulate(scenario.with_settings({"estimator.method": "mle", "world.review_every": 5}))
    save(result, tmp_path)
    again = fit(load_scenario(tmp_path / "scenario.toml", {"data.file": "observations.csv"}))
    assert again.observations.real_load
    assert_allclose(
        again.estimate.parameters["substitution"], result.estimate.parameters["substitution"], 0.02
    )


@pytest.fixture
def falling(tmp_path):
    """Load that falls by a fifth in 900 days, under an exact requirement."""
    path = write(tmp_path / "load.csv", np.outer(np.linspace(100, 80, 900), [1, 0.5]))
    settings = {"data.file": path, "world": {"replay": True, "periods": 30}, "policy.alpha": 1}
    settings["objective"] = {"net_revenue": "today", "exact": True}
    return load_scenario(CASES / "two-products.toml", settings)


def test_the_optimum_earns_its_requirement_from_the_load_as_it_falls(falling):
    rollout = simulate(falling.with_settings(ORACLE))
    due, totals = rollout.to_dict()["required_net_revenue"], rollout.totals.set_index("period")
    # The trend is a mean over the year around, so it is exact away from the record's ends.
    assert_allclose(totals.loc[12:23, "net_revenue"], due, rtol=0.015)
    optimal = rollout.periods.pivot(index="period", columns="product", values="optimal_price")
    assert (optimal.loc[23] > 1.02 * optimal.loc[7]).all()
    assert rollout.outcome == "converged"


def test_prices_that_ignore_the_fall_have_not_converged(falling):
    first = simulate(falling.with_settings(ORACLE)).periods["optimal_price"][:2].tolist()
    kept = {"policy": {"method": "schedule", "prices": [first], "max_change": np.inf}}
    rollout = simulate(falling.with_settings(ORACLE | kept))
    assert rollout.outcome == "off target"
    assert any("fell short of the revenue requirement" in each for each in rollout.warnings)
