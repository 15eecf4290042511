"""When do frequent reviews and late data destabilise the loop?"""

import numpy as np
import pandas as pd
from harness import in_percent, jobs, run, side_by_side

from ratestep.sim import load_scenario, study

OBSERVED = {"policy.demands": "observed"}
STEEP = {"cost.gamma": 3, "objective.mu": 0}
POLICIES = {
    "Observed demands, paper": OBSERVED,
    "Observed demands, steep cost": OBSERVED | STEEP,
    "Fitted demands, steep cost": STEEP,
}


def measure(quick: bool) -> pd.DataFrame:
    grid = {
        "world.review_every": [1] if quick else [1, 2, 3, 6],
        "world.delay_days": [0, 30] if quick else [0, 30, 60, 120],
    }
    columns = [*grid, "price_error_median", "price_error_median_se", "outcomes_oscillating"]
    tables = []
    for policy, settings in POLICIES.items():
        paper = load_scenario("paper", settings | {"world.periods": 4 if quick else 144})
        cells = study(paper, 1 if quick else 12, grid, jobs=jobs(quick)).cells
        tables.append(cells[columns].assign(policy=policy))
    return pd.concat(tables)


def draw(table: pd.DataFrame):
    figure, panels = side_by_side(3, sharey=True)
    for axes, (policy, rows) in zip(panels, table.groupby("policy", sort=False), strict=True):
        grids = rows.pivot(index="world.review_every", columns="world.delay_days")
        errors, swinging = grids["price_error_median"], grids["outcomes_oscillating"]
        image = axes.imshow(errors, cmap="Blues", norm="log", vmin=5e-4, vmax=0.02, aspect="auto")
        for (row, column), error in np.ndenumerate(errors):
            label = f"{error:.1%}" + "\noscillates" * bool(swinging.iloc[row, column] >= 0.5)
            axes.text(
                column,
                row,
                label,
                ha="center",
                va="center",
                size=7,
                color="white" if error > 0.006 else "black",
            )
        axes.set_xticks(range(errors.shape[1]), errors.columns)
        axes.set_yticks(range(errors.shape[0]), errors.index)
        axes.set_title(policy, fontsize=9)
        axes.set(xlabel="Delay in readings, days")
        axes.grid(visible=False)
    panels[0].set_ylabel("Periods between reviews")
    in_percent(figure.colorbar(image, ax=panels, label="Median final price error").ax.yaxis)
    return figure


if __name__ == "__main__":
    run(__file__, measure, draw)
