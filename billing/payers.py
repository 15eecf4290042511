"""Real tariffs as a market sees them: average prices per kWh, and a sum for each customer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import gcd
from typing import Self

import numpy as np

from ..common.arrays import Array, Mask
from ..market.units import DAYS_PER_MONTH
from .load import Load, calendar_months
from .monthly import adjustments, bill, tier_rises
from .tariff import Tariff
from .usage import Usage, measure


@dataclass(frozen=True)
class OtherCharges:
    """What a customer pays in a month beyond use × average prices, as the rollout goes on.

    Attributes:
        fixed: The fixed charge, by the period from which it holds. Period 0 is today.
        switch: The first period of the new tariff's other charges.
        old, new: By class, the mean of those: demand charges, top-ups to a minimum, and tiers
            beyond the share that average prices hold. They are taken at today's use.
        rises: By product, how far the new tariff's average price is above its first tier's.
        redesigned: The new tariff has other charges of its own.
    """

    fixed: Mapping[int, float]
    switch: int = 0
    old: Mapping[str, float] = field(default_factory=dict)
    new: Mapping[str, float] = field(default_factory=dict)
    rises: tuple[float, ...] = (0.0,)
    redesigned: bool = False

    @property
    def changes(self) -> list[int]:
        """The periods in which they may change, from 0."""
        return sorted({*self.fixed, self.switch})

    def fixed_charge(self, period: int) -> float:
        return self.fixed[max(start for start in self.fixed if start <= period)]

    def differ_in(self, period: int) -> bool:
        """Whether anything but prices may differ from today."""
        switched = self.redesigned and period >= self.switch
        return switched or self.fixed_charge(period) != self.fixed[0]

    def monthly(self, name: str, period: int) -> float:
        others = self.new if period >= self.switch else self.old
        return self.fixed_charge(period) + others.get(name, 0.0)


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

    @classmethod
    def of(cls, load: Load, weights: Array, old: Tariff, new: Tariff, min_coverage: float) -> Self:
        alike = (old.products, old.schedule) == (new.products, new.schedule)
        joint = None if alike else _joint_use(load, old, new, min_coverage)
        before, after = (measure(each, load, min_coverage) for each in (old, new))
        return cls(weights, before, after, joint)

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
        """Each customer's mean of values by customer and month; NaN if none was billed."""
        days = np.isfinite(self.new.kwh[..., 0]) @ self.new.days
        sums = np.nansum(values, axis=1).T
        return (sums * DAYS_PER_MONTH / np.where(days > 0, days, np.nan)).T

    def variable_bills(self, tariff: Tariff, usage: Usage) -> Array:
        """Each customer's mean monthly bill, less the fixed charge."""
        bills = bill(tariff, usage)
        return self.mean_month(bills.total - bills.fixed)

    def mean(self, by_customer: Array) -> Array:
        weights = self.weights * self.billed
        return weights @ np.nan_to_num(by_customer) / weights.sum()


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
        paid += payers.weights.sum() * payers.mean(payers.mean_month(spent))
        used += payers.weights.sum() * payers.mean(payers.mean_month(payers.new.kwh))
    # A product that nobody bought has the first tier's price, or else the mean price.
    alike = not old or classes[0].joint is None
    unsold = tariff.prices if alike else paid.sum() / max(used.sum(), 1e-300)
    return np.where(used > 0, paid / np.where(used > 0, used, 1), unsold)


def _joint_use(load: Load, old: Tariff, new: Tariff, min_coverage: float) -> Array:
    shape, rows = (len(old.products), len(new.products)), []
    minutes = gcd(old.schedule.resolution, new.schedule.resolution)
    for month in calendar_months(load, new.schedule.timezone, minutes, min_coverage):
        owners = [each.schedule.assign(month.times, each.products) for each in (old, new)]
        members = np.ravel_multi_index(owners, shape)[:, None] == np.arange(np.prod(shape))
        rows.append((month.kwh @ members).reshape(-1, *shape))
    return np.stack(rows, axis=1)
