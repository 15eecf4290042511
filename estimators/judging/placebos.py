"""Prices that customers were not paying, but that keep to the same calendar as those they were.

Load has patterns of its own by the day of the week and of the month. A placebo that moved a
tariff's pattern to other days would "respond" to those, however sound the fit.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from ...common.arrays import Array, Index
from ...market import Observations
from ...market.calendar.window import HOLIDAY
from ..days import days_of_the_week, run_lengths, tariff_starts

TOMORROW, AROUND = "prices a day later", "prices on the days around"

_SOON = {TOMORROW: {1: 1.0}, "prices a week later": {7: 1.0}}
_NEIGHBOURS = {-2: 0.2, -1: 0.3, 1: 0.3, 2: 0.2}
_LATER = {"prices a quarter later": 91, "prices a year later": 364}
_FEWEST_SPELLS = 8  # of a week or less; without them a short lead rests on a few odd days
# In days of one kind. The median is over half a year, so that a hot summer's events are not usual.
_LIKE_DAYS, _SEASON, _FLEETING = 27, 8, 2


def unpaid_prices(observations: Observations) -> Iterator[tuple[str, Array]]:
    """Mostly later prices. Earlier ones can have an effect, since customers lag."""
    days, prices = observations.days, observations.posted_prices()
    daily = observations.spans is None
    kinds = days_of_the_week(observations) if daily else np.zeros_like(days)
    surprises = _surprises(observations)[0] if daily else np.zeros_like(prices)
    fleeting = surprises * (_runs(prices, kinds) <= _FLEETING)
    dynamic = np.count_nonzero(np.diff(days[tariff_starts(fleeting)]) <= 7) >= _FEWEST_SPELLS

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


def keeps_to_the_month(observations: Observations) -> bool:
    """Whether the day of the month foretells most of what the day of the week does not."""
    return observations.spans is None and _surprises(observations)[1]


def _surprises(observations: Observations) -> tuple[Array, bool]:
    """The prices that the calendar does not foretell, and whether it took the month's to do so."""
    dates, kinds = pd.DatetimeIndex(observations.dates), days_of_the_week(observations)
    weekly = _less_the_usual(observations.posted_prices(), kinds) * (kinds != HOLIDAY)[:, None]
    for calendar in (dates.day, dates.days_in_month - dates.day):
        monthly = _less_the_usual(weekly, calendar.to_numpy())
        if np.abs(monthly).sum() < np.abs(weekly).sum() / 2:  # else its medians only add noise
            return monthly, True
    return weekly, False


def _less_the_usual(prices: Array, kinds: Index) -> Array:
    """Less the running median over days of a kind, unless the price held too long for an event."""
    usual = prices.copy()
    for kind in np.unique(kinds):
        usual[kinds == kind] = median_filter(prices[kinds == kind], (_LIKE_DAYS, 1), mode="nearest")
    return (prices - usual).round(12) * (_runs(prices, kinds) < _SEASON)


def _runs(prices: Array, kinds: Index) -> Index:
    """A column: for how many days of its kind in a row each day's prices held."""
    runs = np.zeros(len(prices), dtype=np.intp)
    for kind in np.unique(kinds):
        lengths = run_lengths(tariff_starts(prices[kinds == kind]), np.sum(kinds == kind))
        runs[kinds == kind] = lengths.repeat(lengths)
    return runs[:, None]
