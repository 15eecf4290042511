"""A utility's books, kept from its observations."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..case.known import Known
from ..common.arrays import Array, Mask
from ..market import Cost, Demand, Objective, Observations
from ..market.units import DAYS_PER_YEAR
from ..market.values.sales import Sales
from ..policies.beliefs import recent_demands
from .supplier import Supplier


@dataclass(frozen=True, eq=False)
class Books:
    """Where a utility stands.

    Attributes:
        cost: As it is now.
        balance: In any balancing account: net revenue beyond the requirement, at the last true-up.
        usage: Each class's mean daily purchases over the last year.
    """

    cost: Cost
    objective: Objective
    balance: float
    usage: Mapping[str, Array]


def keep_books(
    supplier: Supplier,
    observations: Observations,
    today: Sales,
    costs: Mapping[int, Cost],
    period: int,
    believed: Demand | None = None,
) -> Books:
    """The books at the end of `period`.

    Args:
        today: Sales on the starting tariff.
        costs: By the period from which each held.
        believed: How the peak answers to prices, where capacity has a cost.
    """
    known, objective = supplier.known, supplier.objective(today, believed)
    balance, due = 0.0, objective.net_revenue
    if known.objective and known.objective.balancing and due is not None:
        collected = _beyond(due, supplier, observations, costs, period, believed)
        balance = known.objective.balance + collected
    usage = _Usage(supplier, observations, today)
    return Books(costs[max(costs)], objective, balance, usage)


def _beyond(
    due: float,
    supplier: Supplier,
    observations: Observations,
    costs: Mapping[int, Cost],
    period: int,
    believed: Demand | None,
) -> float:
    """Net revenue beyond what is `due` each day, over the periods that have been settled."""
    if (periods := observations.periods) is None:
        return 0.0
    known, used, balance = supplier.known, _filled(observations), 0.0
    settled = (periods > 0) & (periods <= period - period % true_up_periods(known))
    spells = np.searchsorted(list(costs), periods, side="right") - 1
    for spell, cost in enumerate(costs.values()):
        if (days := settled & (spells == spell)).any():
            posted = observations.posted_prices()[days]
            earned = supplier.earnings(posted, used[days], cost, believed)
            balance += (earned - due) * int(days.sum())
    if observations.revenue_gaps is not None:
        balance += float(observations.revenue_gaps[settled].sum())
    balance -= _capacity_not_saved(supplier, observations, settled, believed)
    for start, stop in pairwise([*known.other_charges.changes, np.inf]):
        rise = supplier.in_period(int(start)).fixed_revenue - supplier.fixed_revenue
        balance += rise * int((settled & (start <= periods) & (periods < stop)).sum())
    return balance


class _Usage(Mapping[str, Array]):
    """Few reviews ask what each class buys, so the readings are added up only then."""

    def __init__(self, supplier: Supplier, observations: Observations, today: Sales) -> None:
        self._supplier, self._observations, self._today = supplier, observations, today
        stated = {name: np.array(row) for name, row in supplier.known.tariff.sales.items()}
        self._shares = Sales(stated) if stated and not observations.opening_sales else today

    def __iter__(self) -> Iterator[str]:
        return iter(self._shares.by_class)

    def __len__(self) -> int:
        return len(self._shares.by_class)

    def __getitem__(self, name: str) -> Array:
        return self._rows[name]

    @cached_property
    def _rows(self) -> dict[str, Array]:
        days = self._observations.days
        recent = _filled(self._observations)[days > days.max(initial=0) - 365]
        totals = recent.mean(axis=0) if len(recent) else self._today.total
        accounts = self._supplier.accounts(self._shares.split(totals))
        return dict(zip(accounts.names, accounts.use, strict=True))


def true_up_periods(known: Known) -> int:
    """How often the balancing account is settled. Prices must have had time to answer."""
    yearly = round(DAYS_PER_YEAR / known.days_per_period)
    periods = (known.objective and known.objective.recovery_periods) or yearly
    return max(periods, known.review_every + 2 * known.notice_periods)


def _capacity_not_saved(
    supplier: Supplier, observations: Observations, days: Mask, believed: Demand | None
) -> float:
    """Earnings credit the cut in the peak that all customers would make, but only some moved."""
    if not (believed and observations.trial):
        return 0.0
    market, total = supplier.market(believed), 0.0
    if (capacity := market.capacity_cost) is None:
        return 0.0
    before = market.at(supplier.tariff).quantities_by_day_type
    tables = observations.posted_prices(), observations.trial.shares_moved(supplier.tariff)
    spells, lengths = np.unique(np.stack(tables, axis=1)[days], axis=0, return_counts=True)
    for (prices, shares), length in zip(spells, lengths.tolist(), strict=True):
        new = market.at(prices)
        actual = market.supplied(before + shares * (new.quantities_by_day_type - before))
        total += length * (capacity.at(actual).total - new.capacity_cost)
    return total


def _filled(observations: Observations) -> Array:
    """A reading that is missing is billed at the product's recent mean."""
    lost = np.isnan(observations.demands)
    if not lost.any():
        return observations.demands
    usual = recent_demands(observations) * observations.exposure
    return np.where(lost, usual, observations.demands)
