"""The supplier's side of the market: its tariff, costs, limits and objective."""

from collections.abc import Iterable, Mapping
from copy import copy
from functools import cached_property

import numpy as np

from ..billing.linear import Accounts, daily_charge
from ..case.known import Known
from ..common.arrays import Array
from ..market import Cost, Demand, InputError, Market, Objective
from ..market.search.constraints import Constraints
from ..market.values.sales import EVERYONE, Sales
from ..policies.beliefs import FixedDemand


class Supplier:
    """Known tables, as the objects that do the work.

    Args:
        cost: In place of the scenario's.
        current: The prices now in force, at which frozen ones stay, if not the tariff.
    """

    def __init__(self, known: Known, cost: Cost | None = None, current: Array | None = None):
        self.capacity = None if cost else known.capacity
        if (cost := cost or (known.cost and known.cost.build())) is None:
            raise InputError("the scenario has no [cost] table; add one.")
        self.known, self.cost, self.tariff = known, cost, known.menu.prices
        self.current = self.tariff if current is None else current
        rivals = known.limits.competitor
        self.own = np.array([name not in rivals for name in known.products]) if rivals else None

        self.fixed_charges = self._charges_in(0)

    @property
    def fixed_revenue(self) -> float:
        return sum(self.fixed_charges.values())

    def in_period(self, period: int) -> "Supplier":
        """With the other charges of that period. Period 0 has today's."""
        if (charges := self._charges_in(period)) == self.fixed_charges:
            return self
        later = copy(self)
        later.fixed_charges = charges
        return later

    @property
    def in_the_end(self) -> "Supplier":
        return self.in_period(self.known.other_charges.changes[-1])

    def _charges_in(self, period: int) -> dict[str, float]:
        """What each class pays a day, whatever the prices, in the scenario's money."""
        known, counts = self.known, self.known.customers
        monthly = {name: known.other_charges.monthly(name, period) for name in counts}
        if any(monthly.values()) and None in counts.values():
            where = "tariff.customers" if EVERYONE in counts else "customers in every class"
            what = "tariff.fixed_charge" if known.tariff.fixed_charge else "a charge per customer"
            raise InputError(f"{what} needs the number who pay it; set {where}.")
        return {
            name: daily_charge(monthly[name]) / known.units.kwh * (count or 0)
            for name, count in counts.items()
        }

    @cached_property
    def constraints(self) -> Constraints:
        return self.known.limits.constraints(self.known.products, self.current)

    def market(self, demand: Demand, cost: Cost | None = None) -> Market:
        types = self.known.menu.day_types
        return Market(demand, cost or self.cost, types, self.own, self.fixed_revenue, self.capacity)

    def accounts(self, use: Mapping[str, Array]) -> Accounts:
        """What the classes, or all of them together, buy from this supplier."""
        bought = {name: row if self.own is None else row * self.own for name, row in use.items()}
        return Accounts.of(bought, self.charges_of(bought))

    def charges_of(self, payers: Iterable[str]) -> dict[str, float]:
        charges = {EVERYONE: self.fixed_revenue} | self.fixed_charges
        return {name: charges.get(name, 0.0) for name in payers}

    def earnings(
        self, prices: Array, use: Array, cost: Cost | None = None, demand: Demand | None = None
    ) -> float:
        """Mean net revenue over actual days, given a row of `use` for each.

        `demand` says how the peak, and so the cost of capacity, answers to prices.
        """
        market = self.market(demand or FixedDemand(self.known.day_types.spread(use.mean(0))), cost)
        return market.takings(np.broadcast_to(prices, use.shape), use)[1]

    def objective(self, today: Sales, demand: Demand | None = None) -> Objective:
        """The objective, where today's net revenue is what the tariff earns on those sales."""
        if (section := self.known.objective) is None:
            raise InputError("the scenario has no [objective] table; add one, such as mu = 0.")
        requirement, types = section.requirement, self.known.day_types
        if requirement == "today":
            days, opening = today.on_each(types), self.in_period(0)
            demand = demand or FixedDemand(days)
            earned = [opening.earnings(self.tariff, day[None], None, demand) for day in days]
            requirement = float(types.shares @ earned)
        return Objective(section.weight, requirement, section.exact, section.goal == "least_cost")
