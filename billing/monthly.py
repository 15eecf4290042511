"""Bills by calendar month, as they are really charged."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array
from ..market.calendar.schedule import Dates
from ..market.units import DAYS_PER_MONTH
from .load import MIN_COVERAGE, Load
from .tariff import Tariff
from .usage import Usage, measure

PARTS = ("energy", "tiers", "adjustments", "demand", "fixed", "minimum")


@dataclass(frozen=True, eq=False)
class MonthlyBills:
    """Arrays by customer and month, in currency and unrounded. A month that is left out is NaN.

    Attributes:
        coverage: The share of the month that was read.
        energy: All use at the first tier's prices.
        tiers: What the higher tiers add to that.
        minimum: What is added to reach a minimum charge.
    """

    months: Dates
    kwh: Array
    coverage: Array
    energy: Array
    tiers: Array
    adjustments: Array
    demand: Array
    fixed: Array
    minimum: Array

    @property
    def total(self) -> Array:
        return np.sum([getattr(self, part) for part in PARTS], axis=0)


def monthly_bills(tariff: Tariff, load: Load, min_coverage: float = MIN_COVERAGE) -> MonthlyBills:
    """Bill every customer for each local calendar month of which `min_coverage` was read."""
    return bill(tariff, measure(tariff, load, min_coverage))


def bill(tariff: Tariff, usage: Usage) -> MonthlyBills:
    charges, kwh = tariff.charges, usage.kwh.sum(axis=2)
    billed = np.where(np.isnan(kwh), np.nan, 1.0)
    thresholds = [charge.above for charge in charges.demand_charges]
    prices = [charge.price for charge in charges.demand_charges]
    length = usage.days / DAYS_PER_MONTH if charges.fixed_by_day else 1.0
    parts = [
        usage.kwh @ tariff.prices,
        (usage.kwh * tier_rises(tariff, usage)).sum(axis=2),
        kwh * adjustments(tariff, usage),
        billed * (np.maximum(usage.kw - thresholds, 0) @ prices),
        billed * tariff.fixed_charge * length,
    ]
    parts.append(_shortfall(tariff, usage, np.sum(parts, axis=0)))
    return MonthlyBills(usage.months, kwh, usage.coverage, *parts)


def tier_rises(tariff: Tariff, usage: Usage) -> Array:
    """What the tiers add to the average price, by customer, month and product."""
    total = usage.kwh.sum(axis=2)
    rises = np.zeros_like(usage.kwh)
    for tier in tariff.charges.tiers:
        threshold = tier.above * (usage.days if tier.per == "day" else 1.0)
        share_above = np.maximum(total - threshold, 0) / np.maximum(total, 1e-300)
        applies = [
            [tier.applies(p, month) for p in tariff.products] for month in usage.month_numbers
        ]
        rises += tier.rise * share_above[..., None] * applies
    return rises


def adjustments(tariff: Tariff, usage: Usage) -> Array:
    """What is added to every price in each month."""
    by_month = tariff.charges.adjustments or (0.0,) * 12
    return np.array([by_month[month - 1] for month in usage.month_numbers])


def _shortfall(tariff: Tariff, usage: Usage, bills: Array) -> Array:
    """An annual minimum is settled in each twelfth month billed, and pro rata in the last."""
    charges = tariff.charges
    floor = np.maximum(charges.minimum_charge, charges.daily_minimum * usage.days)
    # Without a minimum, a net exporter's bill is a credit.
    shortfall = np.maximum(np.where(floor > 0, floor, -np.inf) - bills, 0)
    if charges.annual_minimum:
        billed = np.isfinite(bills)
        counts, owed = billed.cumsum(axis=1), np.zeros(len(bills))
        settles = billed & ((counts % 12 == 0) | (counts == counts[:, -1:]))
        for month, due in enumerate(settles.T):
            owed += np.nan_to_num(charges.annual_minimum / 12 - (bills + shortfall)[:, month])
            shortfall[due, month] += np.maximum(owed[due], 0)
            owed[due] = 0
    return shortfall
