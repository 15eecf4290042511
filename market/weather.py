"""The terms through which weather and season move demand."""

import numpy as np

from ..common.arrays import Array, Index, Mask
from .units import DAYS_PER_YEAR

HEATING_BELOW = 15.5  # °C, daily mean
COOLING_ABOVE = 22.0


def heating_degrees(temperature: Array) -> Array:
    return np.maximum(HEATING_BELOW - temperature, 0.0)


def cooling_degrees(temperature: Array) -> Array:
    return np.maximum(temperature - COOLING_ABOVE, 0.0)


def year_angle(days: Index) -> Array:
    """The time of year in radians from 1 January, for days counted from 1970."""
    return 2 * np.pi * days.astype(np.float64) / DAYS_PER_YEAR


def in_whole_years(days: Index) -> Mask:
    """The latest days that make a whole number of years; all of them, if they make none."""
    ages = days[-1] - days
    return ages < max((ages[0] + 1) // 365, 1) * 365
