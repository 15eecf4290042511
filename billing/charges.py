"""The parts of a tariff other than its energy prices and its fixed charge."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, ValidationError, model_validator

from ..common.section import Section
from ..market.calendar.schedule import Schedule, Window

Months = Annotated[tuple[Annotated[int, Field(ge=1, le=12)], ...], Field(min_length=1)]
Amount = Annotated[float, Field(ge=-1e9, le=1e9)]
CHARGED, FREE = "charged", "free"


class Tier(Section):
    """The price per kWh rises by `rise` once a month's use passes `above` kWh. Tiers add up.

    Use is that of all products together, and each has its share of the kWh above the threshold.

    Attributes:
        per: With "day", the threshold is `above` times the days in the month.
        products, months: Where the tier applies, if not everywhere.
    """

    above: NonNegativeFloat
    rise: Amount
    per: Literal["month", "day"] = "month"
    products: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    months: Months | None = None

    def applies(self, product: str, month: int) -> bool:
        return product in (self.products or [product]) and month in (self.months or [month])


class Hours(Section):
    """A window that belongs to no product."""

    hours: str = "00:00-24:00"
    days: str | tuple[str, ...] | None = None
    season: str | None = None
    months: Months | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        try:
            self.window()
        except ValidationError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
        return self

    def window(self) -> Window:
        return Window(product=CHARGED, **self.model_dump())


class DemandCharge(Section):
    """A price for each kW, beyond `above`, of the month's highest load within some windows."""

    price: Amount
    above: NonNegativeFloat = 0.0
    windows: tuple[Hours, ...] = Field(default=(), max_length=1000)

    def schedule(self, calendar: Schedule) -> Schedule:
        """The hours that are CHARGED and FREE, in the zone and with the holidays of `calendar`."""
        local = {"timezone": calendar.timezone, "holidays": calendar.holidays}
        windows = tuple(hours.window() for hours in self.windows)
        try:
            return Schedule(**local, windows=windows, default=FREE if windows else CHARGED)
        except ValidationError:  # the windows leave no hour free, or are for holidays there are not
            return Schedule(**local, windows=windows)


class Charges(Section):
    """Amounts are in currency for each customer.

    Attributes:
        adjustments: Added to every price per kWh, in each month from January.
        demand_minutes: The time over which load is averaged for a demand charge.
        fixed_by_day: A month's fixed charge is in proportion to its days.
        minimum_charge, daily_minimum, annual_minimum: Floors under the whole bill.
    """

    tiers: tuple[Tier, ...] = Field(default=(), max_length=1000)
    adjustments: Annotated[tuple[Amount, ...], Field(min_length=12, max_length=12)] | None = None
    demand_charges: tuple[DemandCharge, ...] = Field(default=(), max_length=200)
    demand_minutes: int | None = Field(default=None, ge=1, le=1440)
    fixed_by_day: bool = False
    minimum_charge: NonNegativeFloat = 0.0
    daily_minimum: NonNegativeFloat = 0.0
    annual_minimum: NonNegativeFloat = 0.0
