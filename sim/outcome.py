"""What became of a path of prices."""

from typing import Literal

import numpy as np

from ..market.arrays import Array

Outcome = Literal["converged", "still moving", "off target", "oscillating", "diverged"]

TOLERANCE = 0.01
_RECENT_STEPS = 16


def classify(prices: Array, errors: Array, intended_swing: float = 0.0) -> Outcome:
    """Judge prices by period, given each period's largest relative distance from the optimum.

    Args:
        intended_swing: Movement that is deliberate or unavoidable, such as probes or a tick.
    """
    steps = np.diff(prices, axis=0) / np.maximum(np.abs(prices[1:] + prices[:-1]) / 2, 1e-300)
    moved = np.flatnonzero(steps.any(axis=1))
    if _oscillates(steps[moved][-_RECENT_STEPS:], TOLERANCE + intended_swing):
        return "oscillating"
    if errors[-1] <= TOLERANCE:
        return "converged"
    # Look back a quarter of the run, so that rare reviews do not pass for rest.
    earlier = errors[-1 - min(max(len(errors) // 4, 1), len(errors) - 1)]
    if errors[-1] > max(errors[0], 0.5) and errors[-1] > 1.02 * earlier:
        return "diverged"
    return (
        "still moving"
        if len(errors) < 3 or errors[-1] < 0.85 * earlier or earlier - errors[-1] > 0.02
        else "off target"
    )


def settling_period(errors: Array) -> int | None:
    """The first period from which prices stay within the tolerance of the optimum."""
    outside = np.flatnonzero(errors > TOLERANCE)
    first = outside[-1] + 2 if len(outside) else 1
    return int(first) if first <= len(errors) else None


def _oscillates(steps: Array, threshold: float) -> bool:
    """Some price has been going back and forth, and its steps are still sizeable."""
    if len(steps) < 6:
        return False
    sizes = np.abs(steps)
    back_and_forth = sizes.sum(axis=0) > 1.9 * np.ptp(steps.cumsum(axis=0), axis=0)
    return bool((back_and_forth & (sizes[-len(steps) // 3 :].mean(axis=0) > threshold)).any())
