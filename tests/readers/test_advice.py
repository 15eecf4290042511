"""A message offers the settings under which the file reads: all of those, and no others."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ratestep.common.errors import InputError

A, B = "2024-01-01 00:00", "2024-01-01 01:00"


def test_none_of_these_is_offered(advice):
    text = f"time,kWh,Price A,Price B\n{A},1,0.1,0.2\n{B},2,0.1,0.2"
    assert advice(text) == [{"price": "Price A"}, {"price": "Price B"}, {"price": ""}]


def test_an_answer_that_needs_another_is_still_offered(advice):
    offered = advice(f"time,north,south\n{A},1,2\n{B},3,4")
    assert {"demand": "north"} in offered and {"demand": "*"} in offered
    assert {"demand": "*", "meter": ""} in offered


def test_the_setting_in_force_is_not_offered(advice):
    text = f"time,kWh,temp\n{A},1,9999\n{B},2,75"
    offered = advice(text, temperature_unit="F")
    assert {"missing": ["9999"]} in offered and {"temperature_unit": "F"} not in offered


def test_a_fault_that_no_answer_avoids_comes_first(inspect):
    with pytest.raises(InputError, match="holds no readings"):
        inspect("time,kWh\n03/04/2024 00:00,-9999\n03/04/2024 01:00,-9999")


def test_choices_are_shown_with_their_totals(inspect):
    with pytest.raises(InputError, match=r'"a kWh" \(4 kWh\) or "b kWh" \(6 kWh\)'):
        inspect(f"time,a kWh,b kWh\n{A},1,2\n{B},3,4")


def test_every_mark_for_a_missing_value_is_offered_at_once(advice):
    rows = [f"2024-01-01 0{at}:00,{x}" for at, x in enumerate([1, "ERR", 2, "OFF", 3])]
    assert advice("\n".join(["time,kWh", *rows])) == [{"missing": ["ERR", "OFF"]}]


@settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data())
def test_any_path_through_the_advice_ends_in_a_reading(inspect, advice, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    times = pd.date_range(pick("2024-03-10", "2024-06-01"), periods=6, freq="h")
    frame = pd.DataFrame({"time": times.strftime(pick("%Y-%m-%d %H:%M", "%m/%d/%Y %H:%M"))})
    frame = pd.concat([frame.assign(place=name) for name in pick(["x"], ["x", "y"])])
    for at, name in enumerate(pick(["kWh"], ["use"], ["a kWh", "b kWh"], ["kWh", "price"])):
        frame[name] = np.random.default_rng(at).uniform(3, 9, len(frame)).round(2)
    text, options = frame.to_csv(index=False), {"timezone": "America/Chicago"}
    for _ in range(6):
        try:
            assert inspect(text, **options)["readings"]
            return
        except InputError:
            answer = pick(*advice(text, **options))
            assert all(options.get(key) != value for key, value in answer.items())
            options |= answer
    pytest.fail(f"the advice never ends, after {options}")
