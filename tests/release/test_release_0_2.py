"""Release 0.2's names and files. `format-1-0.2/` is as it wrote them, less the report pages and the
larger tables. A study's `by-hand.toml` is what it was given. Readings are made up again here."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from release import surface
from release.test_format_1 import keys

from ratestep.estimators import CESFamily, MaximumLikelihood
from ratestep.market import InputError
from ratestep.policies import Staged
from ratestep.sim import (
    choose_window,
    compare_bills,
    fit,
    load_scenario,
    recommend,
    simulate,
    solve,
    study,
)

STORED = Path(__file__).with_name("format-1-0.2")
RUNS, GRID = 2, {"policy.max_change": [0.05, 0.1]}
STUDIES = ("waves", "metered-waves", "capacity", "replay", "own-parts")


def write_readings(folder):
    """Whole numbers from numpy's frozen generator, since a study's fingerprint covers every bit."""
    random = np.random.RandomState(0)
    times = pd.date_range("2023", periods=8760, freq="h", tz="UTC")
    evening = np.asarray((times.hour >= 16) & (times.hour < 21))
    mw = (
        300 + 120 * evening + random.randint(40, size=365).repeat(24) + random.randint(9, size=8760)
    )
    pd.DataFrame({"time": times, "MW": mw}).to_csv(folder / "load.csv", index=False)
    homes = {f"home {n}": random.randint(200 * n + 900 * evening) for n in range(2, 8)}
    pd.DataFrame({"time": times, **homes})[: 59 * 24].to_csv(folder / "meters.csv", index=False)


def own_parts(name):
    family = CESFamily(("base", "peak"), np.array([0.2, 0.2]))
    parts = {"policy": Staged(0.4, probe=0.02), "estimator": MaximumLikelihood(family)}
    return parts if name == "own-parts" else {}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = shutil.copytree(STORED, tmp_path_factory.mktemp("release") / "stored")
    write_readings(folder)
    return folder


def summary(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def assert_has_every_key_and_column(result, folder):
    assert keys(summary(folder)) - keys(result.to_dict()) == set()
    for path in folder.glob("*.csv"):
        assert set(pd.read_csv(path)) <= set(result.tables()[path.stem])


def test_every_name_argument_and_flag_is_still_there(monkeypatch):
    results = ("BillComparison", "MonthlyBills", "WindowChoice")
    monkeypatch.setattr(surface, "PACKAGES", (*surface.PACKAGES, "billing"))
    monkeypatch.setattr(surface, "RESULTS", (*surface.RESULTS, *results))
    now = surface.surface()
    for name, arguments in json.loads((STORED / "surface.json").read_text()).items():
        placed = [each for each in arguments if not each.startswith("*")]
        assert now[name][: len(placed)] == placed, name
        assert set(arguments) <= set(now[name]), name
        assert all(added.endswith("?") for added in set(now[name]) - set(arguments)), name


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("solution", solve),
        ("bills", compare_bills),
        ("windows", lambda scenario: choose_window(scenario, "peak")),
        ("rollout-in-waves", simulate),
        ("rollout-with-capacity", simulate),
    ],
)
def test_a_results_scenario_still_runs(stored, name, command):
    assert_has_every_key_and_column(command(stored / name / "scenario.toml"), stored / name)


def test_stated_tariffs_give_the_same_bills(stored):
    now = compare_bills(stored / "bills/scenario.toml").customers
    then = pd.read_csv(stored / "bills/customers.csv").select_dtypes("number")
    assert_allclose(now[list(then)], then, 1e-9)


@pytest.mark.parametrize("name", ["rollout-in-waves", "rollout-with-capacity"])
def test_observations_give_the_same_fit_and_a_step(stored, name):
    folder = stored / name
    scenario = load_scenario(folder / "scenario.toml", {"data.file": folder / "observations.csv"})
    then, now = summary(folder)["estimates"], fit(scenario).to_dict()["estimates"]
    for parameter in ("substitution", "daily_elasticity"):
        assert now[parameter]["estimate"] == pytest.approx(then[parameter]["estimate"], rel=1e-3)
    step = recommend(scenario)
    assert step.basis == "estimate"
    assert_allclose(step.current_prices, summary(folder)["final_prices"])
    # Loosely, since the books have been corrected since.
    assert_allclose(step.next_prices, summary(folder / "recommendation")["next_prices"], 0.02)


def resumed(stored, name, folder, file="by-hand.toml", **options):
    scenario = stored / "studies" / name / file
    return study(scenario, RUNS, GRID, jobs=1, folder=folder, **own_parts(name), **options)


def kept_runs(name, folder):
    shutil.copy(STORED / "studies" / name / "runs.sqlite", folder)
    runs = pd.read_csv(STORED / "studies" / name / "runs.csv")
    return runs.select_dtypes("number").dropna(axis=1)


@pytest.mark.parametrize("file", ["by-hand.toml", "scenario.toml"])
@pytest.mark.parametrize("name", STUDIES)
def test_a_finished_study_opens_without_running_again(stored, tmp_path, name, file):
    kept = kept_runs(name, tmp_path)
    result = resumed(stored, name, tmp_path, file, progress=pytest.fail)
    assert_allclose(result.runs[list(kept)], kept, 1e-12)


@pytest.mark.parametrize("name", STUDIES)
def test_an_interrupted_study_runs_only_what_is_missing(stored, tmp_path, name):
    kept, counts = kept_runs(name, tmp_path)[:-1], []
    with closing(sqlite3.connect(tmp_path / "runs.sqlite")) as database, database:
        database.execute("delete from runs where (cell, run) = (1, 1)")
    result = resumed(stored, name, tmp_path, progress=lambda done, _: counts.append(done))
    assert counts == [4]
    assert not result.cells["failed"].any()
    assert_allclose(result.runs[list(kept)][:-1], kept, 1e-12)
    resumed(stored, name, tmp_path, progress=pytest.fail)


@pytest.mark.parametrize("name", STUDIES)
def test_another_study_is_still_refused_the_folder(stored, tmp_path, name):
    kept_runs(name, tmp_path)
    with pytest.raises(InputError, match="different study"):
        resumed(stored, name, tmp_path, seed=1)
