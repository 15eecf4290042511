"""A window of event days may name a new product, which starts out like the one that it displaces.

So critical-peak pricing is one more line in a scenario.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import ValidationError

from ..common.arrays import Array
from ..market import InputError, Schedule
from ..market.calendar.average_day import typical_dates, with_usual_events

_COPIED = {
    "tariff": ("prices", "current"),
    "old_tariff": ("prices", "export_price"),
    "new_tariff": ("prices", "export_price"),
    "cost": ("marginal", "adder"),
    "limits": ("min_price", "max_price"),
    "demand": ("prices",),
    "estimator.prior": ("prices",),
    "world.weather": ("season", "heating", "cooling"),
}
_DIVIDED = {"demand": ("quantities",), "estimator.prior": ("quantities",)}


def add_event_products(tables: dict[str, Any]) -> None:
    """Complete `products`, and any list that lacks only the event products, in place."""
    if not (schedule := _with_events(tables)):
        return
    usual = {window.product for window in schedule.windows if not window.is_event}
    events = [name for name in schedule.products if name not in {*usual, schedule.default}]
    products = tables["products"] = [*tables["products"]]
    products += [name for name in events if name not in products]
    ordinary = [name for name in products if name not in events]
    if not events or sorted(map(str, products)) != sorted(schedule.products):
        return
    copied, divided = (list(_lists(tables, keys, len(ordinary))) for keys in (_COPIED, _DIVIDED))
    if copied or divided:
        taken = _hours_taken(schedule, products)[[products.index(name) for name in ordinary]]
        for values in copied:
            values[:] = [values[place] for place in taken.argmax(axis=0)]
        for values in divided:
            values[:] = (values @ (taken / taken.sum(axis=1, keepdims=True))).round(9).tolist()


def _with_events(tables: dict[str, Any]) -> Schedule | None:
    """Whatever is amiss is left for the scenario's own checks to explain."""
    given = tables.get("schedule")
    if not isinstance(tables.get("products"), list) or not isinstance(given, dict | Schedule):
        return None
    try:
        schedule = Schedule.model_validate(given)
    except (ValidationError, InputError):
        return None
    return schedule if any(window.is_event for window in schedule.windows) else None


def _lists(tables: Any, keys: dict[str, tuple[str, ...]], length: int) -> Iterator[list[float]]:
    for path, names in keys.items():
        table = tables
        for part in path.split("."):
            table = table.get(part) if isinstance(table, dict) else None
        for values in map(table.get, names) if isinstance(table, dict) else ():
            numbers = isinstance(values, list) and all(isinstance(v, int | float) for v in values)
            if numbers and len(values) == length:  # pyright: ignore[reportArgumentType]
                yield values  # pyright: ignore[reportReturnType]


def _hours_taken(schedule: Schedule, products: list[str]) -> Array:
    """Of each product's hours without events, how many each product has with them."""
    dates = typical_dates(schedule)
    ordinary = tuple(window for window in schedule.windows if not window.is_event)
    before = schedule.model_copy(update={"windows": ordinary}).hours_by_day(dates, products)
    after = with_usual_events(schedule, dates).hours_by_day(dates, products)
    lost, won = np.maximum(before - after, 0), np.maximum(after - before, 0)
    shares = won / np.maximum(won.sum(axis=1, keepdims=True), 1e-300)
    return np.diag((before - lost).sum(axis=0)) + lost.T @ shares
