"""The meters to bill: read with the rest of a scenario's files, or some at a time."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from ...case.records import Records, attempt, needed, read_records
from ...case.sampling import loads_of
from ...market import InputError
from ...readers.attributes import read_attributes
from ...readers.batches.reading import is_large, read_in_batches
from ...readers.load import MeterLoads
from ...readers.record import MeterRecord
from ...scenario.scenario import Scenario

_FROM_DATA = "With no [bills.meters], each meter in [data] was billed as one customer."


class Read(NamedTuple):
    """`meters` is None where they are in `records`."""

    records: Records
    meters: MeterLoads | None = None


def read_for_bills(
    scenario: Scenario,
    frame: pd.DataFrame | None,
    solving: bool,
    jobs: int | None,
    scheduler: str | None,
) -> Read:
    """Solving needs all the readings at once, and so does finding event days in `[data]`."""
    schedule, source = scenario.schedule, scenario.bills.meters or scenario.data
    if frame is not None or not (schedule and source and is_large(source)):
        return Read(read_records(scenario, meters=frame))
    if solving:
        return _at_once(scenario, "Optimal prices need", "state new_tariff.prices")
    dating = any(window.events and not window.dates for window in schedule.windows)
    if dating and scenario.data and scenario.data.file == source.file:
        return _at_once(scenario, "Finding event days in [data] needs", "list their dates")
    section = "bills.meters" if scenario.bills.meters else "data"
    unread = {"bills.meters": None} | ({} if dating else {"data": None})
    records = read_records(scenario.with_settings(unread))
    meters = read_in_batches(source, section, schedule.timezone, jobs, scheduler)
    if meters is None:
        return Read(read_records(scenario))
    known = attempt(read_attributes, source.attributes, meters.names) if source.attributes else None
    return Read(replace(records, attributes=known), meters)


def _at_once(scenario: Scenario, reason: str, mend: str) -> Read:
    records = read_records(scenario)
    if isinstance(error := records.meters or records.data, InputError):
        raise InputError(
            f"{error} {reason} all the readings at once; to bill any number of meters, {mend}."
        )
    return Read(records)


def meters_of(scenario: Scenario, read: Read) -> tuple[MeterLoads, list[str]]:
    """Also a note, if they are those of `[data]`."""
    if read.meters:
        return read.meters, [_FROM_DATA] * (not scenario.bills.meters)
    if meters := needed(read.records.meters):
        return loads_of(meters), []
    data, alone = needed(read.records.data), (scenario.tariff.customers or 1) == 1
    if isinstance(data, MeterRecord) and (len(data.names) > 1 or alone):
        return loads_of(data), [_FROM_DATA]
    raise InputError("bills need customers' own readings; give --meters FILE, or [bills.meters].")
