"""A utility: it observes, re-estimates and steps, on simulated readings or real ones."""

from dataclasses import replace

import numpy as np

from ..common.arrays import Array
from ..market import Demand, Estimate, Estimator, Observations, Policy, Review, Step
from ..policies.beliefs import yearly_demand
from ..policies.shrinkage import Shrinkage, shrinkage_of
from .bill_cap import ChargesAtReview, post_within_cap
from .books import Bookkeeper, Books, true_up_periods
from .supplier import Supplier


class Utility:
    """It learns of demand through `observe` alone.

    Attributes:
        earlier_reviews: Those in its data that came before the rollout began.
    """

    observations: Observations

    def __init__(self, supplier: Supplier, estimator: Estimator, policy: Policy | None) -> None:
        self.supplier, self.estimator = supplier, estimator
        self.policy = policy or supplier.known.policy.build()
        self.bookkeeper, self.earlier_reviews = Bookkeeper(supplier.cost), 0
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
        """At the end of `period`. Today's sales are on record, or else as now believed."""
        supplier, seen = self.supplier, self.observations
        today = seen.opening_sales or supplier.sales_today(self.believed_demand)
        if supplier.capacity and today.peak is None:
            today = replace(today, peak=supplier.sales_today(self.believed_demand).peak)
        opened = supplier.opened(today)
        return self.bookkeeper.books(opened, seen, period, lambda: self.believed_demand)

    def first_period(self, stage: int) -> int:
        """The period of the rollout in which the prices of a review come into force."""
        known = self.supplier.known
        return (stage - self.earlier_reviews) * known.review_every + known.notice_periods + 1

    def review(self, stage: int, prices: Array, estimate: Estimate, books: Books) -> Step:
        """One rate review: the policy proposes, and the caps and limits dispose."""
        supplier, known, objective = books.supplier, self.supplier.known, books.objective
        if known.objective and known.objective.balancing and objective.net_revenue is not None:
            days = true_up_periods(known) * known.days_per_period
            objective = replace(objective, net_revenue=objective.net_revenue - books.balance / days)
        period = self.first_period(stage)
        charges = ChargesAtReview(supplier.ledger, list(books.usage), period, prices)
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
            fixed_charges=charges.after(prices),
            fixed_charges_before=charges.before(),
            day_types=known.menu.day_types,
            own=supplier.own,
            capacity=supplier.capacity,
            fixed_revenue=supplier.ledger.fixed_revenue(known.transition.since(period)),
            rebilling=supplier.rebilling(period),
        )
        return post_within_cap(review, self.policy.step(review), charges)

    def _as_charged(self) -> Observations:
        """A trial's total answers to the mean price paid, not to the one posted."""
        seen, tariff = self.observations, self.supplier.tariff
        return replace(seen, prices=seen.trial.mean_prices(tariff)) if seen.trial else seen
