"""Customers' billing determinants under two tariffs, and the average prices that they pay."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import gcd
from typing import Self

import numpy as np

from ..common.arrays import Array, Mask
from ..market.units import DAYS_PER_MONTH
from .load import Load, calendar_months
from .monthly import adjustments, tier_rises
from .tariff import Tariff
from .usage import Usage


@dataclass(frozen=True, eq=False)
class Payers:
    """Weighted customers, measured for an old tariff and for a new one.

    Attributes:
        joint: kWh by customer, month, old product and new product; None if the products are alike.
    """

    weights: Array
    old: Usage
    new: Usage
    joint: Array | None

    def __getitem__(self, rows: Mask) -> Self:
        old, new = (
            replace(each, kwh=each.kwh[rows], kw=each.kw[rows], coverage=each.coverage[rows])
            for each in (self.old, self.new)
        )
        joint = None if self.joint is None else self.joint[rows]
        return type(self)(self.weights[rows], old, new, joint)

    @property
    def billed(self) -> Mask:
        return np.isfinite(self.new.kwh[..., 0]).sum(axis=1) > 0

    def scaled(self, factors: Array) -> Self:
        """With each new product's use multiplied. The highest loads stay as they were."""
        joint = None if self.joint is None else self.joint * factors
        new = replace(self.new, kwh=self.new.kwh * factors)
        old = replace(self.old, kwh=new.kwh if joint is None else joint.sum(axis=-1))
        return replace(self, old=old, new=new, joint=joint)

    def in_sizes(self, sizes: Array, count: float, load_factor: float) -> Self:
        """`count` customers in equal shares, each a multiple of this one with peaks added."""
        old, new = (
            replace(
                usage,
                kwh=np.multiply.outer(sizes, usage.kwh[0]),
                kw=np.multiply.outer(sizes, usage.kw[0] / load_factor),
                coverage=usage.coverage.repeat(len(sizes), axis=0),
            )
            for usage in (self.old, self.new)
        )
        joint = None if self.joint is None else np.multiply.outer(sizes, self.joint[0])
        return type(self)(np.full(len(sizes), count / len(sizes)), old, new, joint)

    def mean_month(self, values: Array) -> Array:
        """Each customer's mean of values by customer and month. Each must have a month billed."""
        days = np.isfinite(self.new.kwh[..., 0]) @ self.new.days
        return (np.nansum(values, axis=1).T * DAYS_PER_MONTH / days).T

    def total(self, values: Array) -> Array:
        """In a mean month, over all the customers."""
        return self.weights @ self.mean_month(values)


def average_prices(tariff: Tariff, classes: Sequence[Payers], old: bool) -> Array:
    """What is paid per kWh in the hours of each new product, with tiers and adjustments."""
    paid, used = np.zeros((2, classes[0].new.kwh.shape[-1]))
    for payers in classes:
        usage = payers.old if old else payers.new
        prices = tariff.prices + tier_rises(tariff, usage) + adjustments(tariff, usage)[:, None]
        if old and payers.joint is not None:
            spent = np.einsum("cmo,cmon->cmn", prices, payers.joint)
        else:
            spent = prices * usage.kwh
        paid += payers.total(spent)
        used += payers.total(payers.new.kwh)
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
        rows.append((month.kwh @ members).reshape(-1, *shape))
    return np.stack(rows, axis=1)
