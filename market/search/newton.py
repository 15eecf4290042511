"""The appendix's Newton method, with linear limits and a line search."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array, Mask
from ...common.errors import InfeasibleError, InputError, NoAnswerError, UnboundedError
from ..welfare import NET_REVENUE, MarketState, Weights
from .constraints import Constraints, is_positive_definite, made_positive_definite

_MAX_STEPS = 1000
_SETTLED = 1e-9
_SLIVER = 1e-11  # of total demand
_RUNAWAY = 1e6  # times the starting price level


@dataclass(frozen=True)
class Lagrangian:
    """An objective plus μ (NR − N0) − penalty (NR − N0)² / 2, the augmented Lagrangian.

    With no penalty it is the objective alone. As a `floor`, the terms vanish once NR is ample.
    """

    objective: Weights
    requirement: float = 0.0
    multiplier: float = 0.0
    penalty: float = 0.0
    floor: bool = False

    def multiplier_at(self, state: MarketState) -> float:
        multiplier = self.multiplier - self.penalty * (state.net_revenue - self.requirement)
        return max(multiplier, 0.0) if self.floor else multiplier

    def weights_at(self, state: MarketState) -> Weights:
        revenue, cost, surplus = self.objective
        multiplier = self.multiplier_at(state)
        return Weights(revenue + multiplier, cost + multiplier, surplus)

    def gain(self, old: MarketState, new: MarketState) -> float:
        supplier = self.objective._replace(surplus=0.0)
        gain = new.value(supplier) - old.value(supplier)
        if self.objective.surplus:
            gain += self.objective.surplus * _surplus_change(old, new)
        if self.penalty:
            before, after = self.multiplier_at(old), self.multiplier_at(new)
            gain += (before - after) * (before + after) / (2 * self.penalty)
        return gain

    def stiffness(self, state: MarketState) -> Array | float:
        """The penalty's share of the negative Hessian."""
        if not self.penalty or (self.floor and self.multiplier_at(state) == 0):
            return 0.0
        slope = state.gradient(NET_REVENUE)
        return self.penalty * np.outer(slope, slope)


def maximise(lagrangian: Lagrangian, state: MarketState, constraints: Constraints) -> MarketState:
    """Climb from `state`, which must be within the limits, to a local maximum."""
    runaway, first_sales = _RUNAWAY * _reach(state).max(), state.quantities.sum()
    for count in range(_MAX_STEPS):
        prices, weights = state.prices, lagrangian.weights_at(state)
        gradient = state.gradient(weights)
        metric = newton_metric(state, weights, constraints, lagrangian.stiffness(state))
        try:
            step = constraints.best(prices, gradient, metric) - prices
        except np.linalg.LinAlgError:  # as when every price has all but reached zero
            break
        settled = np.abs(step) <= _SETTLED * np.maximum(np.abs(prices), np.abs(prices).mean())
        if (settled | (unsold(state) & (count > _MAX_STEPS // 10))).all():
            return state.market.at(prices + step)
        step /= max(1.0, (np.abs(step) / _reach(state)).max())
        better = _line_search(lagrangian, state, step, float(gradient @ step))
        if better is None:
            break
        state = better
        shut_down = _minimises_cost(weights) and state.quantities.sum() < _SLIVER * first_sales
        if shut_down or state.prices.max() > runaway:
            if lagrangian.penalty and not _minimises_cost(weights):
                raise InfeasibleError(
                    f"a net revenue of {lagrangian.requirement:.6g} would take prices a million "
                    "times higher. Change objective.net_revenue."
                )
            raise UnboundedError(_why_unbounded(state, weights))
    raise NoAnswerError(
        "the search for optimal prices did not settle; it stopped at "
        f"{np.array2string(state.prices, precision=4, threshold=8)}. It may be best not to sell "
        "some product at all, or to give it away; set limits.max_price and limits.min_price."
    )


def unsold(state: MarketState) -> Mask:
    """The products that sell so little that the objective cannot tell what they should cost."""
    return state.quantities < _SLIVER * state.quantities.sum()


def newton_metric(
    state: MarketState, weights: Weights, constraints: Constraints, stiffness: Array | float = 0.0
) -> Array:
    """The negative Hessian where the objective is concave, else the markup form's −J."""
    metric = stiffness - state.hessian(weights)
    if is_positive_definite(metric):
        return metric
    # Concavity is needed only along the limits that bind, so stiffen the directions across them.
    held = constraints.rows[constraints.active(state.prices)]
    for factor in (1.0, 1e2, 1e4) if len(held) else ():
        stiffened = metric + factor * np.abs(metric).max() * held.T @ held
        if is_positive_definite(stiffened):
            return stiffened
    return made_positive_definite(stiffness - max(map(abs, weights)) * state.jacobian.T)


def _line_search(
    lagrangian: Lagrangian, state: MarketState, step: Array, slope: float
) -> MarketState | None:
    size = abs(state.revenue) + abs(state.cost) + abs(state.consumer_surplus)
    rounding = 1e-13 * size * max(map(abs, lagrangian.weights_at(state)))
    for length in 0.5 ** np.arange(50):
        try:
            trial = state.market.at(state.prices + length * step)
            if lagrangian.gain(state, trial) >= 1e-4 * length * slope - rounding:
                return trial
        except InputError:  # outside the prices that the demand model allows
            continue
    return None


def _surplus_change(old: MarketState, new: MarketState) -> float:
    symmetric = np.abs(old.jacobian - old.jacobian.T).max() <= 1e-9 * np.abs(old.jacobian).max()
    if symmetric and not getattr(old.market.demand, "surplus_is_rough", False):
        return new.consumer_surplus - old.consumer_surplus
    # With an asymmetric J surplus depends on the path, so follow the step itself.
    middle = old.market.at((old.prices + new.prices) / 2)
    mean = (old.quantities + 4 * middle.quantities + new.quantities) / 6
    return float(mean @ (old.prices - new.prices))


def _reach(state: MarketState) -> Array:
    """How far each price may move at once without leaping onto a plateau where nothing sells."""
    slopes = np.abs(np.diag(state.jacobian))
    choke = np.divide(state.quantities, slopes, out=np.zeros_like(slopes), where=slopes > 0)
    reach = np.maximum(np.abs(state.prices), choke)
    return np.where(reach > 0, reach, reach.max() or 1.0)


def _minimises_cost(weights: Weights) -> bool:
    return not weights.surplus and weights.revenue < weights.cost


def _why_unbounded(state: MarketState, weights: Weights) -> str:
    if _minimises_cost(weights):
        return (
            "no finite optimum exists: cost keeps falling as prices rise, while net revenue stays "
            "above the floor. Set limits.max_price."
        )
    elasticity = -state.level_elasticity
    beta = 1 - weights.surplus / weights.revenue if weights.revenue else 1.0
    return (
        "no finite optimum exists: the objective keeps improving as prices rise. Demand is too "
        f"inelastic: 1% on every price cuts it by {elasticity:.3g}%, and an optimum needs more "
        f"than β = {beta:.3g}. Lower objective.beta, maximise welfare subject to "
        "objective.net_revenue, or set limits.max_price."
    )
