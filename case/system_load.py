"""A scenario's `[data]`: its observations, the dates that they settle, and its hourly load."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..market import InputError, Observations
from ..market.calendar.average_day import years_covered
from ..readers import DataSource, read_observations
from ..scenario.scenario import Scenario
from .event_dates import Record, read_record, with_dearest_days, with_highest_days

Data = Observations | pd.DataFrame | None


def observations_of(scenario: Scenario, data: Data = None) -> Observations:
    """The scenario's `[data]`. A DataFrame stands in for its file; Observations for all of it."""
    if isinstance(data, Observations):
        if list(data.products) != scenario.products:
            raise InputError(f"the observations cover {data.products}, not {scenario.products}.")
        return data
    if data is None and scenario.data is None:
        raise InputError(
            "the scenario has no [data] table; add one, or pass --set data.file=readings.csv."
        )
    return read_observations(
        scenario.data or DataSource(),
        scenario.products,
        schedule=scenario.schedule,
        energy=scenario.units.energy,
        prices=np.array(scenario.tariff.prices),
        frame=data,
    )


def with_dates(scenario: Scenario, data: Data = None) -> Scenario:
    """With the event days that the data show, and the years of its average day."""
    return _with_years(_with_events(scenario, data), data)


def with_hours(scenario: Scenario, data: Data = None, seen: Observations | None = None) -> Scenario:
    """With the hourly load of its data, if they have one. A file that is absent costs only that."""
    if scenario._derived.hourly_load or not scenario.schedule:
        return scenario
    try:
        record = _record(scenario, data)
        if (load := record.load) and record.has_prices:
            seen = seen or observations_of(scenario, data)
            paid = pd.DataFrame(seen.prices, seen.dates).replace(np.inf, np.nan)
            if seen.trial is None:  # arms paid several prices at once, so their sum stays as read
                load = replace(load, paid=paid.reindex(load.dates).to_numpy())
    except InputError as error:
        if scenario.cost and scenario.cost.capacity:
            raise
        note = f"There is no hourly peak, as [data] could not be read: {error}"
        return scenario.with_settings({"notes": list(dict.fromkeys([*scenario.notes, note]))})
    return scenario._with_derived(hourly_load=load)


def _record(scenario: Scenario, data: Data) -> Record:
    source, schedule = scenario.data or DataSource(), scenario.schedule
    if isinstance(data, Observations) or schedule is None or (data is None and not source.file):
        return Record(None)
    return read_record(source, "data", scenario.products, schedule, data)


def _with_events(scenario: Scenario, data: Data) -> Scenario:
    """Dates for the windows that have only `events`: as the data mark them, or the highest."""
    schedule, products = scenario.schedule, scenario.products
    if schedule is None or all(window.dates or not window.events for window in schedule.windows):
        return scenario
    if data is None and not (scenario.data and scenario.data.file):
        return scenario
    record, how = _record(scenario, data), "as the data show them"
    if load := record.load:
        found = None
        if record.has_prices and not (scenario.data and scenario.data.rates):
            daily = schedule.calling(lambda _, free: free, load.dates)
            seen = unpriced_observations(scenario.model_copy(update={"schedule": daily}), data)
            found = with_dearest_days(schedule, seen)
        if found is None:
            found = with_highest_days(schedule, load)
            how = "the highest in the data; if events were really called, list their dates"
    else:
        seen = unpriced_observations(scenario.model_copy(update={"schedule": None}), data)
        sold = np.nan_to_num(seen.demands) != 0
        if seen.spans is not None:
            raise InputError("billing totals do not show which days had events; list their dates.")
        found = schedule.calling(lambda w, _: sold[:, products.index(w.product)], seen.dates)
    settings, notes = {}, list(scenario.notes)
    for place, (window, called) in enumerate(zip(schedule.windows, found.windows, strict=True)):
        if called.dates and not window.dates:
            settings[f"schedule.windows.{place}.dates"] = called.dates
            notes.append(f"The {len(called.dates)} days of {window.product!r} are {how}.")
    return scenario.with_settings(settings | {"notes": notes})


def _with_years(scenario: Scenario, data: Data = None) -> Scenario:
    """Where a schedule lists dates, the average day is that of the years which the data cover."""
    schedule = scenario.schedule
    if schedule is None or schedule.years or not len(schedule.listed_dates):
        return scenario
    if data is None and not (scenario.data and scenario.data.file):
        return scenario
    seen = unpriced_observations(scenario, data)
    last = seen.dates[-1] + (0 if seen.spans is None else seen.spans[-1] - 1)
    years = years_covered(schedule, seen.dates[0], last)
    return scenario.with_settings({"schedule.years": years}) if years else scenario


def unpriced_observations(scenario: Scenario, data: Data) -> Observations:
    """For their use alone, which can be read before a real tariff's prices are worked out."""
    prices = scenario.tariff.prices or [1.0] * len(scenario.products)
    tariff = scenario.tariff.model_copy(update={"prices": prices})
    return observations_of(scenario.model_copy(update={"tariff": tariff}), data)
