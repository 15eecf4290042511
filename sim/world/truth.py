"""The hidden market in each billing period, after drift and events, and its optimum."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, is_dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from ...analysis.optimum import checked_optimum
from ...common.arrays import Array
from ...market import ClassDemand, Demand, InputError, Market, Optimum, RatestepError
from ...market.cost import ScaledCost
from ...market.demand.anchored import AnchoredDemand
from ...market.search.optimum import OutOfReachError
from ...market.units import DAYS_PER_YEAR
from ...market.welfare import MarketState
from ...scenario.tables.world import WorldSection
from ...utility.supplier import Supplier

_LEVELS = ("q0", "base_quantities")


@dataclass(frozen=True, eq=False)
class Truth:
    """What only the world knows. Lists run from period 0 (any history) to the last.

    Attributes:
        unchanged: The market, had the starting tariff stayed.
        out_of_reach: The periods in which no prices meet the requirement, and the optimum is
            what comes nearest.
    """

    markets: list[Market]
    optima: list[Optimum]
    unchanged: list[MarketState]
    out_of_reach: list[int]


def unfold(world: WorldSection, supplier: Supplier, demand: Demand) -> Truth:
    markets, objective, start = (
        list(_markets(world, supplier, demand)),
        supplier.objective,
        supplier.tariff,
    )
    optima, unchanged, out_of_reach = {}, {}, set()
    for period, market in enumerate(markets):
        if market in optima:
            continue
        try:
            optima[market] = checked_optimum(supplier, market, objective, start)
        except OutOfReachError as error:  # a shock that the plan cannot bear is a finding
            if not period:  # and so is a wait for new charges, if with those there is an answer
                checked_optimum(supplier, supplier.final_market(demand), objective, start)
            optima[market] = error.nearest
            out_of_reach.add(market)
        except RatestepError as error:
            if period:
                error.args = (f"from period {period}, after world.events and world.drift, {error}",)
            raise
        start, old = optima[market].prices, supplier.market(market.demand, market.cost)
        unchanged[market] = replace(old, capacity=market.capacity_cost).at(supplier.tariff)
    short = [period for period, each in enumerate(markets) if period and each in out_of_reach]
    return Truth(markets, [optima[m] for m in markets], [unchanged[m] for m in markets], short)


def _markets(world: WorldSection, supplier: Supplier, start: Demand) -> Iterator[Market]:
    """Periods that are alike share one market, and those with like costs share one cost."""
    cost = cache(lambda fuel: supplier.cost if fuel == 1 else ScaledCost(supplier.cost, fuel))

    @cache
    def market(years: float, jump: float, fuel: float, charged_since: int) -> Market:
        demand = start
        for key, growth in world.drift.items():
            factors = {"lambdas" if key == "lambda" else key: (1 + np.array(growth)) ** years}
            demand = _scaled(demand, factors, f"world.drift.{key}")
        if jump != 1:
            demand = _scaled(demand, dict.fromkeys(_LEVELS, jump), "world.events")
        return supplier.market(demand, cost(fuel), charged_since)

    shocks = np.ones((world.periods + 2, 2))  # the last row takes those that come too late
    for event in world.events:
        shocks[min(world.first_period(event), world.periods + 1)] *= event.demand, event.cost
    for period, (jump, fuel) in enumerate(shocks[:-1].cumprod(axis=0).tolist()):
        years = max(period - 1, 0) * world.days_per_period / DAYS_PER_YEAR if world.drift else 0
        yield market(years, jump, fuel, supplier.known.transition.since(period))


def as_weathered(demand: Demand, prices: Array, weather: Array) -> Demand:
    """With the levels of the mean day among these, which is what a fit to them estimates."""
    if isinstance(demand, AnchoredDemand):
        kinds, rows = demand.day_type(prices), np.atleast_2d(demand.base_quantities).copy()
        for kind in np.unique(kinds):
            rows[kind] *= weather[kinds == kind].mean(axis=0)
        return replace(demand, base_quantities=rows.reshape(demand.base_quantities.shape))
    return _with_factors(demand, {"q0": float(weather.mean())}, slice(None), "world.weather")


def _scaled(demand: Demand, factors: Mapping[str, Array | float], key: str) -> Demand:
    changed = _with_factors(demand, factors, slice(None), key)
    if changed is demand:
        raise InputError(
            f"{key} changes {' or '.join(factors)}, which this demand model does not have; remove "
            "it."
        )
    return changed


def _with_factors(demand: Any, factors: Mapping[str, Array | float], places: Any, key: str) -> Any:
    """A copy with those of the named parameters that it has multiplied, or else `demand` itself."""
    if isinstance(demand, ClassDemand):
        parts = [_with_factors(part.demand, factors, part.products, key) for part in demand.classes]
        pairs = list(zip(demand.classes, parts, strict=True))
        if all(part.demand is new for part, new in pairs):
            return demand
        return ClassDemand(tuple(replace(part, demand=new) for part, new in pairs))
    changes = {}
    for name, factor in factors.items():
        if is_dataclass(demand) and (value := getattr(demand, name, None)) is not None:
            if np.ndim(factor) > np.ndim(value):
                raise InputError(f"{key} is a list, but {name} is one number; give one number.")
            changes[name] = value * (np.asarray(factor)[places] if np.ndim(factor) else factor)
    return replace(demand, **changes) if changes else demand  # pyright: ignore[reportArgumentType]
