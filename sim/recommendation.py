"""The next real price step, through the same estimator and policy as a rollout."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..estimators.sample import tariff_starts
from ..market import (
    Cost,
    Demand,
    Estimate,
    Estimator,
    InputError,
    NoAnswerError,
    Observations,
    Optimum,
    Policy,
    Step,
)
from ..market.arrays import Array
from ..market.review import Diverged
from ..market.welfare import MarketState
from ..policies.beliefs import FixedDemand, recent_demands
from ..policies.posting import change_basis
from .bills import Bills, bill_impacts, peak_load
from .fitting import Fit
from .inputs import Data, data_plan, observed_range
from .plan import Books, Parts, Plan
from .randomness import stream
from .result import Result, parameter_table
from .scenario import Scenario
from .solution import checked_optimum, optimum_warnings

_DRAWS = 1000
_STAGES_AHEAD = 12
_SHORTEST_TARIFF = 28  # days


@dataclass(frozen=True, eq=False, repr=False)
class Recommendation(Result):
    """The prices to post next, and what to expect of them once customers have adapted."""

    kind = "recommendation"
    _verb = "recommend"

    observations: Observations
    estimate: Estimate
    current_prices: Array
    step: Step
    _stage: int
    _books: Books

    @property
    def next_prices(self) -> Array:
        return self.step.prices

    @property
    def basis(self) -> str:
        """What the step rests on: "estimate", "prior" or "trial"."""
        if self.estimate.identified:
            return "estimate"
        return "trial" if self.estimate.demand is None else "prior"

    @property
    def products(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "product": self.scenario.products,
                "current_price": self.current_prices,
                "next_price": self.next_prices,
                "change": (self.next_prices - self.current_prices)
                / change_basis(self.current_prices),
                "marginal_cost": self._state(self.current_prices).marginal_costs,
            }
        )

    @cached_property
    def effects(self) -> pd.DataFrame:
        """Expected changes, with 95% intervals over the uncertainty in demand.

        Demand, bills and peak are shares; money is per day. Empty when nothing is believed.
        """
        columns = ["effect", "product", "estimate", "lower", "upper"]
        if self.estimate.demand is None:
            return pd.DataFrame(columns=columns)
        central = self._changes(self.estimate.demand)
        lower = upper = np.full(len(central), np.nan)
        if uncertainty := self.estimate.uncertainty:
            generator = stream(self.scenario.seed, "draws")
            draws = [self._changes(uncertainty.draw(generator)) for _ in range(_DRAWS)]
            lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
        products, totals = (
            self.scenario.products,
            ["total_demand", "peak_demand", "bills", "revenue", "net_revenue"],
        )
        labels = ["demand"] * len(products) + totals, products + [""] * len(totals)
        return pd.DataFrame(dict(zip(columns, [*labels, central, lower, upper], strict=True)))

    @cached_property
    def path(self) -> pd.DataFrame:
        """Prices at the coming reviews if the estimate proves right. Stage 0 is today."""
        rows, books = [self.current_prices, self.next_prices], replace(self._books, balance=0.0)
        believed = replace(self.estimate, identified=True, uncertainty=None)
        for ahead in range(1, _STAGES_AHEAD if believed.demand is not None else 0):
            try:
                rows.append(
                    self._plan.review(
                        self._stage + ahead, rows[-1], believed, self.observations, books
                    ).prices
                )
            except Diverged:
                break
        products = self.scenario.products
        stages = np.repeat(np.arange(len(rows)), len(products))
        return pd.DataFrame(
            {"stage": stages, "product": products * len(rows), "price": np.ravel(rows)}
        )

    @cached_property
    def bills(self) -> Bills:
        new = self._state(self.next_prices)
        protected = [new] * self.scenario.bills.protection_periods
        responds = self.estimate.demand is not None
        return bill_impacts(self._plan, self._state(self.current_prices), new, protected, responds)

    @property
    def warnings(self) -> list[str]:
        warnings = []
        if self.basis != "estimate":
            source = (
                "This step rests on the stated prior, and so do its intervals."
                if self.basis == "prior"
                else "This step is a trial, to create the price variation that an estimate needs. "
                "State estimator.prior to step on an assumed elasticity instead."
            )
            warnings.append(f"The data do not identify demand: {self.estimate.reason}. {source}")
        last, tariff = self.observations.posted_prices()[-1], self._plan.tariff
        if self.scenario.tariff.current is None and not np.allclose(last, tariff):
            source = (
                "The prices in the data change from day to day, so tariff.prices are"
                if _is_dynamic(self.observations)
                else "The last prices in the data differ from tariff.prices, and are"
            )
            warnings.append(
                f"{source} taken as current; set tariff.current if others are in force."
            )
        if isinstance(optimum := self._optimum, Optimum):
            warnings += optimum_warnings(self._plan, optimum, observed_range(self.observations))
        elif optimum:
            warnings.append(f"The believed market gives no destination for these steps: {optimum}")
        if self._fit:
            warnings += self._fit._family_warnings()
        notes = dict.fromkeys([*self.observations.notes, *self.scenario.notes, *self.bills.notes])
        return [*warnings, *self.estimate.warnings, *notes]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "prices": self.products,
            "effects": self.effects,
            "path": self.path,
            "estimates": parameter_table(self.estimate.parameters),
            "bills": self.bills.table,
        }

    def _findings(self) -> dict[str, Any]:
        intervals = self.effects.set_index("effect").drop(columns="product")
        expected: dict[Any, Any] = {name: row.to_dict() for name, row in intervals.iterrows()}
        if expected:
            expected["demand"] = intervals.loc[["demand"]].to_dict("list")
        return {
            "basis": self.basis,
            "identified": self.estimate.identified,
            "current_prices": self.current_prices,
            "next_prices": self.next_prices,
            "optimal_prices": self._optimum.prices if isinstance(self._optimum, Optimum) else None,
            "alpha": self.step.alpha,
            "beta": self.step.beta,
            "guard": self.step.guard,
            "binding": self.step.limited_by,
            "expected_change": expected,
            "path": self.path["price"].to_numpy().reshape(-1, len(self.next_prices)),
            "estimates": self.estimate.parameters,
            "bills": self.bills.to_dict(),
        }

    @cached_property
    def _fit(self) -> Fit | None:
        """Our own fit to real data, which can be checked against the other families."""
        ours = self._plan.parts.estimator is None and self.estimate.results is not None
        real = self.estimate.identified and not self.observations.simulated
        return Fit(self._plan, self.observations, self.estimate) if ours and real else None

    @cached_property
    def _optimum(self) -> Optimum | str:
        """The believed optimum, or why there is none."""
        if self.estimate.demand is None:
            return ""
        market = self._plan.market(self.estimate.demand)
        try:
            return checked_optimum(self._plan, market, self._books.objective, self.current_prices)
        except (InputError, NoAnswerError) as error:
            return str(error)

    def _state(self, prices: Array) -> MarketState:
        return self._plan.market(_believed(self.estimate, self.observations)).at(prices)

    def _changes(self, demand: Demand) -> Array:
        market = self._plan.market(demand)
        old, new = market.at(self.current_prices), market.at(self.next_prices)
        ratios = [
            *new.quantities / old.quantities,
            new.quantities.sum() / old.quantities.sum(),
            peak_load(self._plan, new) / peak_load(self._plan, old),
            new.revenue / old.revenue,
        ]
        return np.r_[
            np.array(ratios) - 1, new.revenue - old.revenue, new.net_revenue - old.net_revenue
        ]


def recommend(
    scenario: str | Path | Scenario,
    data: Data = None,
    *,
    cost: Cost | None = None,
    estimator: Estimator | None = None,
    policy: Policy | None = None,
) -> Recommendation:
    """Estimate demand from the scenario's `[data]`, or from `data`, and take one step."""
    plan, observations = data_plan(scenario, data, Parts(None, cost, estimator, policy))
    if unread := [
        name
        for name, q in zip(observations.products, recent_demands(observations), strict=True)
        if not q > 0
    ]:
        raise InputError(
            f"the data hold no complete day of {unread[0]!r}; give data that cover every product."
        )
    estimate = plan.estimator(lambda: plan.demand).estimate(observations, None)
    current, stage = _current_prices(plan, observations), _stage(plan, observations)
    plan = replace(plan, current=current)
    books = _books(plan, observations, estimate, current)
    try:
        step = plan.review(stage, current, estimate, observations, books)
    except Diverged as finding:
        raise NoAnswerError(f"{finding}; set policy.guard = true.") from None
    return Recommendation(plan, observations, estimate, current, step, stage, books)


