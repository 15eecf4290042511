"""Bills by calendar month, as they are really charged."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array
from ..market.calendar.schedule import Dates
from ..market.units import DAYS_PER_MONTH
from .charges import RETAIL, Tier
from .demand import billing_demand, charged_kw
from .load import MIN_COVERAGE, Load
from .netting import export_prices, netted
from .tariff import Tariff
from .usage import Usage, measure

PARTS = ("energy", "tiers", "adjustments", "demand", "fixed", "exports", "minimum")


@dataclass(frozen=True, eq=False)
class MonthlyBills:
    """Arrays by customer and month, in currency and unrounded. A month that is left out is NaN.

    Attributes:
        coverage: The share of the month that was read.
        kwh: Net of exports.
        energy: All that is charged for, at the first tier's prices.
        tiers: What the higher tiers add to that.
        minimum: What is added to reach a minimum charge.
        exports: What is paid for them at prices of their own, as a negative amount.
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
    exports: Array

    @property
    def total(self) -> Array:
        return np.sum([getattr(self, part) for part in PARTS], axis=0)


def monthly_bills(tariff: Tariff, load: Load, min_coverage: float = MIN_COVERAGE) -> MonthlyBills:
    """Bill every customer for each local calendar month of which `min_coverage` was read."""
    return bill(tariff, measure(tariff, load, min_coverage))


def bill(tariff: Tariff, usage: Usage) -> MonthlyBills:
    charges, (bought, sold) = tariff.charges, netted(tariff, usage)
    billed = np.where(usage.billed, 1.0, np.nan)
    length = usage.days / DAYS_PER_MONTH if charges.fixed_by_day else 1.0
    parts = {
        "energy": bought @ tariff.prices,
        "tiers": (bought * tier_rises(tariff, usage, bought)).sum(axis=2),
        "adjustments": bought.sum(axis=2) * adjustments(tariff, usage),
        "demand": billed * (charged_kw(tariff, usage) @ [c.price for c in charges.demand_charges]),
        "fixed": billed * tariff.fixed_charge * length,
        "exports": 0 - billed * (sold @ export_prices(tariff)),
    }
    minimum = _shortfall(tariff, usage, np.sum([*parts.values()], axis=0))
    kwh = usage.kwh.sum(axis=2)
    return MonthlyBills(usage.months, kwh, usage.coverage, minimum=minimum, **parts)


def tier_shares(tariff: Tariff, usage: Usage, bought: Array) -> Iterator[tuple[Tier, Array]]:
    """For each tier, the share of the kWh bought that bear its rise, in the shape of `bought`."""
    total, tiers = bought.sum(axis=2), tariff.charges.tiers
    kw = billing_demand(tariff, usage) if any(tier.goes_by_demand for tier in tiers) else 1.0
    for tier in tiers:
        threshold = tier.above * (usage.days if "day" in tier.per else 1.0)
        threshold = threshold * (kw if "kW" in tier.per else 1.0)
        if tier.within:
            threshold = np.minimum(threshold, tier.within * kw)
        share_above = np.maximum(total - threshold, 0) / np.maximum(total, 1e-300)
        applies = [
            [tier.applies(p, month) for p in tariff.products] for month in usage.month_numbers
        ]
        yield tier, share_above[..., None] * applies


def tier_rises(tariff: Tariff, usage: Usage, bought: Array) -> Array:
    """What the tiers add to the average price, by customer, month and product."""
    rises = (tier.rise * share for tier, share in tier_shares(tariff, usage, bought))
    return sum(rises, np.zeros_like(bought))


def adjustments(tariff: Tariff, usage: Usage) -> Array:
    """What is added to every price in each month."""
    by_month = tariff.charges.adjustments or (0.0,) * 12
    return np.array([by_month[month - 1] for month in usage.month_numbers])


def _shortfall(tariff: Tariff, usage: Usage, bills: Array) -> Array:
    """An annual minimum is settled in each twelfth month billed, and pro rata in the last."""
    charges = tariff.charges
    if charges.exports != RETAIL:  # what exports earn beyond the bill is the customer's to keep
        bills = np.maximum(bills, 0)
    floor = np.maximum(charges.minimum_charge, charges.daily_minimum * usage.days)
    # Without a minimum, a net exporter's bill is a credit.
    shortfall = np.maximum(np.where(floor > 0, floor, -np.inf) - bills, 0)
    if charges.annual_minimum:
        owed = np.zeros(len(bills))
        for month, due in enumerate(usage.settles.T):
            owed += np.nan_to_num(charges.annual_minimum / 12 - (bills + shortfall)[:, month])
            shortfall[due, month] += np.maximum(owed[due], 0)
            owed[due] = 0
    return shortfall
