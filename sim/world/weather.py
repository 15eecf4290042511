"""Temperature and season, and the factor that they put on demand."""

from functools import lru_cache

import numpy as np

from ...common.arrays import Array, group_means
from ...market import Schedule
from ...market.calendar.average_day import kinds_of, typical_dates
from ...market.calendar.schedule import Dates
from ...market.units import DAYS_PER_YEAR
from ...market.weather import cooling_degrees, heating_degrees, year_angle
from ...scenario.scenario import Scenario
from ...scenario.tables.world import Weather

_COLDEST_DAY = 20
_ANOMALIES = np.linspace(-5, 5, 41)  # in standard deviations, to average over


def weather_on(dates: Dates, anomalies: Array, scenario: Scenario) -> tuple[Array, Array]:
    """Each day's temperature and factor, given a column of standard normal `anomalies`.

    The factor averages one over the climate, for each type of day. So the scenario's demand is
    that of the average day, and no day depends on how long the rollout is.
    """
    weather, schedule, products = scenario.world.weather, scenario.schedule, scenario.products
    assert weather is not None
    temperature, factors = _factors(weather, dates, anomalies)
    means = _climate(weather.model_dump_json(), schedule, tuple(products))  # pyright: ignore[reportArgumentType]
    return temperature[:, 0], factors / means[kinds_of(dates, schedule, tuple(products))]


def _factors(weather: Weather, dates: Dates, anomalies: Array) -> tuple[Array, Array]:
    angle = year_angle(dates.astype(np.intp))[:, None]

    def wave(peak_day: int) -> Array:
        return np.cos(angle - 2 * np.pi * (peak_day - 1) / DAYS_PER_YEAR)

    temperature = weather.mean_temperature - weather.temperature_swing * wave(_COLDEST_DAY)
    temperature += weather.temperature_noise * anomalies
    effects = (
        wave(weather.peak_day) * weather.season
        + heating_degrees(temperature) * weather.heating
        + cooling_degrees(temperature) * weather.cooling
    )
    return temperature, np.exp(effects)


@lru_cache(maxsize=32)
def _climate(weather_json: str, schedule: Schedule | None, products: tuple[str, ...]) -> Array:
    """The expected factor on each type of day."""
    weather, dates = Weather.model_validate_json(weather_json), typical_dates(schedule)
    chances = np.exp(-(_ANOMALIES**2) / 2) / np.exp(-(_ANOMALIES**2) / 2).sum()
    expected = np.asarray(
        sum(p * _factors(weather, dates, z)[1] for p, z in zip(chances, _ANOMALIES, strict=True))
    )
    return group_means(expected, kinds_of(dates, schedule, products), np.ones_like(expected))
