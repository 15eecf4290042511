"""The customers who stand for a class, and what each is billed in a mean month."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..common.arrays import Array
from ..common.memo import memoised
from .charges import RETAIL
from .monthly import bill
from .payers import Payers
from .transition import Transition

# Energy is use × average prices. Tiers are what they and any adjustments add to that, which is
# negative for a small user. Exports are what their own terms add to a credit at retail prices.
CHARGES = ("energy", "tiers", "demand", "fixed", "minimum", "exports")


@dataclass(frozen=True, eq=False)
class Sample:
    """A row for each customer.

    Attributes:
        kwh: Of each of the supplier's products, in a mean month on today's tariff.
        payers: Their billing determinants, where bills have more than prices and a fixed charge.
        names: Of the meters. Typical customers have none.
        notes: What was dropped, assumed or mended in reading them.
    """

    weights: Array
    kwh: Array
    payers: Payers | None = None
    names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, payers: Payers, names: tuple[str, ...] = (), notes: tuple[str, ...] = ()) -> Self:
        return cls(payers.weights, payers.mean_month(payers.new.kwh), payers, names, notes)

    @property
    def shares(self) -> Array:
        return self.weights / self.weights.sum()

    def bills(self, transition: Transition, period: int, prices: Array, factors: Array) -> Array:
        """By customer and kind of charge, with the use of each product multiplied by `factors`."""
        bills = np.zeros((len(self.kwh), len(CHARGES)))
        if self.payers:
            today = transition.is_linear_in(period)  # any prices and use will then do
            at = transition.prices if today or period < transition.switch else prices
            use = np.ones(len(at)) if today else factors
            bills += self._itemised(transition, transition.since(period), (*at,), (*use,))
        bills[:, 0], bills[:, 3] = self.kwh @ (factors * prices), transition.fixed_charge(period)
        return bills

    @memoised
    def _itemised(
        self,
        transition: Transition,
        period: int,
        prices: tuple[float, ...],
        factors: tuple[float, ...],
    ) -> Array:
        """A year's bills but for energy and the fixed charge, spread evenly over it."""
        assert self.payers
        payers = self.payers.scaled(np.array(factors))
        usage = payers.old if period < transition.switch else payers.new
        tariff = transition.tariff_in(period, np.array(prices))
        months = retail = bill(tariff, usage)
        if transition.exporting and tariff.charges.exports != RETAIL:
            charges = tariff.charges.model_copy(update={"exports": RETAIL})
            retail = bill(replace(tariff, charges=charges), usage)
        per_kwh, credited = (
            each.energy + each.tiers + each.adjustments + each.exports for each in (retail, months)
        )
        none = 0 * months.kwh
        parts = [none, per_kwh, months.demand, none, months.minimum, credited - per_kwh]
        charges = payers.mean_month(np.stack(parts, axis=-1))
        charges[:, 1] -= self.kwh @ np.multiply(factors, prices)
        return charges
