"""Running one rollout."""

from functools import cache
from pathlib import Path

from threadpoolctl import ThreadpoolController

from ..market import Cost, Demand, Estimator, InputError, Optimum, Policy
from .inputs import resolve
from .plan import Parts, Plan
from .rollout import Rollout
from .scenario import Scenario
from .scenario_file import load_scenario
from .solution import true_optimum
from .trace import Trace
from .truth import true_markets
from .world import World

MAX_ROLLOUT_PRODUCTS = 200
MAX_READINGS = 2_000_000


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
    scenario = resolve(load_scenario(scenario, None if seed is None else {"seed": seed}))
    return roll_out(Plan(scenario, Parts(demand, cost, estimator, policy)))


def roll_out(plan: Plan) -> Rollout:
    check_size(plan.scenario)
    # The matrices are small: more threads only slow them, and could reorder their sums.
    with _thread_pools().limit(limits=1):
        objective, optima = plan.objective(plan.demand), true_optima(plan)
        world = World(plan, [best.state.market for best in optima], objective, plan.scenario.seed)
        world.run()
    trace = Trace(plan, objective, world.periods, optima[1 : len(world.periods) + 1])
    return Rollout(plan, world.observations, world.estimate, trace, world.divergence)


def true_optima(plan: Plan) -> list[Optimum]:
    """The optimum in periods 0 (any history) to the last, found once for each distinct market."""
    objective, optima = plan.objective(plan.demand), []
    for market in true_markets(plan):
        if optima and market is optima[-1].state.market:
            optima.append(optima[-1])
        else:
            start = optima[-1].prices if optima else plan.tariff
            optima.append(true_optimum(plan, market, objective, start))
    return optima


def check_size(scenario: Scenario) -> None:
    count = len(scenario.products)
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


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
