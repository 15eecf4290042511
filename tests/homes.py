"""A dozen homes' hourly readings over a year, and a market on their scale."""

import numpy as np
import pandas as pd

from ratestep.sim import Scenario

HOURS = pd.date_range("2023-01-01", periods=8760, freq="h", tz="UTC")
PEAK = np.asarray((HOURS.hour >= 16) & (HOURS.hour < 21))
_random = np.random.default_rng(1)
KWH = _random.lognormal(-0.6, 0.7, (12, 1)) * (1 + _random.random((12, 1)) * PEAK)
KWH = (KWH * _random.lognormal(0, 0.3, (12, 8760))).round(4)
CUSTOMERS = 500_000
SALES = [KWH.mean(axis=0)[hours].sum() * CUSTOMERS / 365 / 1e6 for hours in (~PEAK, PEAK)]


def write_homes(path, kwh=KWH):
    columns = {f"home {number}": row for number, row in enumerate(kwh)}
    pd.DataFrame({"time": HOURS, **columns}).to_parquet(path, index=False)
    return {"file": str(path), "demand": "*", "unit": "kWh"}


def market(**settings):
    """In keywords, __ stands for the dot."""
    scenario = Scenario(
        products=["base", "peak"],
        schedule={
            "timezone": "UTC",
            "default": "base",
            "windows": [{"product": "peak", "hours": "16:00-21:00"}],
        },
        demand={"model": "calibrated", "quantities": SALES, "elasticity": -0.2},
        cost={"model": "constant", "marginal": [0.08, 0.2]},
        tariff={"prices": [0.2, 0.2], "customers": CUSTOMERS},
        objective={"net_revenue": "today", "exact": True},
        world={"periods": 6, "noise": 0},
        estimator={"method": "oracle"},
    )
    return scenario.with_settings({key.replace("__", "."): x for key, x in settings.items()})
