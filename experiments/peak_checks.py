"""Does `windows` agree with solving each window, and do event days recover the response?

The load and day-ahead prices are PJM's for 2025, and are not part of ratestep.
"""

import numpy as np
import pandas as pd
from harness import jobs, public_file, run
from joblib import Parallel, delayed

from ratestep.sim import Scenario, choose_window, solve, study

NIGHT = {"product": "night", "hours": "22:00-07:00"}
PEAK = {"product": "peak", "hours": "16:00-21:00", "days": "weekdays"}
CRITICAL = {"product": "critical", "hours": "16:00-21:00", "events": 12}


def pjm(*windows: dict[str, object]) -> Scenario:
    """A revenue-neutral move from a flat $0.15, at an elasticity of −0.1."""
    return Scenario(
        products=["night", "day", "peak"],
        data={"file": public_file("loads/pjm-load.csv")},
        schedule={"timezone": "America/New_York", "default": "day", "windows": [NIGHT, *windows]},
        demand={"model": "calibrated", "elasticity": -0.1},
        cost={"model": "wholesale", "file": public_file("loads/pjm-prices.csv")},
        tariff={"prices": [0.15] * 3},
        objective={"net_revenue": "today", "exact": True},
        policy={"max_change": 0.05},
    )


def solved_gain(hours: str) -> float:
    """Net revenue is held, so all the gain is the customers'."""
    solution = solve(pjm(PEAK | {"hours": hours, "outranks": True}))
    return solution.optimum.state.consumer_surplus - solution.today.consumer_surplus


def windows(quick: bool) -> dict[str, float]:
    tried = choose_window(pjm(PEAK), "peak").candidates.head(2 if quick else None)
    solved = np.array(Parallel(jobs(quick) or -1)(map(delayed(solved_gain), tried["hours"])))
    return {
        "windows solved": len(tried),
        "start of the best": tried["start"].iloc[0],
        "length of the best": tried["length"].iloc[0],
        "rank of the best by solve": np.where(tried["reversed"], -np.inf, solved).argmax() + 1,
        "largest gap in gain, as a share": np.abs(tried["gain"] / solved - 1).max(),
    }


def events(quick: bool) -> dict[str, float]:
    world = {"world.periods": 4 if quick else 12, "world.days_per_period": 91}
    result = study(pjm(PEAK, CRITICAL).with_settings(world), 1 if quick else 100, jobs=jobs(quick))
    found = result.parameters.set_index("parameter").loc["substitution"]
    return {
        "rollouts with event days": len(result.runs),
        "of which estimated substitution": found["estimated"],
        "its mean": found["mean"],
        "its coverage": found["coverage"],
    }


def measure(quick: bool) -> pd.DataFrame:
    return pd.DataFrame((windows(quick) | events(quick)).items(), columns=["check", "value"])


if __name__ == "__main__":
    run(__file__, measure)
