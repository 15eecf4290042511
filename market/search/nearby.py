"""A shortcut to the optimum under a revenue requirement, from prices that are not far off.

Each review of a rollout solves for β again. Newton's method on the first-order conditions takes a
few steps where the method of multipliers takes dozens, but it can wander, so its answer is checked.
"""

from contextlib import suppress

import numpy as np
from scipy.linalg import null_space

from ...common.arrays import Array, solve
from ...common.errors import InputError
from ..welfare import NET_REVENUE, MarketState, Weights
from .constraints import Constraints, bordered, is_positive_definite

_MOST_STEPS = 12
_LONGEST_STEP = 0.5  # of each price
_SETTLED = 1e-6  # the step after one this short would be its square


def nearby_optimum(
    state: MarketState, requirement: float, constraints: Constraints
) -> tuple[MarketState, float] | None:
    """The most welfare that earns exactly `requirement`, and its multiplier μ; or None."""
    # It may leave the model's prices, or meet a flat spot.
    with suppress(InputError, np.linalg.LinAlgError):
        return _search(state, requirement, constraints)


def _search(
    state: MarketState, requirement: float, constraints: Constraints
) -> tuple[MarketState, float] | None:
    market, slope = state.market, state.gradient(NET_REVENUE)
    toward = solve(state.jacobian, slope)
    multiplier = max(float(toward @ state.quantities / (toward @ slope)) - 1, -0.5)
    held = at_the_start = constraints.active(state.prices)
    for _ in range(_MOST_STEPS):
        prices, rows = state.prices, np.concatenate([-slope[None], constraints.rows[held]])
        room = constraints.bounds - constraints.rows @ prices
        gaps = np.concatenate([[state.net_revenue - requirement], room[held]])
        metric = -state.hessian(_weights(multiplier))
        step, pressures = _step(metric, (1 + multiplier) * slope - state.quantities, rows, gaps)
        sizes = np.abs(prices)
        size = (np.abs(step) / np.maximum(sizes, 1e-3 * sizes.sum() / len(sizes))).max()
        length = min(1.0, _LONGEST_STEP / max(size, _SETTLED))
        state = market.at(prices + length * step)
        multiplier += length * float(pressures[0])
        # A limit that a long step overshot is let go again, once nothing presses on it.
        needed = np.where(held, at_the_start, constraints.excess(state.prices) > 0)
        needed[held] |= pressures[1:] > 0
        if size < _SETTLED and (needed == held).all():
            break
        held, slope = needed, state.gradient(NET_REVENUE)
    else:
        return None
    if held.any():
        state = market.at(state.prices.clip(*constraints.box))
    met = abs(state.net_revenue - requirement) <= 1e-9 * abs(state.revenue)
    if met and constraints.allow(state.prices) and _is_maximum(state, multiplier, metric, rows):
        return state, multiplier
    return None


def _weights(multiplier: float) -> Weights:
    return Weights(1 + multiplier, 1 + multiplier, 1.0)


def _step(metric: Array, gradient: Array, rows: Array, gaps: Array) -> tuple[Array, Array]:
    """The change in prices; and the rows' multipliers, of which the first is the change in μ.

    An equality is two rows, so least squares is needed.
    """
    count, scale, lengths = len(gradient), np.abs(metric).max(), np.sqrt(np.vecdot(rows, rows))
    system = bordered(metric / scale, rows / lengths[:, None])
    wanted = np.concatenate([gradient / scale, gaps / lengths])
    solution = np.linalg.lstsq(system, wanted)[0] if len(rows) > 1 else solve(system, wanted)
    return solution[:count].astype(float), solution[count:] * scale / lengths


def _is_maximum(state: MarketState, multiplier: float, metric: Array, rows: Array) -> bool:
    """On the near side of the monopoly's prices, concave, and pressing on every limit held."""
    concave = is_positive_definite(metric) or _is_concave_along(rows, metric)
    if not (multiplier > -1 and concave):
        return False
    if not len(limits := rows[1:]):
        return True
    from scipy.optimize import nnls  # slow to import

    pinned = null_space(limits).shape == null_space(rows).shape  # so that any μ would do
    unexplained = nnls(limits.T, state.gradient(_weights(multiplier)))[1]
    return not pinned and unexplained < 1e-7 * (1 + multiplier) * state.quantities.sum()


def _is_concave_along(rows: Array, metric: Array) -> bool:
    free = null_space(rows)
    return is_positive_definite(free.T @ metric @ free)
