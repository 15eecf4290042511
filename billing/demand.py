"""Billing demand: the kW that a month is charged for, which a ratchet can hold above its peak."""

import numpy as np

from ..common.arrays import Array
from .tariff import Tariff
from .usage import Usage


def billing_demand(tariff: Tariff, usage: Usage) -> Array:
    """By customer and month. A ratchet knows nothing of the months before the record."""
    assert usage.peak is not None
    ratchet, kw = tariff.charges.ratchet, usage.peak
    if not (ratchet and ratchet.share):
        return kw
    counted = np.isin(usage.month_numbers, ratchet.months or range(1, 13))
    floors, kw = ratchet.share * np.nan_to_num(kw) * counted, kw.copy()
    for back in range(1, min(ratchet.lookback + 1, kw.shape[1])):
        kw[:, back:] = np.maximum(kw[:, back:], floors[:, :-back])
    return kw


def charged_kw(tariff: Tariff, usage: Usage) -> Array:
    """By customer, month and demand charge. A ratchet lifts those that cover every hour."""
    charges, kw = tariff.charges, usage.kw
    if charges.ratchet and charges.needs_billing_demand:
        kw = np.where(usage.all_hours, billing_demand(tariff, usage)[..., None], kw)
    return np.maximum(kw - [charge.above for charge in charges.demand_charges], 0)
