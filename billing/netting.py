"""What a customer who also generates is charged for, and credited with."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.arrays import Array, Index
from ..market.calendar.schedule import Schedule
from .charges import NET_BILLING, NET_METERING
from .tariff import Tariff
from .usage import Usage


class Netted(NamedTuple):
    """kWh by customer, month and product: those at the retail prices, and those at the export's."""

    bought: Array
    sold: Array


def netted(tariff: Tariff, usage: Usage) -> Netted:
    rule = tariff.charges.exports
    if rule == NET_BILLING and usage.exported is not None:
        return Netted(usage.kwh + usage.exported, usage.exported)
    if rule == NET_METERING and (usage.kwh < 0).any():
        return _rolled_over(tariff, usage)
    return Netted(usage.kwh, np.broadcast_to(0.0, usage.kwh.shape))


def export_prices(tariff: Tariff) -> Array:
    """Paid for each kWh sold, by product."""
    charges = tariff.charges
    price = charges.surplus_price if charges.exports == NET_METERING else charges.export_price
    return np.broadcast_to(np.array(price), len(tariff.products))


def _rolled_over(tariff: Tariff, usage: Usage) -> Netted:
    """A product's surplus kWh count against its later months, and are sold at the true-up."""
    heirs = np.eye(len(tariff.products))[_heirs(tariff.schedule, tariff.products)]  # pyright: ignore[reportArgumentType]
    bought, sold = np.zeros_like(usage.kwh), np.zeros_like(usage.kwh)
    bank, true_ups = np.zeros_like(bought[:, 0]), usage.settles
    for month, number in enumerate(usage.month_numbers):
        net = usage.kwh[:, month] - bank
        bought[:, month] = np.maximum(net, 0)
        bank = np.where(np.isnan(net), bank, np.maximum(-net, 0))
        sold[:, month] = bank * true_ups[:, [month]]
        bank = (bank - sold[:, month]) @ heirs[number - 1]
    return Netted(bought, sold)


@lru_cache(maxsize=16)
def _heirs(schedule: Schedule, products: tuple[str, ...]) -> Index:
    """By month and product: itself or, as its season ends, the one that takes most of its hours."""
    times = pd.date_range("2001", "2002", freq="15min", tz=schedule.timezone, inclusive="left")
    hours = np.zeros((12, len(products), 48))
    slots = times.hour + 24 * (times.day_of_week >= 5)
    np.add.at(hours, (times.month - 1, schedule.assign(times, products), slots), 1)
    following = np.roll(hours, -1, axis=0)
    ends = hours.any(axis=2) & ~following.any(axis=2)
    return np.where(ends, (hours @ following.mT).argmax(axis=2), np.arange(len(products)))
