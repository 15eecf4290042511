"""Reading the files that a scenario names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..common.arrays import Array
from ..market import Demand, InputError, Observations
from ..market.calendar.average_day import calendar_notes, day_types
from ..market.calendar.day_types import DayTypes
from ..market.values.sales import EVERYONE, Sales
from ..market.welfare import costless
from ..readers import DataSource, Readings, read_customers, read_marginal_costs
from ..readers.formats.files import open_table
from ..readers.readings import interpret
from ..scenario.errors import validated
from ..scenario.scenario import Scenario
from ..scenario.settings import apply_settings
from ..scenario.tables.cost import Constant, Wholesale
from ..scenario.tables.demand import Calibrated
from ..scenario.toml import load_scenario
from .average_prices import averaged
from .event_dates import OWN_EVENTS, awaits_events, read_record, with_highest_days
from .known import Known
from .system_load import Data, observations_of, unpriced_observations, with_dates, with_hours


def readings_of(file: str, settings: dict[str, Any]) -> Readings:
    """Read a data file under `data.*` settings, or the `[data]` of a scenario file."""
    if file.lower().endswith(".toml"):
        scenario = load_scenario(file, settings)
        zone = scenario.schedule and scenario.schedule.timezone
        return understand(scenario.data or DataSource(), scenario.products, zone)
    keys = only_tables(settings, "data")["data"] | {"file": file}
    return understand(validated(DataSource, "data", **keys))


def understand(
    source: DataSource, products: Sequence[str] = (), zone: str | None = None
) -> Readings:
    """Read a file whose times are in `zone`, unless it or `source` says otherwise."""
    return interpret(open_table(source, "data", None), source, products, zone)


def only_tables(settings: dict[str, Any], *names: str) -> dict[str, dict[str, Any]]:
    """Dotted keys as tables, where there is no scenario for any other table to belong to."""
    for key in settings:
        if not key.startswith(tuple(f"{name}." for name in names)):
            allowed = " or ".join(f"{name}." for name in names)
            raise InputError(f"{key} does not apply here; keys must start with {allowed}")
    return apply_settings({name: {} for name in names}, settings)


def with_data(
    source: str | Path | Scenario, data: Data, hourly: bool = False
) -> tuple[Scenario, Observations]:
    """A scenario whose files have been read, and its observations."""
    scenario = with_average_prices(with_dates(load_scenario(source), data), data)
    observations, schedule = observations_of(scenario, data), scenario.schedule
    types = day_types(schedule, scenario.products)
    if observations.spans is not None and schedule is not None and len(types.shares) > 1:
        mixtures = [
            types.mixture(schedule.hours_by_day(first + np.arange(days), scenario.products))
            for first, days in zip(observations.dates, observations.spans, strict=True)
        ]
        observations = replace(observations, mixtures=np.array(mixtures))
    if hourly:
        scenario = with_hours(scenario, data, observations)
    return resolve(scenario, observations), observations


def observed_range(observations: Observations) -> tuple[float, float]:
    prices = observations.prices[np.isfinite(observations.prices)]
    return float(prices.min()), float(prices.max())


def customers_of(scenario: Scenario) -> tuple[pd.DataFrame | None, tuple[str, ...]]:
    """Each metered customer's mean daily kWh of each product, and the reader's notes."""
    if scenario.bills.meters is None:
        return None, ()
    source, products, schedule = scenario.bills.meters, scenario.products, scenario.schedule
    notes = ()
    if schedule and schedule.calls_events:
        load = read_record(source, "bills.meters", products, schedule).load
        if load and awaits_events(schedule, load.dates):
            schedule, notes = with_highest_days(schedule, load), (OWN_EVENTS,)
    customers, remarks = read_customers(source, products, schedule=schedule)
    return customers, (*remarks, *notes)


def with_average_prices(
    scenario: Scenario, data: Data = None, demand: Demand | None = None
) -> Scenario:
    """Work out what real tariffs come to. Today's sales are as stated, modelled or observed."""
    if not (scenario.old_tariff or scenario.new_tariff):
        return scenario
    known = Known.of(scenario, demand)

    @cache
    def observed() -> dict[str, Array]:
        if not (scenario.data or data is not None):
            raise InputError(
                "tiers and other charges depend on today's use; give [demand] with its quantities, "
                "or [data], or [bills.meters]."
            )
        return {EVERYONE: _average_day(known.day_types, unpriced_observations(scenario, data))[0]}

    def sales_at(prices: Array) -> Mapping[str, Array]:
        if stated := scenario.tariff.sales:
            return {name: np.array(row) for name, row in stated.items()}
        table, menu = scenario.demand, replace(known.menu, prices=prices)
        uncalibrated = isinstance(table, Calibrated) and table.quantities is None
        model = demand or (table.build(menu) if table and not uncalibrated else None)
        if model is None:
            return observed()
        return Sales.at(costless(model, menu.day_types).at(prices)).by_class

    return averaged(scenario, known.customers, sales_at)


def resolve(
    scenario: Scenario, data: Data = None, demand: Demand | None = None, hourly: bool = False
) -> Scenario:
    """Put numbers in place of the files that tariffs, costs and calibrations draw on.

    The hourly load is read if a cost of capacity needs it, or if `hourly` asks for it.
    """
    scenario = with_average_prices(with_dates(scenario, data), data, demand)
    replays = scenario.world.replay and scenario.data and data is None
    if replays and not scenario._derived.daily_load:
        scenario = scenario._with_derived(daily_load=observations_of(scenario))
    if hourly or (scenario.cost and scenario.cost.capacity):
        scenario = with_hours(scenario, data)
    settings: dict[str, Any] = {}
    notes = [*scenario.notes, *calendar_notes(scenario.schedule)]
    if isinstance(cost := scenario.cost, Wholesale):
        for window in scenario.schedule.windows if scenario.schedule else ():
            if window.events and not window.dates:
                raise InputError(
                    f"the wholesale cost of {window.product!r} is that of its event days; list "
                    "their dates, or give [data] with interval readings to find them in."
                )
        marginal, remarks = read_marginal_costs(cost, scenario.products, schedule=scenario.schedule)
        kept = cost.model_dump(include=set(Constant.model_fields), exclude_unset=True)
        settings["cost"] = kept | {
            "model": "constant",
            "marginal": marginal,
            "adder": cost.adder,
            "fixed": cost.fixed,
        }
        notes += remarks
    sections = {"demand": scenario.demand, "estimator.prior": scenario.estimator.prior}
    wanting = {
        key: section
        for key, section in sections.items()
        if isinstance(section, Calibrated) and section.quantities is None
    }
    if wanting and (scenario.data or data is not None):
        observations = observations_of(scenario, data)
        quantities, prices = _average_day(
            day_types(scenario.schedule, scenario.products), observations
        )
        notes += observations.notes
        for key, section in wanting.items():
            settings |= {f"{key}.quantities": quantities, f"{key}.prices": section.prices or prices}
    if not settings and {*notes} == {*scenario.notes}:
        return scenario
    return scenario.with_settings(settings | {"notes": list(dict.fromkeys(notes))})


def _average_day(types: DayTypes, observations: Observations) -> tuple[Array, Array]:
    """Its quantities and prices."""
    quantities, offered = observations.average_day(types), np.isfinite(observations.prices)
    if not (quantities > 0).all():
        raise InputError(
            f"the data hold no complete day of {observations.products[quantities.argmin()]!r} to "
            "calibrate from; give data that cover every product, or type demand.quantities."
        )
    return quantities, observations.prices.mean(axis=0, where=offered).round(12)
