"""One run of a study: a rollout and its oracle twin, reduced to the figures that a study keeps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np

from ...case.parts import Parts
from ...common.randomness import run_seed
from ...estimators import MaximumLikelihood, judge
from ...estimators.likelihood import LEAST_NOISE
from ...market import RatestepError
from ...market.values.sales import Sales
from ...scenario.scenario import Scenario
from ...utility.beliefs import likelihood_for
from ..results.scorecard import Scorecard
from .drawn_truth import with_drawn_truth
from .sharing import Shared, only_reseeded, shared_by

FAILED = "failed"


class Figures(NamedTuple):
    """Losses and gains are per day. Balances and the shortfall are shares of a year's revenue."""

    price_error: float
    periods_to_converge: float
    largest_change: float
    loss: float
    loss_from_gradualism: float
    loss_from_ignorance: float
    gain: float
    welfare_gain: float
    cost_saving: float
    bill_increase: float
    revenue_shortfall: float
    closing_balance: float
    largest_balance: float
    first_period_out_of_reach: float


class WaveFigures(NamedTuple):
    """Of a rollout in waves, at its end. `measured` is 1 if that is the verdict on its data."""

    measured: float
    enrolled: float
    selection_revenue: float
    surcharge: float
    bill_shock: float


@dataclass(frozen=True, eq=False)
class Run:
    """Plain data, so that it passes between processes and through JSON unchanged.

    Attributes:
        parameters: By name: the truth, estimate, lower and upper ends, and Cramér-Rao bound.
        paths: By name, a value (or a row of prices) for each period.
    """

    cell: int
    run: int
    outcome: str
    failure: str = ""
    figures: dict[str, float] = field(default_factory=dict)
    parameters: dict[str, list[float]] = field(default_factory=dict)
    paths: dict[str, Any] = field(default_factory=dict)
    release: str = version("ratestep")

    @property
    def is_lasting(self) -> bool:
        """False for a failure that names an exception, which may be the machine's fault."""
        return not re.match(r"[A-Z_]\w*: ", self.failure)


def run_batch(
    scenario: Scenario, parts: Parts, cell: int, numbers: Sequence[int], study: UUID
) -> list[Run]:
    shared = shared_by(study, cell)
    runs = []
    for number in numbers:
        try:
            runs.append(_run(scenario, parts, cell, number, shared))
        except RatestepError as error:
            runs.append(Run(cell, number, FAILED, str(error)))
        except Exception as error:  # a user's own class may raise anything; the study must go on
            runs.append(Run(cell, number, FAILED, f"{type(error).__name__}: {error}"))
    return runs


def _run(base: Scenario, parts: Parts, cell: int, number: int, shared: Shared) -> Run:
    scenario = with_drawn_truth(base, run_seed(base.seed, number))
    if not only_reseeded(scenario, base):
        shared = Shared()
    card = shared.roll_out(scenario, parts)
    told = parts.estimator is None and scenario.estimator.method == "oracle"
    gradual = card.losses.mean() if told else shared.twins_loss(scenario, parts)
    paths = {
        "prices": card.prices,
        "price_error": card.errors,
        "net_revenue": np.array([period.net_revenue for period in card.periods]),
    }
    failure = f"the closing fit failed: {card.estimate.reason}" if card.estimate.failed else ""
    outcome = FAILED if failure else card.outcome
    figures = _figures(card, gradual) | _wave_figures(card, parts)
    return Run(cell, number, outcome, failure, figures, _parameters(card, parts), paths)


def _wave_figures(card: Scorecard, parts: Parts) -> dict[str, float]:
    if not card.enrolled:
        return {}
    last, measured = card.enrolled[-1], np.nan
    if parts.estimator is None and card.scenario.estimator.method == "mle":
        estimator = likelihood_for(card.supplier.known, like=card.estimate)
        measured = judge(estimator, card.observations, card.estimate).status == "measured"
    figures = WaveFigures(
        measured, last.enrolled, last.selection_revenue, last.surcharge, last.bill_shock
    )
    return {name: float(value) for name, value in figures._asdict().items()}


def _figures(card: Scorecard, gradual: float) -> dict[str, float]:
    loss = card.losses.mean()
    balances = card.balances / card.yearly_revenue
    pairs = list(zip(card.states, card.unchanged, strict=True))
    welfare = [
        new.net_revenue + new.consumer_surplus - old.net_revenue - old.consumer_surplus
        for new, old in pairs
    ]
    figures = Figures(
        price_error=card.errors[-1],
        periods_to_converge=card.periods_to_converge or np.nan,
        largest_change=np.abs(card.changes).max(),
        loss=loss,
        loss_from_gradualism=gradual,
        loss_from_ignorance=loss - gradual,
        gain=card.gains.mean(),
        welfare_gain=float(np.mean(welfare)),
        cost_saving=float(np.mean([old.cost - new.cost for new, old in pairs])),
        bill_increase=_bill_increase(card),
        revenue_shortfall=max(-balances.min(), 0.0),
        closing_balance=balances[-1],
        largest_balance=np.abs(balances).max(),
        first_period_out_of_reach=min(card.out_of_reach, default=np.nan),
    )
    return {name: float(value) for name, value in figures._asdict().items()}


def _bill_increase(card: Scorecard) -> float:
    """The most that any class's bill stands above today's in any period, at today's use.

    In waves, it is for those on the new prices, and only while there are any.
    """
    supplier, use = card.supplier, Sales.at(card.unchanged[0]).by_class
    today = supplier.accounts(use).bills(supplier.tariff)
    changes = [
        supplier.in_period(period.number).accounts(use).changes(period.prices, today)
        for period in card.periods
        if not card.enrolled or card.enrolled[period.number - 1].enrolled
    ]
    return float(np.nanmax([*changes, 0 * today]) if card.enrolled else np.nanmax(changes))


def _parameters(card: Scorecard, parts: Parts) -> dict[str, list[float]]:
    truth, parameters, bounds = card.truths[-1], card.estimate.parameters, {}
    if parameters and card.estimate.results is not None and _likelihood_is_true(card):
        estimator = parts.estimator or likelihood_for(card.supplier.known, like=card.estimate)
        if isinstance(estimator, MaximumLikelihood):
            bounds = estimator.lower_bounds(card.estimate, truth)
    return {
        name: [
            truth.get(name, np.nan),
            value.estimate,
            value.lower,
            value.upper,
            float(bounds.get(name, np.nan)),
        ]
        for name, value in parameters.items()
    }


def _likelihood_is_true(card: Scorecard) -> bool:
    """Whether the estimator's model is exactly the world's, as the Cramér-Rao bound assumes."""
    world, estimator = card.scenario.world, card.scenario.estimator
    misbehaves = [
        world.common_noise,
        world.persistence,
        world.outliers,
        world.control_group,
        card.enrolled,
        world.drift,
        world.replay,
        world.events,
    ]
    return (
        type(card.estimate.demand) is type(card.states[0].market.demand)
        and world.noise > LEAST_NOISE
        and not any(misbehaves)
        and estimator.memory_days is None
        and not estimator.drift
        and estimator.adjustment == (world.adjustment_days > 0)
    )
