"""Separators, headers, numbers, units and the choice of columns."""

import pytest

from ratestep.common.errors import InputError
from ratestep.readers import DataSource, read_readings

A, B = "2024-01-01 00:00", "2024-01-01 00:30"


@pytest.mark.parametrize(
    "text",
    [
        f"time,kWh\n{A},1200.5\n{B},2",
        f'time,kWh\r\n{B},2\r\n\r\n{A},"1,200.5"\r\n,\r\n',
        f"Zeit;Verbrauch [kWh]\r{A};1.200,5\r{B};2\r",
        f"sep=;\ntime;kWh;\n{A};1 200,5;\n{B};2;\n",
        f"time\tkWh\n{A}\t1'200.5\n{B}\t２\n",
        f'TIME , "Usage" \n {A} , "1200.5 kWh"\n {B} , 2 kWh',
        f"Report\nFrom,2024-01-01\nAccount,77\n\ntime,kWh\n{A},1200.5\n{B},2\nTotal,1202.5\nEnd",
        f"time,load\n,kWh\n{A},1200.5\ntime,load\n{B},2",
        f"time,kWh\n{A},1200.5,\n{B},2,",
        f'time,kWh,note\n{A},1200.5\n{B},2,"two\nlines"',
        f"time|value|unit|cost\n{A}|1200500|Wh|$1\n{B}|2e3|wh|$2",
        f"time,Load (MW)\n{A},2.401\n{B},0.004",
        f"time,use in kW-hr\n{A},1204.5\n{B},(2)",
        f"time,K Wh\n{A},1200.5\n{A},1200.50\n{B},\n{B},2",
        f"time,kilowatt hours\n{A},1200.5\n{B},2\n2024-01-01 01:00,-9999\n2024-01-01 01:30,n/a",
    ],
)
def test_an_ordinary_file_reads_like_a_clean_one(inspect, text):
    summary = inspect(text)
    assert (summary["readings"], summary["interval_minutes"]) == (2, 30)
    assert summary["total_kwh"] == pytest.approx(1202.5)
    assert summary["start"] == "2024-01-01T00:00:00+00:00"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(write, encoding):
    path = write(f"time;Énergie (kWh)\n{A};1,5\n{B};2", encoding=encoding)
    assert read_readings(DataSource(file=path)).source.demand == "Énergie (kWh)"


@pytest.mark.parametrize(
    ("text", "message", "options", "total"),
    [
        (f"time;kWh\n{A};1.200\n{B};2.000", "line 2.*data.decimal", {"decimal": ","}, 3200),
        (f'time,kWh\n{A},"1,200"\n{B},2', "data.decimal", {"decimal": "."}, 1202),
        (f"time,load\n{A},1\n{B},2", "data.unit", {"unit": "kw"}, 1.5),
        (f"time,mil kWh\n{A},1\n{B},2", "data.unit", {"unit": "MWh"}, 3000),
        (f"{A},1\n{B},2", "data.unit", {"unit": "kWh"}, 3),
        (f"time,a kWh,b kWh\n{A},1,5\n{B},2,6", "data.demand", {"demand": "B  KWH"}, 11),
        (
            f"time,meter 1,meter 2\n{A},1,5\n{B},2,6",
            "data.demand",
            {"demand": "*", "unit": "kWh"},
            14,
        ),
        (f"time,kWh\n\n{A},1\n{B},ERR", "line 4.*'ERR'.*data.missing", {"missing": ["ERR"]}, 1),
        (
            f"time,zone,kWh\n{A},x,1\n{A},y,2\n{B},x,3",
            "line 3.*line 2.*data.meter",
            {"meter": "zone"},
            6,
        ),
        (f"time,zone,kWh\n{A},x,1\n{A},y,2\n{B},x,3", "data.where", {"where": {"zone": "X"}}, 4),
        (f"time,kWh,price\n{A},1,14\n{B},2,15", "data.price_unit", {"price_unit": "p/kWh"}, 3),
        (
            f"time,kWh,temp\n{A},1,75\n{B},2,76",
            "data.temperature_unit",
            {"temperature_unit": "F"},
            3,
        ),
        (f"time,kWh\n{A[:-1]}5,1", "data.interval_minutes", {"interval_minutes": 5}, 1),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(inspect, text, message, options, total):
    with pytest.raises(InputError, match=message):
        inspect(text)
    assert inspect(text, **options)["total_kwh"] == total


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no readings"),
        (f"time,kWh\n{A},1\n{B},1,5", "line 3.*3 cells under 2"),
        (f"time,kWh\n{A},1\n2024-02-30 00:00,1\n{B},2", "line 3.*2024-02-30"),
        (f"time,kWh\n{A},1\n,7\n{B},2", "line 3"),
        (f"time,kWh\n{A},1\n{B},inf", "line 3.*'inf'"),
        (f"time,use\n{A},1 kWh\n{B},500 Wh", "mixes the units"),
        (f'time,kWh,note\n{A},1,"oops\n{B},2,\n', "line 2.*never closed"),
    ],
)
def test_faults_are_located(inspect, text, message):
    with pytest.raises(InputError, match=message):
        inspect(text)


def test_oddities_are_reported(inspect):
    rows = [f"{A},1,0", f"{A},1,0", f"{B},-2,0", "2024-01-01 01:00,,0", "2024-01-01 03:00,1,0"]
    warnings = " ".join(inspect("\n".join(["time,kWh,export", *rows]))["warnings"])
    for remark in ("1 duplicate", "net exports", "1 reading missing", "1.5 h", "'export'", "UTC"):
        assert remark in warnings


def test_a_running_total_is_noticed_and_can_be_differenced(inspect):
    text = "time,kWh\n" + "\n".join(f"2024-01-01 {hour}:00,{500 + 2 * hour}" for hour in range(24))
    assert "data.cumulative" in " ".join(inspect(text)["warnings"])
    assert inspect(text, cumulative=True)["total_kwh"] == 46
