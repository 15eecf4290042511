"""A utility: it observes, re-estimates and steps, on simulated readings or real ones."""

from dataclasses import replace

import numpy as np

from ..common.arrays import Array
from ..market import Demand, Estimate, Estimator, Observations, Policy, Review, Step
from ..market.values.sales import Sales
from ..policies.beliefs import yearly_demand
from ..policies.posting import post
from ..policies.shrinkage import Shrinkage, shrinkage_of
from .books import Books, keep_books, true_up_periods
from .supplier import Supplier


class Utility:
    """It learns of demand through `observe` alone.

    Attributes:
        costs: Its costs, by the period from which each has held.
        earlier_reviews: Those in its data that came before the rollout began.
    """

    observations: Observations

    def __init__(self, supplier: Supplier, estimator: Estimator, policy: Policy | None) -> None:
        self.supplier, self.estimator = supplier, estimator
        self.policy = policy or supplier.known.policy.build()
        self.costs, self.earlier_reviews = {0: supplier.cost}, 0
        self.estimate = Estimate(None, identified=False, reason="there are no readings yet")

    def observe(self, observations: Observations) -> Estimate:
        """Take in every reading so far, and estimate demand again."""
        self.observations = observations
        self.estimate = self.estimator.estimate(observations, self.estimate)
        return self.estimate

    def set_aside(self, reason: str) -> None:
        """Keep of the readings only their level, as if prices had never changed."""
        seen = self.observations
        usual = np.where(
            np.isfinite(seen.prices), seen.last_year().posted_prices().mean(axis=0), np.inf
        )
        flat = replace(seen, prices=usual, posted=None, control=None, trial=None)
        self.estimate = replace(self.estimator.estimate(flat, None), reason=reason, warnings=())

    @property
    def shrinkage(self) -> Shrinkage | None:
        known = self.supplier.known
        if not known.policy.cautious:
            return None
        return shrinkage_of(self.estimate, self.observations, known.menu.day_types)

    @property
    def believed_demand(self) -> Demand:
        """With no more response than is known."""
        if self.estimate.demand is None:
            return yearly_demand(self.observations, self.supplier.known.day_types)
        return shrinkage.demand if (shrinkage := self.shrinkage) else self.estimate.demand

    def books(self, period: int) -> Books:
        supplier, seen = self.supplier, self.observations
        if (today := seen.opening_sales) is None:
            today = Sales.at(supplier.market(self.believed_demand).at(supplier.tariff))
        believed = self.believed_demand if supplier.capacity else None
        return keep_books(supplier, seen, today, self.costs, period, believed)

    def first_period(self, stage: int) -> int:
        """The period of the rollout in which the prices of a review come into force."""
        known = self.supplier.known
        return (stage - self.earlier_reviews) * known.review_every + known.notice_periods + 1

    def review(self, stage: int, prices: Array, estimate: Estimate, books: Books) -> Step:
        """One rate review: the policy proposes, and the caps and limits dispose."""
        supplier, known, objective = self.supplier, self.supplier.known, books.objective
        if known.objective and known.objective.balancing and objective.net_revenue is not None:
            days = true_up_periods(known) * known.days_per_period
            objective = replace(objective, net_revenue=objective.net_revenue - books.balance / days)
        before, after = (supplier.in_period(self.first_period(stage) - lag) for lag in (1, 0))
        review = Review(
            stage=stage,
            prices=prices.copy(),
            estimate=estimate,
            observations=self._as_charged(),
            cost=books.cost,
            objective=objective,
            constraints=supplier.constraints,
            max_change=known.policy.max_change,
            max_bill_change=known.limits.max_bill_change,
            tick=known.limits.tick,
            usage=books.usage,
            fixed_charges=after.charges_of(books.usage),
            fixed_charges_before=before.charges_of(books.usage),
            day_types=known.menu.day_types,
            own=supplier.own,
            capacity=supplier.capacity,
            fixed_revenue=after.fixed_revenue,
        )
        return post(review, self.policy.step(review))

    def _as_charged(self) -> Observations:
        """A trial's total answers to the mean price paid, not to the one posted."""
        seen, tariff = self.observations, self.supplier.tariff
        return replace(seen, prices=seen.trial.mean_prices(tariff)) if seen.trial else seen
