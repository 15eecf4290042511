"""What is worked out from a scenario's files, and is too large to be written into its tables."""

from dataclasses import dataclass

from ..billing.payers import OtherCharges
from ..market import Observations
from ..market.hourly_load import HourlyLoad
from ..market.values.population import Population


@dataclass(frozen=True)
class Derived:
    """It travels with the scenario, since a study's workers have none of the files.

    Attributes:
        daily_load, hourly_load: Those of `[data]`, for a replay and for the peak.
        other_charges: What real tariffs bill besides use × prices.
        population: The customers from whom waves are drawn.
    """

    daily_load: Observations | None = None
    hourly_load: HourlyLoad | None = None
    other_charges: OtherCharges | None = None
    population: Population | None = None
