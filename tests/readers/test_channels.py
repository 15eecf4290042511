"""Exports, other quantities and totals are not demand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ratestep.common.errors import InputError
from ratestep.readers import DataSource, read_readings

TIMES = pd.date_range("2024-06-01", periods=4, freq="h")
USE, OTHER = [1, 2, 4, 3], [50, 70, 20, 10]


def rows(values, *labels):
    return "".join(
        ",".join(map(str, [t, v, *labels])) + "\n" for t, v in zip(TIMES, values, strict=True)
    )


@pytest.mark.parametrize(
    ("heading", "taken", "other"),
    [
        ("CONSUMPTION_SURPLUSGENERATION", "Consumption", "Surplus Generation"),
        ("Flow", "Forward", "Reverse"),
        ("Richtung", "Bezug", "Einspeisung"),
        ("Suffix", "E1", "B1"),
        ("OBIS", "1-1:1.29.0", "1-1:2.29.0"),
        ("Type", "Electric usage", "Natural gas usage"),
        ("Type", "Active import", "Reactive import"),
        ("Channel", "General", "Solar"),
        ("Channel", "Delivered", "Net"),
        ("Channel", "Net", "Received"),
        ("UOM", "kWh", "kVArh"),
        ("UOM", "kWh", "kW"),
    ],
)
@pytest.mark.parametrize("as_meters", [False, True])
def test_another_channel_is_left_out(inspect, heading, taken, other, as_meters):
    text = f"time,kWh,{heading}\n{rows(OTHER, other)}{rows(USE, taken)}"
    summary = inspect(text, meter=heading if as_meters else None)
    assert summary["total_kwh"] == 10
    assert repr(other) in str(summary["warnings"])


def test_exports_under_a_meter_number_of_their_own(inspect):
    text = f"time,kWh,meter,type\n{rows(USE, 1, 'Import')}{rows(OTHER, 2, 'Export')}"
    assert (inspect(text)["total_kwh"], inspect(text)["meters"]) == (10, 1)
    chosen = inspect(text, where={"type": "export"})
    assert chosen["total_kwh"] == 150
    assert "Read as demand" in str(chosen["warnings"])


@pytest.mark.parametrize("labels", [("Electric", "Gas"), ("Standard", "Solar"), ("Gross", "Net")])
def test_a_kind_of_customer_is_not_a_channel(inspect, labels):
    text = f"time,kWh,meter,type\n{rows(USE, 1, labels[0])}{rows(OTHER, 2, labels[1])}"
    assert inspect(text)["total_kwh"] == 160


def test_flats_are_not_channels(inspect):
    text = "time,kWh,meter\n" + "".join(rows(USE, flat) for flat in ("A1", "B1", "E1", "M3"))
    assert inspect(text)["total_kwh"] == 40


@pytest.mark.parametrize(
    ("names", "total"), [(("import", "export"), 10), (("usage a", "export b"), 160)]
)
def test_a_file_of_exports_beside_one_of_imports(write, names, total):
    for name, values in zip(names, (USE, OTHER), strict=True):
        path = write(f"time,kWh\n{rows(values)}", f"home/{name}.csv")
    assert read_readings(DataSource(file=path.parent)).summary()["total_kwh"] == total


@pytest.mark.parametrize(
    "other", ["Export kWh", "Generation", "kVArh", "Forecast", "PTID", "Duration", "Total"]
)
def test_a_pattern_takes_only_demand(inspect, other):
    summary = inspect(f"time,Import kWh,{other}\n{rows(USE, 9)}", demand="*")
    assert summary["total_kwh"] == 10
    assert other in str(summary["warnings"])


def test_a_list_does_not_add_exports(inspect):
    text = f"time,Import kWh,Export kWh\n{rows(USE, 9)}"
    assert inspect(text, demand=["Import kWh", "Export kWh"])["total_kwh"] == 10


@pytest.mark.parametrize(
    "text",
    [
        f"time,kWh delivered\n{rows(USE)}\ntime,kWh received\n{rows(OTHER)}",
        f"time,kWh received\n{rows(OTHER)}\ntime,kWh delivered\n{rows(USE)}",
        f"Consumption\ntime,kWh\n{rows(USE)}Total,10\n\nGeneration\ntime,kWh\n{rows(OTHER)}",
        f"time,kWh\nExports\n{rows(OTHER)}Imports\n{rows(USE)}",
        f"time,kWh\n{rows(USE)}time,kVArh\n{rows(OTHER)}",
        f"Meter,77\ntime,kWh\n{rows(USE)}Export meter,78\ntime,kWh\n{rows(OTHER)}",
        f"time,kWh\n{TIMES[0]},1\nThe export stopped here\n{TIMES[1]},9\n",
        f"time,kWh\n{TIMES[0]},1\ntime,Wh\n{TIMES[1]},9000\n",
    ],
)
def test_blocks_one_above_another(inspect, text):
    assert inspect(text)["total_kwh"] == 10


ZONES = pd.DataFrame({"time": TIMES, "north": USE, "south": OTHER})
ZONES["grid"] = ZONES["north"] + ZONES["south"]


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (ZONES, {"demand": "*"}),
        (ZONES, {"demand": ["grid", "north", "south"]}),
        (ZONES.assign(metered=ZONES["grid"] * 1.02), {"demand": "*"}),
        (ZONES.melt("time", var_name="zone"), {"meter": "zone"}),
    ],
)
def test_a_total_is_not_added_to_its_parts(frame, options):
    summary = read_readings(DataSource(unit="kWh", **options), frame).summary()
    assert (summary["total_kwh"], summary["meters"]) == (160, 2)
    assert "'grid'" in str(summary["warnings"])


@pytest.mark.parametrize("count", [4, 150])
def test_totals_are_found_among_many_meters_and_subtotals_among_few(count):
    parts = pd.DataFrame(np.random.default_rng(0).gamma(2, 0.3, (48, count))).add_prefix("m")
    frame = parts.assign(everyone=parts.sum(axis=1))
    if count == 4:
        frame = frame.assign(north=parts["m0"] + parts["m1"], south=parts["m2"] + parts["m3"])
    frame = frame.round(3).set_index(pd.date_range("2024-06-01", periods=48, freq="h"))
    summary = read_readings(DataSource(unit="kWh", demand="*"), frame).summary()
    assert summary["meters"] == count
    assert summary["total_kwh"] == pytest.approx(parts.round(3).to_numpy().sum())


@settings(max_examples=25)
@given(st.integers(3, 12), st.integers(2, 60), st.integers(0, 10_000))
def test_unrelated_meters_are_all_kept(count, hours, seed):
    kwh = np.random.default_rng(seed).gamma(2, 0.3, (hours, count)).round(2)
    frame = pd.DataFrame(kwh, pd.date_range("2024-06-01", periods=hours, freq="h")).add_prefix("m")
    assert read_readings(DataSource(unit="kWh", demand="*"), frame).summary()["meters"] == count


@pytest.mark.parametrize("sizes", [{"south": 2, "grid": 3}, {"south": 1, "grid": 2.05}])
def test_a_meter_that_happens_to_match_the_rest_is_kept(sizes):
    frame = ZONES.assign(**{name: size * ZONES["north"] for name, size in sizes.items()})
    summary = read_readings(DataSource(unit="kWh", demand="*"), frame).summary()
    assert summary["meters"] == 3
    assert "close to the sum" in str(summary["warnings"])


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("Status", "OK", "Missing"),
        ("Quality", "A", "N"),
        ("Info", "valid", "invalid"),
        ("is_valid", "True", "False"),
        ("Missing flag", "0", "1"),
        ("kWh status", "", "INVALID"),
        ("Notes", "cable fault mended", "No data"),
    ],
)
def test_a_reading_marked_invalid_is_missing(inspect, heading, good, bad):
    summary = inspect(f"time,kWh,{heading}\n{rows(USE, good)}2024-06-01 04:00,0,{bad}")
    assert (summary["readings"], summary["missing"]) == (4, 1)


def test_a_status_speaks_only_for_its_own_column(inspect):
    text = f"time,power kWh,gas,gas status,power status\n{rows(USE, 1, 'invalid', 'estimated')}"
    assert inspect(text)["readings"] == 4
    assert "4 readings that 'power status' marks as estimated" in str(inspect(text)["warnings"])
    text = f"time,north,south,south status\n{rows(USE, 5, 'invalid')}"
    assert inspect(text, demand="*", unit="kWh")["total_kwh"] == 10


@pytest.mark.parametrize(
    "text",
    [
        f"Hourly use in MWh\nPrice,0.2 $/kWh\nSupply,5 kW\n\ntime,use\n{rows(USE)}",
        f"time,value,Eenheid\n{rows(USE, 'MWh')}",
        f"Units:,MWh\n\ntime,use\n{rows(USE)}",
        f"time,value,Reading type\n{rows(USE, 'Hourly import (MWh)')}",
        f"time,value,unit\n{TIMES[0]},1,MWh\n{TIMES[1]},9000,kWh",
    ],
)
def test_a_unit_is_found_wherever_the_file_states_it(inspect, text):
    assert inspect(text)["total_kwh"] == 10_000


def test_an_amount_in_the_preamble_is_not_the_unit(inspect):
    with pytest.raises(InputError, match=r"data\.unit"):
        inspect(f"Contracted power: 5.75 kW\n\ntime,use\n{rows(USE)}")


@pytest.mark.parametrize("heading", ["RRP", "LMP", "Spot price", "Day-ahead price (EUR/MWh)"])
def test_a_wholesale_price_is_not_the_tariff_unless_named(inspect, heading):
    text = f"time,kWh,{heading}\n{rows(USE, 0.5)}"
    assert not inspect(text)["has_prices"]
    assert "wholesale" in str(inspect(text)["warnings"])
    assert inspect(text, price=heading)["has_prices"]
    both = inspect(f"time,kWh,{heading},Price\n{rows(USE, 0.5, 0.2)}")
    assert both["columns"]["price"] == "Price"
