"""What the new tariff does to customers' bills, and what their choices do to revenue."""

import numpy as np

from ...billing.linear import daily_charge, share_of
from ...common.arrays import Array, Mask
from ...market.values.sales import Sales
from ...scenario.scenario import Scenario
from ...utility.supplier import Supplier
from .cohorts import Cohorts
from .enrolled import Enrolled

_SHOCKED = 0.95


class Ledger:
    """Bills are monthly, at today's use."""

    def __init__(
        self, scenario: Scenario, cohorts: Cohorts, supplier: Supplier, today: Sales
    ) -> None:
        self._cohorts, self._supplier, self._others = cohorts, supplier, scenario._other_charges
        self._population, self._kwh_per_unit = cohorts.population, scenario.units.kwh
        own = 1.0 if supplier.own is None else supplier.own
        self._kwh, self._sales = cohorts.population.kwh * own, today.total * own
        self._old_bills = self._bills(supplier.tariff, 0)
        self._last_bills = np.tile(self._old_bills, (len(cohorts.counts), 1))
        self._worst_rises = np.zeros_like(self._last_bills)

    def bill_changes(self, prices: Array, period: int) -> Array:
        return _rises(self._bills(prices, period), self._old_bills)

    def close(self, period: int, prices: Array, offered: list[int]) -> Enrolled:
        """The end of a period in which the cohorts `offered` could have had these `prices`."""
        cohorts, supplier, bills = self._cohorts, self._supplier, self._bills(prices, period)
        groups = np.isin(cohorts.cohort, offered)
        everyone, enrolled = cohorts.counts.sum(axis=0), cohorts.joined.sum(axis=0)
        invited = cohorts.counts[groups].sum(axis=0)
        share, use = enrolled.sum() / everyone.sum(), cohorts.shares_of_use(enrolled)

        changed = self._charges(period) - self._charges(0)
        chosen_charges = daily_charge((enrolled - share * everyone) @ changed) / self._kwh_per_unit
        selection = chosen_charges + (use - share) * self._sales @ (prices - supplier.tariff)
        rise = supplier.in_period(period).fixed_revenue - supplier.fixed_revenue
        left = (everyone - enrolled) @ self._old_bills / (everyone @ self._old_bills)
        left *= self._sales @ supplier.tariff + supplier.fixed_revenue

        def change(counts: Array) -> float:
            return float(share_of(counts @ (bills - self._old_bills), counts @ self._old_bills))

        return Enrolled(
            offered=invited.sum() / everyone.sum(),
            enrolled=share,
            use=use,
            charges_gap=chosen_charges - (1 - share) * rise,
            selection_revenue=selection,
            bill_change_enrolled=change(enrolled),
            bill_change_declined=change(invited - enrolled),
            surcharge=-selection / left if left > 0 else np.nan,
            bill_shock=self._shock(bills, groups),
        )

    def _shock(self, bills: Array, groups: Mask) -> float:
        rises = _rises(bills, self._last_bills[groups])
        self._worst_rises[groups] = np.maximum(self._worst_rises[groups], rises)
        self._last_bills[groups] = bills
        counts, joined = self._cohorts.counts, self._cohorts.joined
        values = np.append(self._worst_rises, 0)
        weights = np.append(joined, (counts - joined).sum())
        return float(np.quantile(values, _SHOCKED, weights=weights, method="inverted_cdf"))

    def _bills(self, prices: Array, period: int) -> Array:
        return self._kwh @ prices + self._charges(period) + self._others.fixed_charge(period)

    def _charges(self, period: int) -> Array:
        new = period and period >= self._others.switch
        return self._population.new_charges if new else self._population.old_charges


def _rises(bills: Array, before: Array) -> Array:
    """As shares. A net exporter's counts as zero."""
    return np.where(before > 0, share_of(bills - before, before), 0.0)
