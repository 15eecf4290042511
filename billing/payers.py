"""Customers' billing determinants under two tariffs, and the average prices that they pay."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import gcd
from typing import Self

import numpy as np

from ..common.arrays import Array, Mask
from ..market.units import DAYS_PER_MONTH
from .charges import RETAIL
from .load import Load, calendar_months
from .monthly import adjustments, tier_rises
from .netting import netted
from .tariff import Tariff
from .usage import Usage, exports


@dataclass(frozen=True, eq=False)
class Payers:
    """Weighted customers, measured for an old tariff and for a new one.

    Attributes:
        joint: kWh by customer, month, flow, old product and new product; None if the products are
            alike. The flows are net use and, if there are any, exports.
    """

    weights: Array
    old: Usage
    new: Usage
    joint: Array | None

    def __getitem__(self, rows: Mask) -> Self:
        old, new = (each.mapped(lambda values: values[rows]) for each in (self.old, self.new))
        joint = None if self.joint is None else self.joint[rows]
        return type(self)(self.weights[rows], old, new, joint)

    @property
    def billed(self) -> Mask:
        return self.new.billed.sum(axis=1) > 0

    @property
    def export(self) -> bool:
        return self.old.exported is not None or self.new.exported is not None

    def scaled(self, factors: Array) -> Self:
        """With each new product's use and exports multiplied. The highest loads stay."""
        new = _scaled(self.new, self.new.kwh * factors, factors)
        if self.joint is None:
            return replace(self, old=_scaled(self.old, new.kwh, factors), new=new)
        joint = self.joint * factors
        now, then = joint.sum(axis=-1), self.joint[:, :, -1].sum(axis=-1)
        growth = np.divide(now[:, :, -1], then, out=np.ones_like(then), where=then > 0)
        return replace(self, old=_scaled(self.old, now[:, :, 0], growth), new=new, joint=joint)

    def in_sizes(self, sizes: Array, count: float, load_factor: float) -> Self:
        """`count` customers in equal shares, each a multiple of this one with peaks added."""

        def multiples(values: Array) -> Array:
            return np.multiply.outer(sizes, values[0])

        old, new = (
            replace(
                usage.mapped(multiples),
                kw=multiples(usage.kw / load_factor),
                peak=None if usage.peak is None else multiples(usage.peak / load_factor),
                coverage=usage.coverage.repeat(len(sizes), axis=0),
            )
            for usage in (self.old, self.new)
        )
        joint = None if self.joint is None else multiples(self.joint)
        return type(self)(np.full(len(sizes), count / len(sizes)), old, new, joint)

    def mean_month(self, values: Array) -> Array:
        """Each customer's mean of values by customer and month. Each must have a month billed."""
        days = self.new.billed @ self.new.days
        return (np.nansum(values, axis=1).T * DAYS_PER_MONTH / days).T

    def total(self, values: Array) -> Array:
        """In a mean month, over all the customers."""
        return self.weights @ self.mean_month(values)


def _scaled(usage: Usage, kwh: Array, factors: Array) -> Usage:
    exported = None if usage.exported is None else usage.exported * factors
    return replace(usage, kwh=kwh, exported=exported)


def average_prices(tariff: Tariff, classes: Sequence[Payers], old: bool) -> Array:
    """What is paid per kWh in the hours of each new product, with tiers and adjustments.

    Where exports have terms of their own, it is per kWh drawn from the grid.
    """
    paid, used = np.zeros((2, classes[0].new.kwh.shape[-1]))
    gross = tariff.charges.exports != RETAIL
    for payers in classes:
        usage = payers.old if old else payers.new
        rises = tier_rises(tariff, usage, netted(tariff, usage).bought)
        prices = tariff.prices + rises + adjustments(tariff, usage)[:, None]
        if old and payers.joint is not None:
            drawn = payers.joint.sum(axis=2) if gross else payers.joint[:, :, 0]
            spent, kwh = np.einsum("cmo,cmon->cmn", prices, drawn), drawn.sum(axis=2)
        else:
            kwh = usage.kwh + usage.exported if gross and usage.exported is not None else usage.kwh
            spent = prices * kwh
        paid += payers.total(spent)
        used += payers.total(kwh)
    # A product that nobody bought has the first tier's price, or else the mean price.
    alike = not old or classes[0].joint is None
    unsold = tariff.prices if alike else paid.sum() / max(used.sum(), 1e-300)
    return np.where(used > 0, paid / np.where(used > 0, used, 1), unsold)


def joint_use(load: Load, old: Tariff, new: Tariff, min_coverage: float) -> Array | None:
    if (old.products, old.schedule) == (new.products, new.schedule):
        return None
    shape, rows = (len(old.products), len(new.products)), []
    minutes = gcd(old.schedule.resolution, new.schedule.resolution)
    for month in calendar_months(load, new.schedule.timezone, minutes, min_coverage):
        owners = [each.schedule.assign(month.times, each.products) for each in (old, new)]
        members = np.ravel_multi_index(owners, shape)[:, None] == np.arange(np.prod(shape))
        flows = np.stack([month.kwh @ members, exports(month, members)], axis=1)
        rows.append(flows.reshape(-1, 2, *shape))
    joint = np.stack(rows, axis=1)
    return joint if joint[:, :, 1].any() else joint[:, :, :1].copy()
