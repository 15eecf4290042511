"""Does look-ahead hold up on markets that it was not built for?"""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np
import pandas as pd
from harness import jobs, run
from joblib import Parallel, delayed

from ratestep.market import RatestepError
from ratestep.sim import Scenario, load_scenario, simulate, solve

FRESH_SEED = 2028  # no policy was tuned on these markets
SEEDS = {"stalled": 1, "flat": 3}  # for each market
PROBES = (0.01, 0.02, 0.04, 0.08)


def flat_market(random: np.random.Generator) -> Scenario:
    """The paper's models, with 2 to 6 products and every number drawn afresh."""
    products = int(random.integers(2, 7))
    settings = {
        "products": [f"p{number}" for number in range(products)],
        "demand.lambda": np.sort(np.exp(random.uniform(np.log(8), np.log(35), products))),
        "cost.base_capacity": random.uniform(80, 160) / products,
        "cost.base_cost": 4 / products,
        "tariff.prices": [random.uniform(0.04, 0.08)] * products,
        "objective.mu": random.uniform(0.3, 1.2),
        "world.noise": random.uniform(0.03, 0.15),
    }
    return load_scenario("paper", settings)


def stalled_market(random: np.random.Generator) -> Scenario | None:
    """On the tariff that is optimal for a prior with today's sales and the wrong elasticity."""
    market = flat_market(random).with_settings({"world.periods": 120})
    best = solve(market)
    prices, state = best.prices, best.today.market.at(best.prices)
    elasticity = (state.jacobian @ prices).sum() / state.quantities.sum()
    elasticity *= random.uniform(1.25, 1.6) ** random.choice([-1, 1])
    prior = {"model": "calibrated", "family": "exponential", "elasticity": elasticity}
    for _ in range(40):
        market = market.with_settings({"tariff.prices": prices})
        prior["quantities"] = state.market.at(prices).quantities
        try:
            believed = solve(market.with_settings({"demand": prior})).prices
        except RatestepError:
            return None
        if np.abs(believed / prices - 1).max() < 1e-3:
            return market.with_settings({"estimator.prior": prior, "estimator.prior_spread": 0.1})
        prices = np.sqrt(prices * believed)
    return None


def markets(kind: str, seed: int) -> Iterator[Scenario]:
    for number in count():
        random = np.random.default_rng([seed, number])
        if kind == "flat":
            required = {"objective": {"net_revenue": "today"}} if number % 2 else {}
            yield flat_market(random).with_settings(required)
        elif market := stalled_market(random):
            yield market


def regrets(kind: str, market: Scenario, seeds: range) -> dict:
    """Means over common seeds."""
    policies = {"eq28": {}, "lookahead": {"policy.method": "lookahead"}}
    policies |= {f"probe_{size}": {"policy.probe": size} for size in PROBES if kind == "stalled"}
    return {"kind": kind, "products": len(market.products)} | {
        name: np.mean([simulate(market.with_settings(keys), seed=s).regret for s in seeds])
        for name, keys in policies.items()
    }


def by_market(quick: bool) -> pd.DataFrame:
    horizon = {"world.periods": 3} if quick else {}
    work = (
        delayed(regrets)(kind, market.with_settings(horizon), range(k * seeds, (k + 1) * seeds))
        for kind, seeds in SEEDS.items()
        for k, market in enumerate(islice(markets(kind, FRESH_SEED), 1 if quick else 50))
    )
    return pd.DataFrame(Parallel(jobs(quick) or -1)(work))


def measure(quick: bool) -> pd.DataFrame:
    """Hindsight picks one size of probe for all the markets, or the best for each."""
    table = by_market(quick)
    probes = table.filter(like="probe_")
    table = table.assign(
        best_probe=probes[probes.mean().idxmin()],
        best_probe_for_each=probes.min(axis=1),
        no_worse_than_eq28=table["lookahead"] <= table["eq28"],
    )
    kept = ["eq28", "lookahead", "best_probe", "best_probe_for_each", "no_worse_than_eq28"]
    return table.groupby("kind")[kept].mean().reset_index()


if __name__ == "__main__":
    run(__file__, measure)
