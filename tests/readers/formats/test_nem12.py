import pytest

from ratestep.common.errors import InputError

HEADER = "100,NEM12,202506130101,FROM,TO\n"


def channel(suffix="E1", unit="kWh", minutes=30, nmi="4000000001"):
    return f"200,{nmi},E1E2B1,1,{suffix},N1,SN1,{unit},{minutes},\n"


def day(value, date="20250110", count=48, quality="A", updated="20250613010101"):
    return f"300,{date},{f'{value},' * count}{quality},,,{updated},\n"


@pytest.mark.parametrize(
    ("records", "readings", "total"),
    [
        (channel() + day(1) + channel("B1") + day(5) + "500,O,S01,20250613,\n", 48, 48),
        (channel() + day(1) + channel("E2", "WH", 15) + day(500, count=96), 48, 96),
        (channel() + day(1) + channel(minutes=5) + day(1, "20250111", 288), 336, 336),
        (channel() + day(1) + channel(nmi="4000000002", unit="MWH") + day(0.002), 96, 144),
        (channel() + day(1) + day(0, "20250111", quality="N"), 48, 48),
        (channel() + day(1, quality="V") + "400,1,40,A,,\n400,41,48,N,,\n", 40, 40),
        (channel() + day(2, updated="20250701000000") + day(1, quality="E52"), 48, 96),
    ],
)
@pytest.mark.parametrize("header", [HEADER, ""])
def test_energy_taken_is_read_on_market_time(inspect, header, records, readings, total):
    summary = inspect(f"{header}{records}900\n", timezone="Australia/Sydney")
    assert (summary["readings"], summary["total_kwh"]) == (readings, pytest.approx(total))
    assert summary["start"] == "2025-01-09T14:00:00+00:00"  # though Sydney is on summer time


def test_substitutes_are_kept_and_counted(inspect):
    records = channel() + day(1, quality="V") + "400,1,45,A,,\n400,46,48,S14,32,\n"
    assert "Kept 3 readings" in str(inspect(HEADER + records)["warnings"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + channel() + day(1, count=47), "line 3.*47 readings"),
        (HEADER + channel() + day(1, count=96), "line 3.*96 readings"),
        (HEADER + channel() + day("x"), "line 3.*'X'"),
        (HEADER + channel() + day(1, "20250230"), "line 3.*day"),
        (HEADER + channel() + day(1) + "x" + day(1), "line 4.*'X300'"),
        (HEADER + day(1), "line 2.*out of place"),
        (HEADER + channel("B1") + day(1), "only 'B1'"),
        (HEADER.replace("12", "13"), "ask for NEM12"),
    ],
)
def test_faults_are_located(inspect, text, message):
    with pytest.raises(InputError, match=message):
        inspect(text)


def test_a_day_that_one_channel_lacks_is_missing(inspect):
    first, second, third = (day(1, f"2025011{n}") for n in range(3))
    summary = inspect(HEADER + channel() + first + second + third + channel("E2") + first + third)
    assert (summary["total_kwh"], summary["missing"]) == (192, 48)
