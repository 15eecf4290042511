"""The SimPy world: customers consume, meters report, bills go out, and rates are reviewed."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import simpy

from ...billing.ledger import Entry, Group, Ledger, total
from ...case.case import Case
from ...common.arrays import Array
from ...market import Demand, Observations, Parameter, Step
from ...market.values.review import Diverged
from ...market.values.sales import EVERYONE, Sales
from ...market.welfare import MarketState
from ...utility.utility import Utility
from .conditions import Conditions
from .customers import Customers
from .enrolled import Waves
from .event_days import with_event_days
from .replay import replayed_load
from .truth import Truth

Process = Generator[simpy.Event, Any, None]

# Times of day. SimPy runs simultaneous events in the order they were scheduled, which could put
# a bill before its last reading, so no two kinds of event share an instant. Bills go at midnight.
NEW_PRICES, CONSUMPTION, READING = 0.25, 0.5, 0.75


@dataclass(eq=False)
class Period:
    """One billing period, and the review at its end if there was one.

    Attributes:
        demands: The mean day's, as consumed.
        state: The true market on an average day, once customers have adapted.
        on_new_prices: The same, were everybody like those who pay the posted prices.
        waves: Who has moved to those, if they do so in waves.
    """

    number: int
    prices: Array
    demands: Array
    entry: Entry
    state: MarketState
    on_new_prices: MarketState
    waves: Waves | None = None
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    fit: str = ""  # identified, unidentified or failed; empty without a review
    step: Step | None = None


class World:
    """One rollout, in days from the start of the first period. Only this holds the truth."""

    def __init__(self, case: Case, ledger: Ledger, truth: Truth, seed: int) -> None:
        scenario, self.ledger, self.truth = case.scenario, ledger, truth
        self.settings, self.markets = scenario.world, truth.markets
        self.conditions = conditions = _conditions(case, seed)
        self.env = simpy.Environment(initial_time=-self.settings.history_days)
        self.bills = simpy.Store(self.env)
        self._calendar = {  # each period's days, where period 0 is any history
            period: slice(self._day_after(period - 1) if period else 0, self._day_after(period))
            for period in range(0 if self.settings.history_days else 1, self.settings.periods + 1)
        }

        self.tariff = self.prices = self.announced = np.array(scenario.tariff.prices)
        self.customers = Customers(self.tariff, conditions.offers, self.settings.adjustment_days)
        self.consumed = np.zeros_like(conditions.factors)
        self.by_class = np.zeros((len(ledger.counts), *self.consumed.shape))
        self.posted = np.tile(self.tariff, (len(conditions.dates), 1))
        self.days_read = self.days_filed = 0
        self.periods: list[Period] = []
        self.divergence = ""
        daily = partial(np.full, len(conditions.dates))
        self.observations = Observations(
            products=tuple(scenario.products),
            dates=conditions.dates,
            prices=np.where(conditions.offers[conditions.kinds], self.tariff, np.inf),
            demands=np.full_like(self.consumed, np.nan),
            temperature=conditions.temperature,
            holidays=scenario.schedule and scenario.schedule.is_holiday(conditions.dates),
            control=self._control_group(),
            hours=conditions.hours,
            posted=self.posted,
            periods=conditions.periods,
            replayed=self.settings.replay,
            opening_sales=ledger.today,
            revenue_gaps=daily(0.0) if scenario.enrolment or ledger.transition.itemised else None,
            billed_peaks=daily(ledger.today.peak) if ledger.today and ledger.today.peak else None,
        )

    def run(self, utility: Utility) -> None:
        for process in (self._consume(), self._meter(), self._bill()):
            self.env.process(process)
        self.env.run(until=self.env.process(self._review(utility)))
        # The closing estimate waits for every reading.
        self._inform(utility, self.periods[-1], self._day_after(len(self.periods)))

    def demand_now(self) -> Demand:
        return self.markets[len(self.periods)].demand

    def _consume(self) -> Process:
        """Prices and the market hold for a whole period, so its days are lived at once."""
        yield self.env.timeout(CONSUMPTION)
        for period, days in self._calendar.items():
            self.by_class[:, days] = self._use_in(period, days)
            self.consumed[days] = self.by_class[:, days].sum(axis=0)
            yield self.env.timeout(days.stop - days.start)

    def _meter(self) -> Process:
        """Before each bill, deliver the readings that are old enough to have arrived."""
        for days in self._calendar.values():
            last_day = days.stop - 1 - self.settings.history_days
            yield self.env.timeout(last_day + READING - self.env.now)
            self.days_read = max(days.stop - self.settings.delay_days, 0)

    def _bill(self) -> Process:
        length = self.settings.days_per_period
        yield self.env.timeout(self.settings.history_days)
        for number in range(1, self.settings.periods + 1):
            yield self.env.timeout(length)
            days = self._calendar[number]
            offered = self.conditions.offers[self.conditions.kinds[days]]
            self.observations.prices[days] = np.where(offered, self.prices, np.inf)
            self.posted[days] = self.prices
            self.periods.append(self._close(number, days))
            yield self.bills.put(self.periods[-1])

    def _review(self, utility: Utility) -> Process:
        while (period := (yield self.bills.get())).number < self.settings.periods:
            utility.bookkeeper.note_cost(period.number, self.markets[period.number].cost)
            stage, remainder = divmod(period.number, self.settings.review_every)
            if remainder:
                continue
            self._inform(utility, period, self.days_read)
            books = utility.books(period.number)
            try:
                period.step = utility.review(stage, self.announced, utility.estimate, books)
            except Diverged as finding:
                self.divergence = f"At the review after period {period.number}, {finding}."
                return
            self.announced = period.step.prices
            self.env.process(self._bring_in(period.step.prices))

    def _bring_in(self, prices: Array) -> Process:
        notice = self.settings.notice_periods * self.settings.days_per_period
        yield self.env.timeout(notice + NEW_PRICES)
        self.prices = prices

    def _use_in(self, period: int, days: slice) -> Array:
        """By class, day and product."""
        demand, kinds = self.markets[period].demand, self.conditions.kinds[days]
        return self.customers.live(demand, self.prices, kinds) * self.conditions.factors[days]

    def _close(self, number: int, days: slice) -> Period:
        state = self.markets[number].at(self.prices)
        everyone = Group(number, self.prices, self._sales(self.by_class[:, days]), Sales.at(state))
        return self._enter(number, days, [everyone], state, state)

    def _enter(
        self, number: int, days: slice, groups: list[Group], state: MarketState, new: MarketState
    ) -> Period:
        """Make the period's entry, and note what the utility's billing and invoices show."""
        ledger, seen, consumed = self.ledger, self.observations, self.consumed[days]
        used, peak = consumed.sum(axis=0) / len(consumed), ledger.peak(state)
        entry = ledger.enter(groups, consumed, state.market.cost, peak)
        if seen.revenue_gaps is not None:
            as_one = ledger.charges([Group(number, self.prices, Sales({EVERYONE: used}))])
            seen.revenue_gaps[days] = entry.revenue - total(as_one)
        if seen.billed_peaks is not None:
            seen.billed_peaks[days] = peak
        return Period(number, self.prices, used, entry, state, new)

    def _sales(self, by_class: Array) -> Sales:
        """The mean day of use by class, day and product."""
        means = by_class.sum(axis=1) / by_class.shape[1]
        return Sales(dict(zip(self.ledger.counts, means, strict=True)))

    def _inform(self, utility: Utility, period: Period, days: int) -> None:
        """Hand over the readings that have arrived, with the meters' errors."""
        new = slice(self.days_filed, days)
        self.observations.demands[new] = self.consumed[new] * self.conditions.meter_errors[new]
        self.days_filed = days
        estimate = utility.observe(self.observations[:days])
        period.parameters = estimate.parameters
        period.fit = (
            "identified" if estimate.identified else "failed" if estimate.failed else "unidentified"
        )

    def use_on_the_old_tariff(self) -> Array:
        """Each day's expected consumption, had prices never moved."""
        return self._unmoved().sum(axis=0)

    def _unmoved(self) -> Array:
        periods, kinds = self.conditions.periods, self.conditions.kinds
        stayers = Customers(self.tariff, self.conditions.offers, half_life=0)
        use = np.empty_like(self.by_class)
        for market, alike in groupby(self._calendar, lambda period: self.markets[period]):
            days = np.isin(periods, list(alike))
            use[:, days] = stayers.live(market.demand, self.tariff, kinds[days])
        return use

    def _control_group(self) -> Array | None:
        conditions = self.conditions
        if conditions.control_factors is None:
            return None
        used = self._unmoved().sum(axis=0) * conditions.control_factors
        return np.where(conditions.offers[conditions.kinds], used, np.nan)

    def _day_after(self, period: int) -> int:
        return self.settings.history_days + period * self.settings.days_per_period


def _conditions(case: Case, seed: int) -> Conditions:
    scenario, record = case.scenario, replayed_load(case)
    if scenario.schedule and scenario.schedule.calls_events and record is None:
        return with_event_days(scenario, seed)
    return Conditions.draw(scenario, seed, record)
