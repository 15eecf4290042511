"""What does a gentler rollout cost, and what does learning on the way add?

The utility starts out believing that every λ is 30% below its true value.
"""

import numpy as np
import pandas as pd
from harness import in_percent, jobs, legend, lines, run, side_by_side

from ratestep.sim import load_scenario, solve, study

BELIEF = {"model": "exponential", "lambda": [7, 10.5, 14, 21], "q0": 100}


def measure(quick: bool) -> pd.DataFrame:
    paper = load_scenario("paper", {"estimator.prior": BELIEF, "world.periods": 4 if quick else 36})
    start = np.array(paper.tariff.prices)
    aim = solve(paper.with_settings({"demand": BELIEF})).prices
    preset = {"policy.method": "schedule", "policy.max_change": np.inf, "policy.prices": [aim]}
    phase_ins = [
        np.geomspace(start, aim, steps + 1)[1:] for steps in ([3] if quick else [3, 6, 12, 24, 35])
    ]
    caps = {"policy.max_change": [0.1] if quick else [0.025, 0.05, 0.1, 0.2, 0.5, np.inf]}
    plans = {
        "One jump": (preset, {}),
        "Fixed phase-in": (preset, {"policy.prices": phase_ins}),
        "Staged, α = 0.3": ({}, caps),
        "Newton, α = 1": ({"policy.method": "newton", "policy.alpha": 1}, caps),
    }
    tables = []
    for plan, (settings, grid) in plans.items():
        cells = study(
            paper.with_settings(settings), 2 if quick else 40, grid, jobs=jobs(quick)
        ).cells
        attainable = cells["gain_mean"] + cells["loss_mean"]
        columns = {
            "plan": plan,
            "largest_change": cells["largest_change_mean"],
            "share_gained": cells["gain_mean"] / attainable,
            "share_gained_se": cells["gain_mean_se"] / attainable,
            "price_error": cells["price_error_median"],
        }
        tables.append(pd.DataFrame(columns).sort_values("largest_change"))
    return pd.concat(tables)


def draw(table: pd.DataFrame):
    figure, (axes,) = side_by_side(1)
    lines(axes, table, "plan", "largest_change", "share_gained")
    axes.set(
        xscale="log",
        xticks=[0.025, 0.05, 0.1, 0.2, 0.5, 1, 2],
        xlabel="Largest single price change",
    )
    axes.set_ylabel("Share of the attainable gain")
    in_percent(axes.xaxis, axes.yaxis)
    legend(figure, axes)
    return figure


if __name__ == "__main__":
    run(__file__, measure, draw)
