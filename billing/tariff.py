"""A tariff, as a customer is billed on it."""

from dataclasses import dataclass, field

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from ..market.calendar.schedule import Schedule
from .charges import Charges


@dataclass(frozen=True, eq=False)
class Tariff:
    """Prices per kWh in the order of `products`, and a fixed charge per customer and month.

    Where `charges` has tiers, the prices are those of the first.
    """

    name: str
    products: tuple[str, ...]
    schedule: Schedule
    prices: Array
    fixed_charge: float = 0.0
    warnings: tuple[str, ...] = ()
    charges: Charges = field(default_factory=Charges)

    def __post_init__(self) -> None:
        for tier in self.charges.tiers:
            if unknown := [name for name in tier.products or () if name not in self.products]:
                raise InputError(
                    f"a tier names {unknown[0]!r}, but the products are {', '.join(self.products)}."
                )
        paid = self.charges.export_price
        if isinstance(paid, tuple) and len(paid) != len(self.products):
            raise InputError(
                f"export_price has {len(paid)} values, but the products are "
                f"{', '.join(self.products)}; give one for each, or one number for all."
            )


def is_timed(tariff: Tariff) -> bool:
    """Whether the price per kWh changes within any day."""
    year = np.arange("2001", "2002", dtype="datetime64[D]")
    hours = tariff.schedule.hours_by_day(year, tariff.products)
    prices = np.where(hours > 0, tariff.prices, np.nan)
    return bool((np.nanmax(prices, axis=1) > np.nanmin(prices, axis=1)).any())
