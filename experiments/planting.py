"""A known response planted in Ontario's load, by `world.replay`.

The load is the IESO's, in daily MWh for night, day and peak. It is not part of ratestep.
"""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from harness import public_file

from ratestep.estimators import CESFamily, MaximumLikelihood
from ratestep.sim import Scenario, simulate

PRODUCTS, FLAT = ["night", "day", "peak"], np.full(3, 0.1)
TRUTH = {"substitution": 0.1, "daily_elasticity": -0.1}


@cache
def folder() -> tempfile.TemporaryDirectory[str]:
    """It lasts as long as the process, since every rollout reads its scenario's file."""
    return tempfile.TemporaryDirectory()


@cache
def ontario(temperature: bool) -> Scenario:
    """With temperature, only the years that have it."""
    load = pd.read_csv(public_file("ontario/load.csv"))
    load = load.loc[: load["Temp (C)"].last_valid_index()] if temperature else load.iloc[:, :4]
    file = Path(folder().name, "with temperature.csv" if temperature else "load.csv")
    load.to_csv(file, index=False)
    return Scenario(
        products=PRODUCTS,
        data={"file": file},
        demand={"model": "calibrated", "elasticity": -0.1},
        cost={"model": "constant", "marginal": 0.1},
        tariff={"prices": FLAT},
        objective={"mu": 0},
        world={"replay": True, "periods": 1},
        estimator={"method": "oracle"},  # only the closing fit is wanted
    )


def planted_fit(
    seed: int, log_prices: np.ndarray, days: int, temperature: bool
) -> dict[str, float]:
    """After a flat year, each row of prices holds for `days`. Returns how the intervals fare."""
    settings = {
        "world": {
            "replay": True,
            "history_days": 365 - days,
            "days_per_period": days,
            "periods": len(log_prices) + 1,
        },
        "policy": {"method": "schedule", "prices": FLAT * np.exp(log_prices), "max_change": np.inf},
    }
    seen = simulate(ontario(temperature).with_settings(settings), seed=seed).observations
    found = MaximumLikelihood(CESFamily(PRODUCTS, FLAT)).estimate(seen).parameters
    scores = {}
    for name, truth in TRUTH.items():
        estimate, _, lower, upper = found.get(name, [np.nan] * 4)
        scores |= {
            f"{name}_covered": lower <= truth <= upper,
            f"{name}_found": lower * upper > 0 and estimate * truth > 0,
            f"{name}_half_width": (upper - lower) / 2,
            f"{name}_error": estimate - truth,
        }
    return scores
