"""Do a trial's intervals hold on real households?

The homes are those of UK Power Networks' Low Carbon London trial in 2013, and are not part of
ratestep. The real trial is fitted first. Then a known response is planted in random halves of
the homes that stayed on the flat rate.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from harness import jobs, public_file, run
from joblib import Parallel, delayed

from ratestep.estimators import CESFamily, MaximumLikelihood
from ratestep.market import CESDemand, Observations, Schedule
from ratestep.readers import DataSource, read_observations
from ratestep.sim import Scenario, fit

FLAT, SUBSTITUTION, FIRST_DAY = 0.14228, 0.1, 120
NEW_PRICES = FLAT * np.array([0.7, 1, 1.8])
NEW_HABITS = np.array([1.15, 1, 0.8])
EIGHT = {f"from {hour}": f"{hour}:00-{hour + 3}:00" for hour in range(0, 24, 3)}
THREE = {"night": "22:00-07:00", "peak": "16:00-21:00"}


def read_panel(hours: dict[str, str], products: list[str], quick: bool) -> Observations:
    folder = public_file("london/panel")
    source = DataSource(
        attributes=str(folder / "households.csv"), arm="tariff", price_file=folder / "prices.csv"
    )
    few = [("household", "<", "MAC000060")] if quick else None
    frame = pd.read_parquet(folder / "readings.parquet", filters=few)
    windows = [{"product": product, "hours": each} for product, each in hours.items()]
    default = "day" if "day" in products else None
    schedule = Schedule(timezone="UTC", windows=windows, default=default)
    prices = np.full(len(products), FLAT)
    return read_observations(
        source, products, schedule=schedule, energy="kWh", prices=prices, frame=frame
    )


def flat_homes(panel: Observations) -> np.ndarray:
    """Their use, by day, home and product."""
    return panel.trial.demands[:, panel.trial.arms == panel.trial.names.index("flat")]


def as_a_trial(
    panel: Observations, use: np.ndarray, treated: np.ndarray, prices: np.ndarray
) -> Observations:
    """The `treated` columns of `use` paid `prices`, and the rest the flat rate."""
    both = np.stack([np.full_like(prices, FLAT), prices], axis=1)
    trial = replace(panel.trial, arms=treated.astype(int), prices=both, demands=use)
    totals = np.nanmean(use, axis=1) * use.shape[1]
    return replace(panel, prices=prices, demands=totals, trial=trial)


def random_half(seed: int, count: int) -> np.ndarray:
    return np.random.default_rng(seed).permutation(count) < count // 2


def own_price(case: str, seen: Observations) -> dict[str, object]:
    products = list(seen.products)
    scenario = Scenario(
        products=products,
        units={"energy": "kWh"},
        tariff={"prices": [FLAT] * len(products)},
        estimator={"model": "ces"},
    )
    result = fit(scenario, seen)
    own = result.elasticities.query("demand == price")
    return {
        "case": case,
        "homes": len(seen.trial.arms),
        "verdict": result.verdict.status,
        "estimate": own["estimate"].mean(),
        "half_width": (own["upper"] - own["lower"]).mean() / 2,
    }


def real_trial(quick: bool) -> Iterator[dict[str, object]]:
    panel = read_panel(EIGHT, list(EIGHT), quick)
    yield own_price("Own-price elasticity, the real trial", panel)
    use = flat_homes(panel)
    placebo = as_a_trial(panel, use, random_half(0, use.shape[1]), panel.prices)
    yield own_price("Own-price elasticity, prices never paid", placebo)


def planted(
    panel: Observations, seed: int, habits: np.ndarray | float, totals: bool, large: bool = False
) -> list:
    """The estimate of substitution, its error and its interval."""
    use, flat = flat_homes(panel).copy(), np.full(3, FLAT)
    if large:  # an ordinary shape, at a level that halves
        use[:, 0] = (
            np.nanmean(use, axis=1) * 36 * np.median(np.nanmean(use, axis=(0, 2))) / np.nanmean(use)
        )
        use[len(use) // 2 :, 0] /= 2
    treated, prices = random_half(seed, use.shape[1]), np.full_like(panel.prices, FLAT)
    usual = np.nanmean(use, axis=(0, 1))
    response = CESDemand(flat, usual, SUBSTITUTION, -0.1).quantities(NEW_PRICES) / usual
    prices[FIRST_DAY:] = NEW_PRICES
    use[FIRST_DAY:] *= habits
    use[FIRST_DAY:, treated] *= response
    if totals:
        use = np.stack([np.nanmean(use[:, treated == arm], axis=1) for arm in (0, 1)], axis=1)
        treated = np.array([False, True])
    estimator = MaximumLikelihood(CESFamily(panel.products, flat))
    return [*estimator.estimate(as_a_trial(panel, use, treated, prices)).parameters["substitution"]]


def splits(quick: bool) -> Iterator[dict[str, object]]:
    panel = read_panel(THREE, ["night", "day", "peak"], quick)
    cases = {
        "Planted, each home": (400, 1.0, False),
        "Planted, each home, and habits change": (400, NEW_HABITS, False),
        "Planted, two totals": (200, 1.0, True),
        "Planted, each home, and one is large": (100, 1.0, False, True),
    }
    for case, (count, *how) in cases.items():
        work = (delayed(planted)(panel, seed, *how) for seed in range(1 if quick else count))
        estimates, _, lower, upper = np.array(Parallel(jobs(quick) or -1)(work)).T
        yield {
            "case": case,
            "homes": flat_homes(panel).shape[1],
            "estimate": estimates.mean(),
            "half_width": np.median(upper - lower) / 2,
            "splits": len(estimates),
            "coverage": np.mean((lower <= SUBSTITUTION) & (upper >= SUBSTITUTION)),
        }


def measure(quick: bool) -> pd.DataFrame:
    return pd.DataFrame([*real_trial(quick), *splits(quick)])


if __name__ == "__main__":
    run(__file__, measure)
