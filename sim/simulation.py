"""Running one rollout."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import ThreadpoolController

from ..analysis.load_impacts import load_impact
from ..case.known import Known
from ..case.parts import Parts, fitted_family, true_demand
from ..case.preparing import resolve
from ..common.progress import task
from ..market import Cost, Demand, Estimator, InputError, Policy
from ..scenario.idle import idle_warnings
from ..scenario.scenario import Scenario
from ..scenario.toml import load_scenario
from ..utility.beliefs import estimator_for, likelihood_for
from ..utility.supplier import Supplier
from ..utility.utility import Utility
from .results import tables as rollout_tables
from .results.bills import rollout_bills
from .results.rollout import Rollout
from .results.scorecard import Scorecard
from .results.warnings import rollout_warnings
from .world.population import with_population
from .world.replay import checked_record, on_a_stretch, replay_warnings
from .world.truth import Truth, unfold
from .world.waves import WavedWorld
from .world.world import World

MAX_ROLLOUT_PRODUCTS = 200
MAX_READINGS = 2_000_000


@task("Simulating")
def simulate(
    scenario: str | Path | Scenario,
    *,
    seed: int | None = None,
    demand: Demand | None = None,
    cost: Cost | None = None,
    estimator: Estimator | None = None,
    policy: Policy | None = None,
) -> Rollout:
    """Observe, re-estimate and step, period after period.

    `seed` and the four parts replace the scenario's own. Oscillation and divergence are results;
    see `Rollout.outcome`.

    Raises:
        NoAnswerError: The true market has no optimum, or the limits cannot be kept.
    """
    scenario = load_scenario(scenario, None if seed is None else {"seed": seed})
    scenario = prepared(scenario, demand, hourly=True)
    parts = Parts(demand, cost, estimator, policy)
    card = roll_out(scenario, parts)
    bills = rollout_bills(card)
    return Rollout(
        scenario=scenario,
        outcome=card.outcome,
        final_prices=card.prices[-1],
        optimal_prices=card.optima[-1].prices,
        price_error=float(card.errors[-1]),
        periods_to_converge=card.periods_to_converge,
        largest_change=float(np.abs(card.changes).max()),
        observations=card.observations,
        estimate=card.estimate,
        periods=rollout_tables.by_product(card),
        totals=rollout_tables.totals(card),
        estimates=rollout_tables.estimates(card),
        bills=bills,
        load=load_impact(card.supplier, card.unchanged[-1], card.states[-1]),
        enrolment=rollout_tables.enrolment(card),
        warnings=[
            *rollout_warnings(card),
            *replay_warnings(scenario),
            *idle_warnings(scenario),
            *scenario.notes,
            *bills.notes,
        ],
        _card=card,
        _family=fitted_family(scenario, parts),
        _own_parts=parts.names,
    )


def prepared(scenario: Scenario, demand: Demand | None, hourly: bool = False) -> Scenario:
    """With all that a rollout needs from the user's files, which a study's workers do not have."""
    return with_population(resolve(scenario, demand=demand, hourly=hourly), demand)


def roll_out(
    scenario: Scenario,
    parts: Parts,
    setting: tuple[Supplier, Truth] | None = None,
    make_utility: Callable[[Supplier, Estimator, Policy | None], Utility] = Utility,
) -> Scorecard:
    """Set a utility in a world, and let them run. `setting` saves a call of `set_up`."""
    scenario = on_a_stretch(scenario)
    supplier, truth = setting or set_up(scenario, parts)
    # The matrices are small: more threads only slow them, and could reorder their sums.
    with _thread_pools().limit(limits=1):
        world = (
            WavedWorld(scenario, truth, supplier) if scenario.enrolment else World(scenario, truth)
        )
        estimator = parts.estimator or estimator_for(supplier.known, world.demand_now)
        utility = make_utility(supplier, estimator, parts.policy)
        with task("Billing periods", scenario.world.periods, lambda: len(world.periods)):
            world.run(utility)
    old_use = world.use_on_the_old_tariff() * world.conditions.factors
    return Scorecard(
        scenario,
        supplier,
        truth.objective,
        world.periods,
        truth.optima[1 : len(world.periods) + 1],
        old_use[scenario.world.history_days :],
        world.conditions.weather,
        utility.observations,
        utility.estimate,
        world.divergence,
        truth.out_of_reach,
        world.enrolled,
    )


def set_up(scenario: Scenario, parts: Parts) -> tuple[Supplier, Truth]:
    """All that comes before the first random draw. A study shares it between seeds."""
    known = Known.of(scenario, parts.demand)
    _check(scenario, known, parts)
    demand, supplier = true_demand(scenario, parts.demand), Supplier(known, parts.cost)
    with _thread_pools().limit(limits=1):
        return supplier, unfold(scenario.world, supplier, demand)


def _check(scenario: Scenario, known: Known, parts: Parts) -> None:
    """Refuse a rollout that is too large, or in which the estimator could never learn."""
    limits, count = scenario.limits, len(scenario.products)
    if scenario.world.replay:
        checked_record(scenario)
    if count > MAX_ROLLOUT_PRODUCTS:
        raise InputError(
            f"a rollout is limited to {MAX_ROLLOUT_PRODUCTS} products, and there are {count}; "
            "merge some, or use `solve`."
        )
    if (readings := count * scenario.world.days) > MAX_READINGS:
        raise InputError(
            f"days × products is {readings:,}, past the limit of {MAX_READINGS:,}; lower "
            "world.periods."
        )
    if parts.estimator is None and scenario.estimator.method == "mle":
        held = {
            "matrix": limits.frozen or limits.competitor or limits.tied,
            "ces": count > 1 and any(len(set(group)) == count for group in limits.tied),
        }
        if likelihood_for(known).prior is None and held.get(known.family):
            raise InputError(
                f"[limits] keep prices from varying in every way that the {known.family} "
                "family needs to be identified; give estimator.prior, or choose another "
                "estimator.model."
            )


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
