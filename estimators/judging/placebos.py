"""Prices that customers were not paying, but that keep to the same calendar as those they were.

Load has patterns of its own by the day of the week and of the month. A placebo that moved a
tariff's pattern to other days would "respond" to those, however sound the fit.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...common.arrays import Array, Index
from ...market import Observations
from ...market.calendar.window import HOLIDAY
from ..days import days_of_the_week, tariff_starts

TOMORROW, AROUND = "prices a day later", "prices on the days around"

_SOON = {TOMORROW: {1: 1.0}, "prices a week later": {7: 1.0}}
_NEIGHBOURS = {-2: 0.2, -1: 0.3, 1: 0.3, 2: 0.2}
_LATER = {"prices a quarter later": 91, "prices a year later": 364}
_FEWEST_SPELLS = 8  # of a week or less; without them a short lead rests on a few odd days
_LIKE_DAYS = 9  # in the running median that is the usual price


def unpaid_prices(observations: Observations) -> Iterator[tuple[str, Array]]:
    """Mostly later prices. Earlier ones can have an effect, since customers lag."""
    days, prices = observations.days, observations.posted_prices()
    daily = observations.spans is None
    kinds = days_of_the_week(observations) if daily else np.zeros_like(days)
    surprises = _surprises(observations, prices, kinds) if daily else np.zeros_like(prices)
    dynamic = np.count_nonzero(np.diff(days[tariff_starts(surprises)]) <= 7) >= _FEWEST_SPELLS

    def moved(shares: dict[int, float]) -> Array:
        """The day's usual prices, with other days' departures from theirs."""
        others = sum(share * surprises[_rows(days, lead)] for lead, share in shares.items())
        unpaid = prices - surprises + others
        return np.maximum(unpaid, prices.min(axis=0))

    for name, shares in _SOON.items() if dynamic else ():
        yield name, moved(shares)
    for name, lead in _LATER.items():
        if lead <= np.ptp(days) / 2:
            later = prices.copy()
            for kind in set(kinds.tolist()) - {HOLIDAY}:
                alike = kinds == kind
                later[alike] = prices[alike][_rows(days[alike], lead)]
            yield name, later
    if dynamic:
        yield AROUND, moved(_NEIGHBOURS)


def _rows(days: Index, lead: int) -> Index:
    """The first at least `lead` days after each; or else the last."""
    return np.minimum(np.searchsorted(days, days + lead), len(days) - 1)


def _surprises(observations: Observations, prices: Array, kinds: Index) -> Array:
    """What the calendar does not foretell. A running median follows steps and seasons exactly."""
    dates, left = pd.DatetimeIndex(observations.dates), pd.DataFrame(prices)
    from_the_first = dates.day.to_numpy()
    for calendar in (kinds, from_the_first, dates.days_in_month.to_numpy() - from_the_first):
        usual = left.groupby(calendar).rolling(_LIKE_DAYS, 1, center=True).median()
        rest = left - usual.droplevel(0).sort_index()
        # A month's pattern must earn its place, or its medians would only add noise.
        if calendar is kinds or rest.abs().to_numpy().sum() < left.abs().to_numpy().sum() / 2:
            left = rest
    return left.to_numpy().round(12)
