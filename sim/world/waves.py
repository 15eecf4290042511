"""The world of a rollout in waves. Those who wait, or stay out, keep the old tariff."""

from dataclasses import replace
from functools import cache

import numpy as np

from ...common.arrays import Array
from ...market.values.trial import Trial
from ...scenario.scenario import Scenario
from ...utility.supplier import Supplier
from ...utility.utility import Utility
from .cohorts import Cohorts
from .customers import Customers
from .enrolled import keener
from .selection import Ledger
from .truth import Truth
from .world import CONSUMPTION, NEW_PRICES, Period, Process, World

OFFER = (NEW_PRICES + CONSUMPTION) / 2


class WavedWorld(World):
    """Each wave is a process that wakes once, to offer its cohort the prices then in force."""

    def __init__(self, scenario: Scenario, truth: Truth, supplier: Supplier) -> None:
        super().__init__(scenario, truth)
        customers = sum(count or 0 for count in supplier.known.customers.values())
        self.cohorts = cohorts = Cohorts(scenario, customers)
        self.ledger = Ledger(scenario, cohorts, supplier, truth.opening_sales)
        self._keener = cache(
            lambda market: keener(market.demand, self.tariff, cohorts.plan.keenness)
        )
        self._waiting = Customers(self.tariff, self.conditions.offers, half_life=0)
        self._moved: dict[int, Customers] = {}
        self._use = cohorts.shares_of_use(cohorts.counts)
        self._enrolled_use = np.zeros_like(self._use)
        self._by_group = np.zeros_like(cohorts.factors)
        self._on_old_tariff = np.zeros_like(self.consumed)
        self._trial = Trial(
            tuple(cohorts.names),
            cohorts.cohort,
            np.asfortranarray(self.observations.prices[:, None].repeat(len(cohorts.names), axis=1)),
            np.full_like(self._by_group, np.nan, order="F"),
            np.ones((len(cohorts.names), len(self.tariff))),
        )
        self._gaps = np.zeros(len(self.consumed))
        self.observations = replace(self.observations, trial=self._trial, revenue_gaps=self._gaps)
        for cohort, period in enumerate(cohorts.periods):
            if period is not None:
                self.env.process(self._enrol(cohort, period))

    def use_on_the_old_tariff(self) -> Array:
        """With these customers' own noise."""
        return super().use_on_the_old_tariff() * (self._use * self.cohorts.factors).sum(axis=1)

    def _enrol(self, cohort: int, period: int) -> Process:
        yield self.env.timeout(self._day_after(period - 1) + OFFER)
        cohorts, trial = self.cohorts, self._trial
        cohorts.offer(cohort, self.ledger.bill_changes(self.prices, period))
        self._enrolled_use = cohorts.shares_of_use(cohorts.joined)
        enrolled, everyone = (trial.by_arm(use)[cohort] for use in (self._enrolled_use, self._use))
        np.divide(enrolled, everyone, out=trial.uptake[cohort], where=everyone > 0)
        self._moved[cohort] = Customers(
            self.tariff, self.conditions.offers, self.settings.adjustment_days
        )

    def _use_in(self, period: int, days: slice) -> Array:
        """Arrays are by day, group and product."""
        market, kinds = self.markets[period], self.conditions.kinds[days]
        before = self._waiting.live(market.demand, self.tariff, kinds)[:, None]
        after = np.zeros((len(kinds), *self._trial.uptake.shape))
        for cohort, customers in self._moved.items():
            after[:, cohort] = customers.live(self._keener(market), self.prices, kinds)
        factors = self.cohorts.factors[days] * self.conditions.factors[days, None]
        stayed = (self._use - self._enrolled_use) * before * factors
        self._by_group[days] = stayed + self._enrolled_use * after[:, self.cohorts.cohort] * factors
        self._on_old_tariff[days] = stayed.sum(axis=1)
        return self._by_group[days].sum(axis=1)

    def _takings(self, number: int, days: slice) -> tuple[float, float]:
        offered, market = list(self._moved), self.markets[number]
        self._trial.prices[days, offered] = self.observations.prices[days, None]
        self.enrolled.append(self.ledger.close(number, self.prices, offered))
        unpaid = market.supplied(self._on_old_tariff[days]) @ (self.prices - self.tariff)
        self._gaps[days] = self.enrolled[-1].charges_gap - unpaid
        revenue, net_revenue = super()._takings(number, days)
        if market.capacity:  # only those who moved have lowered the peak
            new = replace(market, demand=self._keener(market)).at(self.prices)
            actual = self.enrolled[-1].state(new, market.at(self.tariff))
            net_revenue -= actual.capacity_cost - market.at(self.prices).capacity_cost
        gap = float(self._gaps[days].mean())
        return revenue + gap, net_revenue + gap

    def _inform(self, utility: Utility, period: Period, days: int) -> None:
        new = slice(self.days_filed, days)
        self._trial.demands[new] = self._by_group[new] * self.conditions.meter_errors[new, None]
        super()._inform(utility, period, days)
