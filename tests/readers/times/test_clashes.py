"""Two values for one time: the message names the cause, and its advice gives the right total."""

import re
import tomllib

import pytest

from ratestep.common.errors import InputError

A, B = "2024-01-01 00:00", "2024-01-01 01:00"
AUTUMN = "".join(f"2024-10-27 0{hour}:00,{at}\n" for at, hour in enumerate([1, 2, 2, 3], 1))
METER = f"time,kWh\n{A},{{}}\n{B},{{}}\n"


@pytest.mark.parametrize(
    ("text", "cause", "key"),
    [
        (f"time,kWh\n{AUTUMN}", "clocks went back", "timezone"),
        (f"row,time,zone,kWh\n1,{A},x,1\n2,{A},y,2\n3,{B},x,3\n4,{B},y,4", "'zone' tells", "meter"),
        (f"time,zone,kWh\n{A},x,1\n{A},y,2\n{B},x,9\n{B},y,4", "'zone' tells", "where"),
        (
            f"nmi,time,register,kWh\n7,{A},x,1\n7,{A},y,2\n8,{A},x,3\n8,{B},x,4",
            "'register' tells",
            "channel",
        ),
        (f"North\n{METER.format(1, 2)}South\n{METER.format(3, 4)}", "different blocks", "meter"),
        ("date,tier,kWh\n2024-01-01,a,4\n2024-01-01,b,6", "'tier' tells", "product"),
        (
            "date,slot,kWh\n" + "".join(f"2024-01-01,{n},{10 * (n == 5)}\n" for n in range(1, 49)),
            "differ in 'slot'",
            "time",
        ),
    ],
)
def test_the_advice_gives_the_right_total(inspect, text, cause, key):
    with pytest.raises(InputError, match=cause) as error:
        inspect(text)
    message = str(error.value)
    value = re.search(rf'data\.{key} .*?(\{{.*?\}}|\[.*?\]|".*?")', message)[1]
    assert inspect(text, **tomllib.loads(f"{key} = {value}"))["total_kwh"] == 10
    assert ("data.timezone" in message) == (key == "timezone")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"time,kWh\n{A},1\n{A},2\n{B},3", "No column tells the rows apart"),
        ("date,kWh\n" + "".join(f"2024-01-01,{n}\n" for n in range(24)), "no time of day"),
        (
            "time,kWh\n" + "".join(f"2024-01-01 {n % 12 or 12}:00,{n}\n" for n in range(24)),
            "AM and PM",
        ),
    ],
)
def test_a_fault_that_no_option_mends_names_none(inspect, text, cause):
    with pytest.raises(InputError, match=cause) as error:
        inspect(text)
    assert not re.search(r"set data\.", str(error.value))


@pytest.mark.parametrize(
    ("heading", "old", "new"),
    [
        ("Last updated", "2024-01-31 09:00", "2024-02-01 08:00"),
        ("Version", 9, 10),
        ("Status", "Estimated", "Actual"),
    ],
)
def test_a_revised_reading_replaces_the_first(inspect, heading, old, new):
    summary = inspect(f"time,kWh,{heading}\n{A},7,{new}\n{A},50,{old}\n{B},3,{old}")
    assert summary["total_kwh"] == 10
    assert "1 row that a later one revises" in str(summary["warnings"])
