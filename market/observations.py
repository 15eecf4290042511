"""What a utility can see: prices and metered demand, day by day."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .arrays import Array, Index, Mask


@dataclass(frozen=True, eq=False)
class Observations:
    """A row for each day, in date order, and a column for each product. Days may be absent.

    Attributes:
        prices: Currency per kWh; infinite where the product is not on offer that day.
        demands: Energy per day; NaN where the reading is missing or the product not on offer.
        temperature: The day's mean in °C.
        holidays: True on public holidays.
        control: Demand of a control group that stayed on one tariff, on any scale.
        hours: The hours of the day that each product covers.
        spans: For billing-period totals, the days behind each row. The row is then their daily
            mean, dated on the first of them.
        periods: For simulated days only, the billing period: from 1, and 0 before the rollout.
        notes: What the reader dropped, assumed or mended.
    """

    products: tuple[str, ...]
    dates: NDArray[np.datetime64]
    prices: Array
    demands: Array
    temperature: Array | None = None
    holidays: Mask | None = None
    control: Array | None = None
    hours: Array | None = None
    spans: Index | None = None
    periods: Index | None = None
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, rows: slice | Mask) -> Self:
        """The same observations on some of the days."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        by_day = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
        return replace(self, **{name: value[rows] for name, value in by_day.items()})

    @property
    def simulated(self) -> bool:
        return self.periods is not None

    @property
    def days(self) -> Index:
        """Each row's date, as days since 1970."""
        return self.dates.astype("datetime64[D]", copy=False).view(np.int64)

    def posted_prices(self) -> Array:
        """The prices, each carried through the days on which its product is not on offer."""
        return pd.DataFrame(self.prices).replace(np.inf, np.nan).ffill().bfill().to_numpy()

    def to_frame(self) -> pd.DataFrame:
        """A row for each day and product on offer, as in a rollout's `observations.csv`."""
        day, product = np.nonzero(np.isfinite(self.prices))
        columns = {
            "date": self.dates[day],
            "period": None if self.periods is None else self.periods[day],
            "product": np.array(self.products, dtype=object)[product],
            "price": self.prices[day, product],
            "demand": self.demands[day, product],
            "temperature": None if self.temperature is None else self.temperature[day],
            "control": None if self.control is None else self.control[day, product],
        }
        return pd.DataFrame({name: data for name, data in columns.items() if data is not None})
