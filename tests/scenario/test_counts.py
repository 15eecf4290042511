"""Every count and every list has a limit."""

import pytest
from scenarios import paper

from ratestep.market import InputError
from ratestep.sim import Scenario, solve


def unbounded_integers(schema, where=""):
    if isinstance(schema, dict):
        if schema.get("type") == "integer" and not {"maximum", "exclusiveMaximum"} & set(schema):
            yield where
        for key, part in schema.items():
            yield from unbounded_integers(part, f"{where}.{key}")
    for part in schema if isinstance(schema, list) else ():
        yield from unbounded_integers(part, where)


def test_every_whole_number_has_a_ceiling():
    assert list(unbounded_integers(Scenario.model_json_schema())) == []


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("bills.protection_periods", 1e9),
        ("world.review_every", 10**30),
        ("new_tariff.fixed_charge", [{"period": n, "charge": 1} for n in range(1, 60_001)]),
        ("world.events", [{"period": 1}] * 10_001),
        ("notes", ["x"] * 10_001),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_one_past_its_limit_is_refused_by_name(key, value):
    with pytest.raises(InputError, match=f"{key} (is .* less than or equal|has .* past the limit)"):
        paper({key: value})


def test_the_longest_protection_is_that_many_times_one_period():
    once, longest = (
        solve(paper(bills__protection_periods=count)).bills.table["protection"].item()
        for count in (1, 1_000_000)
    )
    assert longest == pytest.approx(1e6 * once) and once > 0
