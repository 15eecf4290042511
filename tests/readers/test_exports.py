"""Made-up readings in the layouts of real exports, through the command."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from ratestep.case.preparing import load_case
from ratestep.cli.commands import app
from ratestep.reports.page import report_on
from ratestep.sim import load_scenario, solve

EXPORTS = Path(__file__).parent / "exports"
CASES = json.loads((EXPORTS / "expected.json").read_text("utf-8"))


def run(*words):
    result = CliRunner().invoke(app, [*map(str, words), "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_an_export_reads_as_expected(case):
    summary = run("inspect", EXPORTS / case["file"], *case["options"])
    for key in case.keys() & {"start", "end", "readings", "meters", "total_kwh"}:
        assert summary[key] == pytest.approx(case[key]), key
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


def test_inspect_shows_the_mean_day_by_season_and_the_energy_by_month(write):
    times = pd.date_range("2025-03-30", "2025-04-03", freq="30min", tz="UTC", inclusive="left")
    rows = "".join(f"{time},{4 if time.hour == 8 else 1}\n" for time in times)
    path = write(f"time,kW\n{rows}")
    summary = run("inspect", path, "--timezone", "Australia/Brisbane")
    day = summary["mean_day"]
    assert (day["summer"]["months"], day["summer"]["kw"][17:20]) == ("October to March", [1, 4, 1])
    assert [(m["month"], m["kwh"]) for m in summary["months"]] == [("2025-03", 44), ("2025-04", 64)]
    shown = CliRunner().invoke(app, ["inspect", str(path), "--timezone", "UTC"]).stdout
    assert re.search(r"08:00 +4.000 #{22} +4.000 #{22}", shown)
    assert re.search(r"2025-04 +2 +54.00", shown)


def test_a_bill_is_shared_between_its_months(write):
    summary = run("inspect", write("from,to,kWh\n2025-01-22,2025-02-20,300"))
    assert summary["mean_day"] is None
    assert [month["kwh"] for month in summary["months"]] == pytest.approx([100, 200])


def test_a_report_says_how_each_file_was_read_and_which_days_are_holidays(write, tmp_path):
    times = pd.date_range("2025-01-01", periods=96, freq="h")

    def file(name, heading, value):
        return write(f"time,{heading}\n" + "".join(f"{t},{value}\n" for t in times), name)

    options = ["--data", file("load.csv", "Load (万kW)", 2), "--timezone", "Europe/London"]
    options += ["--wholesale", file("spot.csv", "LMP", 50)]
    keys = {
        "data.price_file": file("paid.csv", "Price (p/kWh)", 20),
        "data.temperature_file": file("air.csv", "Temp (F)", 50),
        "data.attributes": write("id,heating\ncustomer,none\n", "homes.csv"),
        "schedule.holidays": "GB",
    }
    scenario = load_scenario(run("init", "--out", tmp_path, *options)["file"], keys)
    solution = solve(scenario)
    assert solution.provenance[0] == (
        "Read load.csv: 'Load (万kW)' in 10 MW, every 60 minutes from 2025-01-01 to 2025-01-04, "
        "stamped at the start in Europe/London; 1 meter, 1,920,000 kWh in all."
    )
    names = ["paid.csv", "air.csv", "homes.csv", "spot.csv", "in 2025, 1 Jan, 18 Apr"]
    assert all(name in line for name, line in zip(names, solution.provenance[1:], strict=True))
    assert set(solution.provenance) <= set(report_on(solution).notes)
    assert not set(solution.provenance) & {*solution.scenario.notes, *solution.warnings}
