"""Made-up readings in the layouts of real exports, through the command."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from ratestep.case.preparing import load_case
from ratestep.cli.commands import app
from ratestep.sim import load_scenario

EXPORTS = Path(__file__).parent / "exports"
CASES = json.loads((EXPORTS / "expected.json").read_text("utf-8"))


def run(*words):
    result = CliRunner().invoke(app, [*map(str, words), "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_an_export_reads_as_expected(case):
    summary = run("inspect", EXPORTS / case["file"], *case["options"])
    assert summary["start"] == case["start"]
    assert summary["total_kwh"] == pytest.approx(case["total_kwh"])
    assert summary["readings"] == case.get("readings", summary["readings"])
    assert not summary["has_prices"]


def test_hour_25_does_not_push_the_evening_out_of_its_window(tmp_path):
    data = ["--data", EXPORTS / "hour-25.csv", "--timezone", "America/Los_Angeles"]
    written = run("init", "--out", tmp_path, *data)["file"]
    window = {"product": "peak", "hours": "16:00-21:00"}, {"product": "night", "hours": "0-6"}
    seen = load_case(load_scenario(written, {"schedule.windows": window})).observations
    assert seen.demands[0, seen.products.index("peak")] == pytest.approx(50)


@pytest.mark.parametrize("heading", ["SETTLEMENTDATE", "time"])
def test_one_file_gives_both_the_load_and_the_wholesale_price(write, tmp_path, heading):
    path = write((EXPORTS / "spot-price.csv").read_text("utf-8").replace("SETTLEMENTDATE", heading))
    options = ["--unit", "MW", "--stamps", "end", "--timezone", "Australia/Brisbane"]
    options += ["--data", path, "--wholesale", path, "--price", 0.25]
    case = load_case(run("init", "--out", tmp_path, *options)["file"])
    scenario = case.scenario
    assert scenario.cost.marginal == pytest.approx([0.05, 0.05, 0.2])
    assert scenario.demand.prices == pytest.approx([0.25] * 3)
    assert case.observations.demands.sum() == pytest.approx(177.6)


def test_a_winter_of_readings_starts_a_scenario_for_a_seasonal_tariff(tmp_path):
    files = ["--data", EXPORTS / "one-season.csv", "--urdb", EXPORTS / "seasonal-reactive.json"]
    written = run("init", "--out", tmp_path, *files, "--timezone", "America/Los_Angeles")
    assert "demand.quantities are placeholders" in str(written["warnings"])
    assert sum(load_scenario(written["file"]).demand.quantities) == pytest.approx(8.4, rel=0.05)


def test_the_remark_on_federal_holidays_reaches_the_results(tmp_path):
    written = run("init", "--out", tmp_path, "--price", 0.2)["file"]
    for holidays, count in (("US", 1), ("NERC", 0)):
        result = run(
            "solve", written, "--set", f"schedule.holidays={holidays}", "--out", tmp_path / holidays
        )
        assert sum("11 federal holidays" in warning for warning in result["warnings"]) == count
