"""A scenario's metered customers: their load, attributes and sample weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..billing import Load, Tariff
from ..billing.usage import USUAL_DEMAND_MINUTES
from ..common.arrays import Array
from ..market import InputError
from ..readers import DataSource
from ..readers.attributes import Attributes, read_attributes
from ..readers.cells.table import counted, listing, squash
from ..readers.formats.files import open_table
from ..readers.load import load_of
from ..readers.readings import interpret
from ..scenario.scenario import Scenario
from .event_dates import billed_over
from .remembering import remembered

_WEIGHT_NAMES = ("weight", "weights", "sampleweight", "samplingweight")


@dataclass(frozen=True, eq=False)
class Meters:
    """`minutes` is the usual length of a reading, which the load may have split."""

    file: str
    names: list[str]
    load: Load
    minutes: float
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Sample:
    """How many customers each meter stands for, and what else is known of it."""

    weights: Array
    weight_column: str | None = None
    attributes: Attributes | None = None
    notes: tuple[str, ...] = ()


def read_meters(
    source: DataSource, section: str, zone: str, frame: pd.DataFrame | None = None
) -> Meters:
    return (_remembered if frame is None else _read)(source, section, zone, frame)


def _read(source: DataSource, section: str, zone: str, frame: pd.DataFrame | None) -> Meters:
    readings = interpret(open_table(source, section, frame), source, (), zone)
    minutes = float(np.median(readings.series.ends - readings.series.starts)) / 60
    names = [name or "customer" for name in readings.meters]
    return Meters(readings.name, names, load_of(readings), minutes, readings.warnings)


_remembered = remembered(_read)


class Billable(NamedTuple):
    """Two tariffs with event days that fall in the meters' record, and the meters' weights."""

    old: Tariff
    new: Tariff
    sample: Sample
    notes: list[str]


def billable(
    scenario: Scenario, source: DataSource, meters: Meters, old: Tariff, new: Tariff
) -> Billable:
    blurred = [*_check_resolution(meters, old), *_check_resolution(meters, new)]
    sample = sample_of(scenario, source, meters.names)
    old, undated = billed_over(old, meters.load, sample.weights)
    new, unlisted = billed_over(new, meters.load, sample.weights)
    return Billable(old, new, sample, [*dict.fromkeys([*blurred, *undated, *unlisted])])


def _check_resolution(meters: Meters, tariff: Tariff) -> list[str]:
    """Refuse readings that are too long to bill on a tariff, and warn of those that blur it."""
    charges, schedule, minutes = tariff.charges, tariff.schedule, meters.minutes
    hours = schedule.hours_by_day(np.arange("2001", "2002", dtype="datetime64[D]"), tariff.products)
    prices = np.where(hours > 0, tariff.prices, np.nan)
    timed = (np.nanmax(prices, axis=1) > np.nanmin(prices, axis=1)).any()
    if minutes > 60 and (timed or charges.demand_charges):
        raise InputError(
            f"{meters.file}: readings of {minutes / 60:g} hours are too long for the time-of-use "
            f"prices or demand charges of {tariff.name}; give readings by the hour or finer."
        )
    notes, window = [], charges.demand_minutes or USUAL_DEMAND_MINUTES
    if charges.demand_charges and minutes > window:
        notes.append(
            f"Demand charges were billed on readings of {minutes:g} minutes. A meter that "
            f"measures over {window} sees higher peaks, so they are understated."
        )
    if timed and schedule.resolution < minutes:
        notes.append("Readings that span a change of price were split evenly across it.")
    return notes


def sample_of(scenario: Scenario, source: DataSource | None, meters: Sequence[str]) -> Sample:
    wanted, equal = scenario.bills.weight, np.ones(len(meters))
    if source is None or source.attributes is None:
        if key := "weight" if wanted else "by" if scenario.bills.by else None:
            raise InputError(
                f"bills.{key} names a column of the meters' attributes; give that file with "
                "--attributes, or as bills.meters.attributes."
            )
        return Sample(equal)
    attributes = read_attributes(source.attributes, meters)
    notes = attributes.notes
    if wanted is None:
        wanted = next(
            (name for name in attributes.labels if squash(str(name)) in _WEIGHT_NAMES), ""
        )
        if wanted:
            notes += (f'Took {wanted!r} as sample weights; otherwise set bills.weight to "".',)
    if not wanted:
        return Sample(equal, None, attributes, notes)
    column = attributes.column("bills.weight", str(wanted))
    cells = attributes.labels[column]
    weights = attributes.numbers.get(column, pd.to_numeric(cells, errors="coerce")).to_numpy(float)
    if (bad := ~(np.isfinite(weights) & (weights >= 0))).any() or not weights.any():
        cell = cells.iloc[bad.argmax()]
        raise InputError(
            f"{attributes.name}: the weight of {meters[bad.argmax()]!r} is "
            f"{'missing' if pd.isna(cell) else repr(cell)}; give every meter a number of at least "
            "0, and some more."
        )
    return Sample(weights, column, attributes, notes)


def coverage_notes(meters: Meters, sample: Sample, coverage: Array, least: float) -> list[str]:
    """What became of months with gaps. Refuses a record that has no month to bill."""
    billed, notes = coverage >= least, []
    if not sample.weights[billed.any(axis=1)].any():
        raise InputError(
            f"{meters.file}: no meter has {least:.0%} of a calendar month; the most is "
            f"{coverage.max():.1%}. Give a longer record, or lower bills.min_coverage."
        )
    if scaled := (billed & (coverage < 1)).sum():
        notes.append(
            f"Scaled up {counted(scaled, 'monthly bill')} of {billed.sum():,} for gaps in the "
            "readings."
        )
    if dropped := (~billed & (coverage > 0)).sum():
        notes.append(
            f"Left out {counted(dropped, 'monthly bill')} with under {least:.0%} of the month read "
            "(bills.min_coverage)."
        )
    if unbilled := [meters.names[row] for row in np.flatnonzero(~billed.any(axis=1))]:
        notes.append(
            f"Left out {counted(len(unbilled), 'meter')} with no month to bill: "
            f"{listing(unbilled, 6)}."
        )
    counts = billed.sum(axis=1)[billed.any(axis=1)]
    if short := (counts < 12).sum():
        notes.append(
            f"For {short:,} of {counted(len(counts), 'customer')} the bills cover under a year, "
            "so they miss part of the seasons."
        )
    return notes
