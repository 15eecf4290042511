"""Rounding prices to a tick."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from .arrays import Array
from .constraints import Constraints
from .errors import InfeasibleError
from .objective import Objective
from .welfare import NET_REVENUE, MarketState

# What missing the requirement by a tick on every price costs, against moving every price a tick.
_EXACT_WEIGHT, _FLOOR_WEIGHT = 4.0, 100.0


def on_the_tick(
    prices: Array,
    tick: float,
    allowed: Constraints,
    objective: Objective,
    earning: MarketState | None,
) -> Array:
    """The nearest allowed multiples of `tick`. Plain rounding could break a limit.

    Given `earning`, the market at `prices`, they also keep close to any revenue requirement.
    """
    lower, upper = allowed.box
    free, count = lower < upper, len(prices)
    least = np.where(free & (prices > 1e-6 * tick), 1.0, -np.inf)  # nothing is rounded to free

    def snapped(ticks: Array) -> Array:
        return np.where(free, np.round(np.maximum(np.round(ticks), least) * tick, 12), prices)

    slope, gap = np.zeros(count), 0.0
    if earning is not None and objective.net_revenue is not None:
        scale = np.abs(earning.gradient(NET_REVENUE)).sum() or 1.0
        slope = earning.gradient(NET_REVENUE) / scale
        gap = (objective.net_revenue - earning.net_revenue) / scale
    if not slope.any() and allowed.allow(rounded := snapped(prices / tick)):
        return rounded

    # The unknowns are the ticks, each one's distance from its price, and the miss in revenue.
    eye, zeros, sides = np.eye(count), np.zeros((count, 1)), [-1.0, 1.0][: 1 + objective.exact]
    rows = np.vstack(
        [
            np.c_[allowed.rows, np.zeros((len(allowed.rows), count + 1))],
            np.c_[eye, -eye, zeros],
            np.c_[-eye, -eye, zeros],
            *(np.r_[side * slope, np.zeros(count), -1.0] for side in sides),
        ]
    )
    # A gap that the caps left open is not for rounding to close.
    due = slope @ prices + (0.0 if objective.exact else min(gap, 0.0))
    bounds = np.r_[allowed.bounds, prices, -prices, np.multiply(sides, due)] / tick
    found = milp(
        np.r_[
            np.zeros(count),
            np.ones(count),
            count * (_EXACT_WEIGHT if objective.exact else _FLOOR_WEIGHT),
        ],
        integrality=np.r_[free, np.zeros(count + 1)],
        bounds=Bounds(np.r_[least, np.zeros(count + 1)], np.inf),  # pyright: ignore[reportArgumentType]
        constraints=LinearConstraint(rows, ub=bounds),  # pyright: ignore[reportArgumentType]
        options={"node_limit": 2000},
    )
    if found.x is None:
        raise InfeasibleError(
            f"no prices on a tick of {tick:g} keep the limits and caps; "
            "use a finer limits.tick or a larger policy.max_change."
        )
    return snapped(found.x[:count])
