"""Running one rollout."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

from threadpoolctl import ThreadpoolController

from ..case.case import Case
from ..case.parts import Parts
from ..case.preparing import load_case
from ..common.progress import task
from ..market import Cost, Demand, Estimator, InputError, Policy
from ..scenario.scenario import Scenario
from ..scenario.toml import load_scenario
from ..utility.beliefs import estimator_for, likelihood_for
from ..utility.supplier import Supplier, opened_supplier
from ..utility.utility import Utility
from .results.rollout import Rollout, rollout_of
from .results.scorecard import Scorecard
from .world.population import Population
from .world.replay import replayed_load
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
    case, parts = load_case(scenario, demand=demand), Parts(demand, cost, estimator, policy)
    return rollout_of(roll_out(case, parts, case.scenario.seed), parts)


def roll_out(
    case: Case,
    parts: Parts,
    seed: int,
    setting: tuple[Supplier, Truth] | None = None,
    make_utility: Callable[[Supplier, World, Parts], Utility] | None = None,
) -> Scorecard:
    """Set a utility in a world, and let them run. `setting` saves a call of `set_up`."""
    settings, (supplier, truth) = case.scenario.world, setting or set_up(case, parts)
    # The matrices are small: more threads only slow them, and could reorder their sums.
    with _thread_pools().limit(limits=1):
        world = (WavedWorld if case.scenario.enrolment else World)(
            case, supplier.ledger, truth, seed
        )
        utility = (make_utility or _utility)(supplier, world, parts)
        with task("Billing periods", settings.periods, lambda: len(world.periods)):
            world.run(utility)
    old_use = world.use_on_the_old_tariff() * world.conditions.factors
    return Scorecard(
        case,
        supplier,
        truth,
        world.periods,
        old_use[settings.history_days :],
        world.conditions.weather,
        utility.observations,
        utility.estimate,
        world.divergence,
    )


def set_up(case: Case, parts: Parts) -> tuple[Supplier, Truth]:
    """All that comes before the first random draw. A study shares it between seeds."""
    _check(case, parts)
    supplier = opened_supplier(case.known, case.demand, parts.cost)
    if case.scenario.enrolment:
        Population.of(case, supplier.ledger)  # refused now, if it cannot be drawn from
    with _thread_pools().limit(limits=1):
        return supplier, unfold(case.scenario.world, supplier, case.demand)


def _utility(supplier: Supplier, world: World, parts: Parts) -> Utility:
    estimator = parts.estimator or estimator_for(supplier.known, world.demand_now)
    return Utility(supplier, estimator, parts.policy)


def _check(case: Case, parts: Parts) -> None:
    """Refuse a rollout that is too large, or in which the estimator could never learn."""
    scenario, known = case.scenario, case.known
    limits, count = scenario.limits, len(scenario.products)
    replayed_load(case)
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
