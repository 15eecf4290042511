"""From readings to the market's demand and prices, by day and product."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.progress import task
from ...market.calendar.schedule import Schedule
from ...market.units import KWH_PER, EnergyUnit
from ...market.values.observations import Observations
from ..cells.table import counted
from ..formats.rollout import read_rollout
from ..opening import open_source
from ..readings import Readings
from ..source import DataSource
from .arms import MAX_ARMS, Arms
from .grid import ratio
from .prices import separate_prices
from .tally import Tally, known_mean, tally
from .temperatures import with_temperatures

_LEAST_SHARE_READ = 0.5  # of the meters' usual demand, for the rest to be inferred


@task("Totalling each day")
def read_observations(
    source: DataSource,
    products: Sequence[str],
    *,
    schedule: Schedule | None,
    energy: EnergyUnit,
    prices: Array,
    frame: pd.DataFrame | None = None,
) -> Observations:
    """Totals by local day and product, in `energy` units, with their mean prices per kWh.

    `prices` is the tariff to assume if the data carry none. Demand that was not read in full,
    or whose price is not known, is NaN.
    """
    readings = open_source(source, "data", products, schedule and schedule.timezone, frame)
    if not isinstance(readings, Readings):
        zone = schedule.timezone if schedule else source.timezone or "UTC"
        return with_temperatures(read_rollout(readings, products, schedule), source, zone)
    days = tally(readings, products, schedule, "data")
    if (clash := days.dates[1:] < (days.dates + days.spans)[:-1]).any():
        raise InputError(
            f"{readings.name}: billing periods overlap on {days.dates[clash.argmax() + 1]}; "
            "use meters on one billing cycle, chosen with data.where."
        )
    notes = [*readings.warnings, *days.notes]
    arms = _prices_paid(readings, days, products, schedule, prices, notes)
    demands = _market_total(days.kwh[arms.places >= 0], notes) / KWH_PER[energy]
    if incomplete := (np.isnan(demands) & days.offered).sum():
        notes.append(
            f"Left out {counted(incomplete, 'incomplete total')} of a product's day or bill."
        )
    if exporting := (demands < 0).sum():
        notes.append(
            f"Exports exceed use in {counted(exporting, 'total')} of a product's day or bill."
        )

    paid = arms.foremost
    paid = np.where(np.isnan(paid), known_mean(arms.prices), paid)
    unpriced = np.isnan(paid) & np.isfinite(demands)
    if unpriced.any():
        notes.append(f"Left out {counted(unpriced.sum(), 'total')} for want of a price.")
    demands[unpriced] = np.nan
    if np.isnan(demands).all():
        lack = "has a known price" if unpriced.any() else "was read in full"
        raise InputError(f"{readings.name}: no product's day {lack}. {' '.join(notes)}")
    # Rounding removes the noise of averaging, which would pass for changes of price.
    filled = pd.DataFrame(paid.round(12)).ffill().bfill().to_numpy()
    filled = np.where(days.offered, np.where(np.isnan(filled), prices, filled), np.inf)
    trial = arms.trial(days.kwh / KWH_PER[energy], filled, notes) if len(arms.names) > 1 else None
    by_day = (days.spans == 1).all()
    observations = Observations(
        tuple(products),
        days.dates,
        filled,
        demands,
        temperature=days.temperature,
        holidays=schedule.is_holiday(days.dates) if schedule and by_day else None,
        control=days.control,
        hours=days.hours,
        spans=None if by_day else days.spans,
        notes=tuple(notes),
        trial=trial,
    )
    return with_temperatures(observations, source, schedule.timezone if schedule else readings.zone)


def _prices_paid(
    readings: Readings,
    days: Tally,
    products: Sequence[str],
    schedule: Schedule | None,
    tariff: Array,
    notes: list[str],
) -> Arms:
    source, zone = readings.source, schedule.timezone if schedule else readings.zone

    def from_elsewhere(arm: str | None = None) -> Array:
        paid, remarks = separate_prices(
            source, products, schedule, zone, days.dates, days.spans, tariff, arm
        )
        notes.extend(remark for remark in remarks if remark not in notes)
        return paid

    if source.arm:
        return Arms.by_attribute(source, readings.meters, from_elsewhere, notes)
    if source.price_file or source.rates:
        paid = from_elsewhere()
    elif days.prices is None:
        notes.append("The data carry no prices, so the tariff's were assumed throughout.")
        paid = np.broadcast_to(np.asarray(tariff, dtype=float), days.offered.shape)
    else:
        notes += days.dispersion.notes(products) if days.dispersion else ()
        # The mean price of part of a day is not that of the whole.
        arms = Arms.by_price(np.where(np.isnan(days.kwh), np.nan, days.prices))
        if arms is None:
            notes.append(
                f"The meters paid more than {MAX_ARMS} different series of prices, too many to "
                "compare as arms; their mean was used."
            )
        elif len(arms.names) > 1:
            return arms
        paid = known_mean(days.prices)
    return Arms([""], np.zeros(len(days.kwh), dtype=np.intp), paid[None])


def _market_total(kwh: Array, notes: list[str]) -> Array:
    """The sum over meters, with those that are missing at their usual share of the rest.

    Shares come from fitting demand ≈ meter's size × day's level, so that a meter read only in
    winter does not pass for a large one.
    """
    known = np.isfinite(kwh)
    present, sums = known.sum(axis=0), np.nansum(kwh, axis=0)
    if present.max() <= 1:  # one meter, or one and its replacements
        return np.where(present > 0, sums, np.nan)
    magnitudes = np.abs(np.nan_to_num(kwh))
    by_meter, by_day = magnitudes.sum(axis=1), magnitudes.sum(axis=0)
    weights, levels = known.astype(float), np.ones(sums.shape)
    share = np.ones(sums.shape)
    for _ in range(30):
        sizes = np.nan_to_num(ratio(by_meter, np.einsum("mtp,tp->mp", weights, levels)))
        read = np.einsum("mtp,mp->tp", weights, sizes)
        levels, share = np.nan_to_num(ratio(by_day, read)), ratio(read, sizes.sum(axis=0))
    share[present == len(kwh)] = 1
    enough = share >= _LEAST_SHARE_READ
    if scaled := (enough & (present < len(kwh))).sum():
        notes.append(
            f"Some of the {len(kwh):,} meters are missing from {counted(scaled, 'total')}, "
            "which were scaled up by those meters' usual share."
        )
    return np.where(enough, ratio(sums, share), np.nan)
