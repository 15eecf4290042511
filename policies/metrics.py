"""Each pricing rule as a metric M, so that its undamped step is M⁻¹ times Eq. 10's residual.

Written this way the rules share one fixed point, and one way of respecting limits.
"""

from typing import Literal

import numpy as np
from scipy.linalg import null_space

from ..common.arrays import Array
from ..market.search.constraints import Constraints, is_positive_definite
from ..market.search.newton import newton_metric
from ..market.welfare import MarketState, Weights

Rule = Literal["eq28", "unguarded", "markup", "newton", "gradient"]

GUARD_MARGIN = 0.8
GUARDED = "the guard took the markup form, as β was too large for Eq. 28 at these elasticities"


def rule_metric(
    rule: Rule, state: MarketState, weights: Weights, constraints: Constraints
) -> tuple[Array, str]:
    """The rule's metric, and why it was replaced, if it was."""
    if rule == "newton":
        return newton_metric(state, weights, constraints), ""
    # The weight on revenue is 1, except under least cost, where it is β and may vanish.
    markup = -max(weights.revenue, 0.05) * state.jacobian.T
    if rule == "markup":
        return markup, ""
    if rule == "gradient":
        return markup.diagonal().max() * np.eye(len(markup)), ""
    beta = weights.revenue - weights.surplus
    if beta == 0:
        return markup, ""
    if state.prices.min() <= 0:
        return markup, GUARDED
    pull = np.diag(state.quantities / state.prices)
    # This test is |β| < 0.8 × the smallest eigenvalue of E, without finding the eigenvalues.
    # A negative β meets no pole, but a large one slows Eq. 28 to a crawl.
    if rule == "unguarded" or is_positive_definite(markup - abs(beta) * pull / GUARD_MARGIN):
        return markup - beta * pull, ""
    return markup, GUARDED


def convergence_rates(metric: Array, hessian: Array, held: Array) -> np.ndarray:
    """The eigenvalues 1 − ρ of I − ∂m̂/∂m, along the directions that the rows `held` leave free."""
    free = null_space(held) if len(held) else np.eye(len(metric))
    return np.linalg.eigvals(np.linalg.solve(free.T @ metric @ free, -free.T @ hessian @ free))


def largest_stable_alpha(rates: np.ndarray) -> float:
    """min 2 (1 − Re ρ) / |1 − ρ|²: a step that is damped less than this overshoots for ever."""
    return float((2 * np.real(rates) / np.abs(rates) ** 2).min(initial=np.inf))


def fastest_alpha(rates: np.ndarray) -> float:
    """The α that shrinks the slowest and the stiffest directions equally, with a safety margin."""
    stable = rates[np.real(rates) > 0]  # far from the optimum the objective need not be concave
    if not len(stable):
        return 1.0
    balanced = 2 / (np.abs(stable).min() + np.abs(stable).max())
    return float(min(1.0, balanced, 0.9 * largest_stable_alpha(stable)))
