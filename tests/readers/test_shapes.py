"""A running total, a total column or a counter is known after a reset, anywhere, by any name."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ratestep.common.errors import InputError
from ratestep.readers import DataSource, read_readings

TIMES = pd.date_range("2024-06-01", periods=96, freq="h")
USE = np.random.default_rng(0).uniform(0.2, 2, (3, 96)).round(2)


def read(columns, **options):
    return read_readings(DataSource(**options), pd.DataFrame(columns, TIMES)).summary()


@settings(max_examples=15)
@given(st.sets(st.integers(0, 22), max_size=3), st.sampled_from([0, 52_000]))
def test_a_register_is_known_whatever_its_resets(resets, start):
    register = start + USE[0].cumsum()
    for at in sorted(4 * n + 3 for n in resets):
        register[at:] -= register[at - 1]
    with pytest.raises(InputError, match=r"data\.cumulative = true"):
        read({"kWh": register})
    assert read({"kWh": register}, cumulative=True)["total_kwh"] == pytest.approx(USE[0, 1:].sum())


def test_a_register_that_is_cleared_each_day():
    with pytest.raises(InputError, match="cumulative"):
        read({"kWh": USE[0].reshape(4, 24).cumsum(axis=1).ravel()})


def test_one_register_among_meters_of_use():
    with pytest.raises(InputError, match=r"of 'b kWh' rise(?!.*= true)"):
        read({"a kWh": USE[0], "b kWh": USE[1].cumsum()}, demand="*")


@pytest.mark.parametrize(("rows", "change", "lost"), [(slice(50, None), -3000, 1), (50, None, 2)])
def test_a_new_meter_or_a_stray_zero_adds_no_use(rows, change, lost):
    register = 9000 + USE[0].cumsum()
    register[rows] = 0 if change is None else register[rows] + change
    known = np.delete(USE[0], [0, *range(50, 50 + lost)])
    assert read({"kWh": register}, cumulative=True)["total_kwh"] == pytest.approx(known.sum())


@settings(max_examples=15)
@given(st.permutations(range(4)), st.sampled_from([USE, USE - 1.2, np.outer([1, 2, 3], USE[0])]))
def test_a_total_is_known_in_any_place(order, parts):
    columns = [*parts, parts.sum(axis=0)]
    summary = read({"pqrs"[at]: columns[at] for at in order}, demand="*", unit="kWh")
    assert (summary["meters"], summary["total_kwh"]) == (3, pytest.approx(parts.sum()))


@pytest.mark.parametrize(
    "counter", [np.arange(96), np.arange(96) + 5001, np.arange(96) % 24 + 1, 96 - np.arange(96)]
)
@pytest.mark.parametrize("last", [False, True])
def test_a_counter_is_no_meter(counter, last):
    columns = [("seq", counter), ("north", USE[0]), ("south", USE[1])][:: -1 if last else 1]
    summary = read(dict(columns), demand="*", unit="kWh")
    assert summary["total_kwh"] == pytest.approx(USE[:2].sum())
    assert "'seq'" in str(summary["warnings"])
