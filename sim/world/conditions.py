"""Everything that befalls a rollout whatever its prices, drawn in advance.

Two policies under one seed therefore meet the same days.
"""

from dataclasses import dataclass
from math import sqrt
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array, Index, Mask, accumulate
from ...common.randomness import Stream, stream
from ...market import Observations
from ...scenario.scenario import Scenario
from .replay import start_of_stretch, stretch_on
from .weather import weather_on

_WARM_SPELLS = 0.7  # the day-to-day persistence of temperature


@dataclass(frozen=True, eq=False)
class Conditions:
    """A row for each day.

    Attributes:
        offers: The distinct sets of products on offer.
        kinds: Each day's row of `offers`.
        factors: Consumption over its expectation, from noise and weather. Its mean is one.
        weather: The part of that which is due to weather and season, or to replayed load, if any.
        trend: The part of replayed load that is no season or weather, but its own rise or fall.
        meter_errors: The reading over consumption: one, an outlier's factor, or NaN.
    """

    dates: NDArray[np.datetime64]
    periods: Index
    hours: Array | None
    offers: Mask
    kinds: Index
    temperature: Array | None
    weather: Array | None
    trend: Array | None
    factors: Array
    control_factors: Array | None
    meter_errors: Array

    @classmethod
    def draw(cls, scenario: Scenario, seed: int, record: Observations | None = None) -> Self:
        """With no event days but those that are listed. `record` is the load to replay, if any."""
        world, count = scenario.world, len(scenario.products)
        elapsed = np.arange(world.days) - world.history_days
        start = world.start if record is None else start_of_stretch(world, record, seed)
        dates = np.datetime64(start, "D") + elapsed
        hours = scenario.schedule and scenario.schedule.hours_by_day(dates, scenario.products)
        offers, kinds = np.ones((1, count), dtype=bool), np.zeros(world.days, dtype=np.intp)
        if hours is not None:
            offers, kinds = np.unique(hours > 0, axis=0, return_inverse=True)

        def lognormal(name: Stream, spread: float, columns: int) -> Array:
            if not spread:
                return np.ones((world.days, columns))
            shocks = autoregressive(stream(seed, name), (world.days, columns), world.persistence)
            return np.exp(spread * shocks - spread**2 / 2)

        shared, temperature, effects = lognormal("common", world.common_noise, 1), None, None
        noise, errors = lognormal("noise", world.noise, count), np.ones((world.days, count))
        trend = None
        if record is not None:
            effects, trend, temperature = stretch_on(dates, record, scenario.schedule)
            errors[np.isnan(effects)] = np.nan
            shared = effects = np.nan_to_num(effects, nan=1.0)
            noise = np.ones_like(noise)
        elif world.weather:
            anomalies = autoregressive(stream(seed, "temperature"), (world.days, 1), _WARM_SPELLS)
            temperature, effects = weather_on(dates, anomalies, scenario)
            shared = shared * effects

        if world.outliers:
            luck = stream(seed, "outliers").random(errors.shape)
            errors[luck < world.outliers] *= world.outlier_size
            errors[luck < world.outliers / 2] /= world.outlier_size**2
        if world.missing:
            errors[stream(seed, "missing").random(errors.shape) < world.missing] = np.nan
        errors[~offers[kinds.ravel()]] = np.nan
        return cls(
            dates=dates,
            periods=np.maximum(elapsed // world.days_per_period + 1, 0),
            hours=hours,
            offers=offers,
            kinds=kinds.ravel(),
            temperature=temperature,
            weather=effects,
            trend=trend,
            factors=shared * noise,
            control_factors=shared * lognormal("control", world.noise, count)
            if world.control_group
            else None,
            meter_errors=errors,
        )


def autoregressive(
    generator: np.random.Generator, shape: tuple[int, int], persistence: float
) -> Array:
    """Stationary AR(1) columns with variance one."""
    shocks = generator.standard_normal(shape)
    if not persistence:
        return shocks
    shocks[1:] *= sqrt(1 - persistence**2)
    return accumulate(shocks, persistence)
