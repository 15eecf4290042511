"""How much of an estimated response to act on.

The response to a change in prices splits into independent directions, such as a shift between
products and a rise in all prices. Each has an elasticity and a standard error. One that is well
known is believed in full, and one that is lost in its error not at all.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ..common.arrays import Array
from ..market import Demand, Estimate, Observations
from ..market.calendar.day_types import DayTypes
from ..market.values.estimate import NUDGE
from ..market.welfare import costless
from .posting import change_basis

_WELL_KNOWN = 4.0  # standard errors from no response
_RAMP = 2.0  # belief begins this many standard errors sooner
_WILD = 0.25  # each such step in the error itself asks for one standard error more
_PRECISE = 0.06  # of each parameter; errors this small need no closer look


@dataclass(frozen=True, eq=False)
class MutedDemand:
    """Demand as if customers saw only the part `heard @ change` of any change from `anchor`."""

    demand: Demand
    anchor: Array
    heard: Array
    surplus_is_rough: ClassVar = True

    def quantities(self, prices: Array) -> Array:
        return self.demand.quantities(self._seen(prices))

    def jacobian(self, prices: Array) -> Array:
        return self.demand.jacobian(self._seen(prices)) @ self.heard * np.isfinite(prices)

    def consumer_surplus(self, prices: Array) -> float:
        offered = np.isfinite(prices)
        ends = self.quantities(prices) + self.quantities(np.where(offered, self.anchor, np.inf))
        return float(ends @ np.where(offered, self.anchor - prices, 0.0)) / 2

    def _seen(self, prices: Array) -> Array:
        offered = np.isfinite(prices)
        seen = self.anchor + self.heard @ np.where(offered, prices - self.anchor, 0.0)
        lowest = np.minimum(prices, self.anchor)  # some models need positive prices
        return np.where(offered, np.maximum(seen, np.minimum(lowest, lowest / 2)), np.inf)


class Shrinkage(NamedTuple):
    """An estimate that is not well known in every direction.

    Attributes:
        demand: With only as much response as is known. It is what to count on.
        expected: With the whole response in any direction that is known at all, to forecast by.
        trust: The share believed, in each direction.
        elasticity: How much more elastic every product would have to be for all to be well known.
            Markups are set as if it were, so that with no knowledge there are none.
    """

    demand: Demand
    expected: Demand
    trust: Array
    elasticity: float


def shrinkage_of(
    estimate: Estimate, observations: Observations, types: DayTypes | None
) -> Shrinkage | None:
    """None if the estimate may be taken as it stands: well known, exact, or held by a prior."""
    demand, nudged = estimate.demand, getattr(estimate.uncertainty, "nudged", None)
    if demand is None or nudged is None or estimate.has_prior or _precise(estimate):
        return None
    anchor = observations.last_year().posted_prices().mean(axis=0)  # where the level is best known
    state, *others = (costless(each, types).at(anchor) for each in (demand, *nudged()))
    sold = np.maximum(state.quantities, 1e-9 * state.quantities.max())
    scales = np.sqrt(change_basis(anchor) / sold)
    slopes = -np.outer(scales, scales) * state.jacobian
    nudges = np.array([other.jacobian for other in others]) - state.jacobian
    changes = np.outer(scales, scales) * nudges
    directions = np.linalg.eigh((slopes + slopes.T) / 2)[1]
    shortfalls, trust = _judged(slopes, changes, directions)
    if shortfalls.max() <= 0:
        return None
    # The wild response to a price that hardly moved has a part in each of those directions. The
    # axes of the error keep it apart from the prices that did move.
    axes = np.linalg.eigh(np.einsum("kij,kil->jl", changes, changes))[1]
    apart = _judged(slopes, changes, axes)
    if np.count_nonzero(apart[1] == 1) > np.count_nonzero(trust):
        directions, (shortfalls, trust) = axes, apart
    counted, expected = (
        MutedDemand(
            demand, anchor, (scales[:, None] * directions * shares) @ (directions.T / scales)
        )
        for shares in (trust, np.ceil(trust))
    )
    return Shrinkage(counted, expected, trust, float(shortfalls.max()))


def _judged(slopes: Array, changes: Array, directions: Array) -> tuple[Array, Array]:
    """In each direction: how far the elasticity falls short of well known, and the trust in it."""
    elasticities = np.vecdot(directions.T @ slopes, directions.T)
    errors = np.sqrt(((changes @ directions) ** 2).sum(axis=(0, 1))) / NUDGE
    shortfalls = (_WELL_KNOWN + errors / _WILD) * errors - elasticities
    return shortfalls, np.clip(1 - shortfalls / np.maximum(_RAMP * errors, 1e-300), 0.0, 1.0)


def _precise(estimate: Estimate) -> bool:
    known = [x for name, x in estimate.parameters.items() if name != "noise"]
    sound = bool(known) and not estimate.warnings  # such as of a wrong sign
    return sound and all(x.std_error < _PRECISE * abs(x.estimate) for x in known)