def _believed(estimate: Estimate, observations: Observations) -> Demand:
    return estimate.demand or FixedDemand(recent_demands(observations))


def _spells(observations: Observations) -> Array:
    """For how many days each tariff in the data held."""
    starts = observations.days[tariff_starts(observations.posted_prices().round(10))]
    return np.diff(starts, append=observations.days[-1] + 1).astype(float)


def _is_dynamic(observations: Observations) -> bool:
    """Whether the last prices are one day's draw, rather than a tariff that still stands."""
    spells = _spells(observations)
    brief = spells[-4:].max() < _SHORTEST_TARIFF and len(spells) > 3
    return bool(brief and not observations.simulated)


def _current_prices(plan: Plan, observations: Observations) -> Array:
    if stated := plan.scenario.tariff.current:
        return np.array(stated)
    last = observations.posted_prices()[-1]
    unchanged = np.isclose(last, plan.tariff, rtol=1e-10, atol=0)
    return np.where(unchanged | _is_dynamic(observations), plan.tariff, last)


def _stage(plan: Plan, observations: Observations) -> int:
    """The number of this review, which is that of the tariffs so far."""
    if observations.periods is not None:
        return max(int(observations.periods[-1]) // plan.scenario.world.review_every, 1)
    return max(int((_spells(observations) >= _SHORTEST_TARIFF).sum()), 1)


def _books(plan: Plan, observations: Observations, estimate: Estimate, current: Array) -> Books:
    # A rollout's own accounts show today's net revenue exactly, as they did when it ran.
    replayed = observations.simulated and plan.scenario.demand is not None
    demand = plan.demand if replayed else _believed(estimate, observations)
    objective, balance = plan.objective(demand), plan.opening_balance
    usual = recent_demands(observations) * observations.exposure
    used = np.where(np.isnan(observations.demands), usual, observations.demands)
    if (periods := observations.periods) is not None and objective.net_revenue is not None:
        settled = (periods > 0) & (periods <= periods[-1] - periods[-1] % plan.true_up_periods)
        if settled.any():
            _, earned = plan.market(demand).takings(
                observations.posted_prices()[settled], used[settled]
            )
            balance += (earned - objective.net_revenue) * int(settled.sum())
    last_year = used[observations.days > observations.days[-1] - 365].mean(axis=0)
    return Books(plan.cost, objective, balance, plan.usage_by_class(None, current, last_year))
