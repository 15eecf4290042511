"""What the new tariff does to customers' bills, and what their choices do to revenue."""

import numpy as np

from ...billing.distribution import share_of
from ...billing.ledger import Enrolment, Group, Ledger, total
from ...common.arrays import Array, Mask
from .cohorts import Cohorts
from .enrolled import Enrolled

_SHOCKED = 0.95


class Selection:
    """Bills are monthly, at today's use."""

    def __init__(self, cohorts: Cohorts, ledger: Ledger) -> None:
        self._cohorts, self._ledger = cohorts, ledger
        self._old_bills = self._bills(ledger.transition.prices, 0)
        self._last_bills = np.tile(self._old_bills, (len(cohorts.counts), 1))
        self._worst_rises = np.zeros_like(self._last_bills)

    def bill_changes(self, prices: Array, period: int) -> Array:
        return _rises(self._bills(prices, period), self._old_bills)

    def close(
        self, period: int, prices: Array, offered: list[int], enrolment: Enrolment
    ) -> Enrolled:
        """The end of a period in which the cohorts `offered` could have had these `prices`."""
        cohorts, ledger, bills = self._cohorts, self._ledger, self._bills(prices, period)
        groups = np.isin(cohorts.cohort, offered)
        everyone, enrolled = cohorts.counts.sum(axis=0), cohorts.joined.sum(axis=0)
        invited, share = cohorts.counts[groups].sum(axis=0), enrolled.sum() / everyone.sum()
        today = ledger.today
        assert today is not None
        everybody = Group(period, prices, today), Group(0, ledger.transition.prices, today)
        joiners, stayers, new, old = (
            total(ledger.charges([group]))
            for group in (*enrolment.groups(ledger, period, prices, today, today), *everybody)
        )
        selection = joiners + stayers - (share * new + (1 - share) * old) if 0 < share < 1 else 0.0

        def change(counts: Array) -> float:
            return float(share_of(counts @ (bills - self._old_bills), counts @ self._old_bills))

        return Enrolled(
            offered=invited.sum() / everyone.sum(),
            enrolled=share,
            selection_revenue=selection,
            bill_change_enrolled=change(enrolled),
            bill_change_declined=change(invited - enrolled),
            surcharge=-selection / stayers if share < 1 and stayers > 0 else np.nan,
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
        return self._cohorts.population.bills(self._ledger, period, prices)


def _rises(bills: Array, before: Array) -> Array:
    """As shares. A net exporter's counts as zero."""
    return np.where(before > 0, share_of(bills - before, before), 0.0)
