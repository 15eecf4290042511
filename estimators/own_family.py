"""A user's own family of demand, in the form that the likelihood needs."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, Self

import numpy as np

from ..common.arrays import Array
from ..market import Demand, InputError, Observations
from ..market.calendar.day_types import DayTypes
from ..market.demand.protocol import daily_quantities
from .families import Family

_STEP = 1e-5  # as a share of a coordinate, or of 0.1 if that is more
_RESERVED = ("noise", "adjustment_days")


class DemandFamily(Protocol):
    """A family of your own for `MaximumLikelihood` to fit.

    It may add `positive`, the names of parameters to fit as logs, and `name`, for reports. With
    `log_slopes(parameters, prices)`, which gives ∂log q/∂parameter by product and parameter for
    one day's prices, derivatives are not taken by finite differences.
    """

    @property
    def start(self) -> Mapping[str, float]:
        """Each parameter's name, and a guess of the right order from which to search."""
        ...

    def demand(self, parameters: Mapping[str, float], /) -> Demand: ...


class OwnFamily(Family):
    """Large parameters are fitted in tens, hundreds and so on, so that one step suits them all."""

    curved, any_value = True, 100.0

    def __init__(
        self,
        own: DemandFamily,
        products: Sequence[str],
        base_prices: Array,
        day_types: DayTypes | None = None,
        pooled: bool = False,
    ) -> None:
        self.own, self.name = own, str(getattr(own, "name", type(own).__name__))
        super().__init__(products, base_prices, day_types, pooled)

    @classmethod
    def seeing(cls, own: DemandFamily, observations: Observations) -> Self:
        """With no scenario, the first prices are the tariff, and the days show their types."""
        if (mixtures := observations.mixtures) is None:
            types = DayTypes.tally(1.0 * np.isfinite(observations.prices))
        else:
            types = DayTypes(mixtures.max(axis=-1).mean(axis=0), np.sign(mixtures.sum(axis=0)))
        tariff = np.nan_to_num(observations.posted_prices()[0], nan=1.0)
        return cls(own, observations.products, tariff, types, observations.pooled)

    def _lay_out(self) -> None:
        check_family(self.own)
        self.names, positive = list(self.own.start), getattr(self.own, "positive", ())
        self.logged = np.array([name in positive for name in self.names])
        sizes = np.maximum(np.abs(np.array([*self.own.start.values()], dtype=float)), 1.0)
        self.scales = np.where(self.logged, 1.0, 10 ** np.floor(np.log10(sizes)))

    @property
    def responsive(self) -> int:
        return len(self.names)

    def demand(self, coordinates: Array) -> Demand:
        return self.own.demand(self.named(coordinates))

    def coordinates(self, demand: Demand) -> Array | None:
        values = stated_parameters(demand, self.names)
        return None if values is None else self.placed(values)

    def start(self, observations: Observations) -> Array:
        start = self.placed(self.own.start)
        read = observations.demands > 0
        prices = observations.prices[read.any(axis=1).argmax()]
        quantities = np.asarray(self.demand(start).quantities(prices), dtype=float)
        if quantities.shape != prices.shape or not (quantities[prices < np.inf] > 0).all():
            raise InputError(
                f"at its start, the {self.name} family gives quantities of {quantities.tolist()} "
                f"for prices of {prices.tolist()}; each product on offer needs a positive one."
            )
        return start

    def log_quantities(self, coordinates: Array, prices: Array) -> tuple[Array, Array]:
        tariffs, rows = np.unique(prices, axis=0, return_inverse=True)
        if analytic := getattr(self.own, "log_slopes", None):
            named = self.named(coordinates)
            slopes = np.array([analytic(named, each) for each in tariffs], dtype=float)
            slopes *= np.where(self.logged, [*named.values()], self.scales)
            slopes[np.isinf(tariffs)] = 0.0
        else:
            sizes = _STEP * np.where(self.logged, 1.0, np.maximum(np.abs(coordinates), 0.1))
            changes = [
                _difference(lambda by: self._logs(coordinates + by, tariffs), step)
                for step in np.diag(sizes)
            ]
            slopes = np.stack(changes, axis=-1) / sizes
        return self._logs(coordinates, tariffs)[rows.ravel()], slopes[rows.ravel()]

    def with_moves(self, coordinates: Array, prices: Array, moves: Array) -> tuple[Array, Array]:
        logs, slopes = self.log_quantities(coordinates, prices)
        shifts = _difference(lambda by: self._logs(coordinates, prices + by), _STEP * moves)
        return logs, np.dstack([slopes, shifts / _STEP])

    def _logs(self, coordinates: Array, prices: Array) -> Array:
        quantities = daily_quantities(self.demand(coordinates), prices)
        return np.log(np.maximum(np.where(np.isfinite(prices), quantities, 0.0), 1e-300))


def check_family(own: DemandFamily) -> None:
    name, start = type(own).__name__, getattr(own, "start", None)
    if not (isinstance(start, Mapping) and start and callable(getattr(own, "demand", None))):
        raise InputError(
            f"{name} is not a family of demand; give it `start`, a dict of each parameter's name "
            "and first guess, and a method `demand(parameters)`."
        )
    if taken := [key for key in _RESERVED if key in start]:
        raise InputError(f"{name}.start has {taken[0]!r}, a name that the fit uses; rename it.")
    if unknown := [key for key, value in start.items() if not np.isfinite(value).all()]:
        raise InputError(f"{name}.start needs one finite number for {unknown[0]!r}.")
    if several := [key for key, value in start.items() if np.ndim(value)]:
        raise InputError(f"{name}.start has several values for {several[0]!r}; name each one.")
    if wrong := [key for key in getattr(own, "positive", ()) if not start.get(key, 0) > 0]:
        raise InputError(f"{name}.positive has {wrong[0]!r}; give it a start above zero.")


def stated_parameters(demand: Demand, names: Sequence[str]) -> Mapping[str, float] | None:
    """A demand of one's own is in a family if its `parameters` have all the family's names."""
    values = getattr(demand, "parameters", None)
    return values if isinstance(values, Mapping) and values.keys() >= set(names) else None


def _difference(function: Callable[[Array], Array], step: Array) -> Array:
    return (function(step) - function(-step)) / 2
