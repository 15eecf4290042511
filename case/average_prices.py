"""A scenario's real tariffs, reduced to the average prices and other charges of its market."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..billing import Load, Tariff
from ..billing.payers import OtherCharges, Payers, average_prices
from ..common.arrays import Array
from ..market import InputError
from ..market.calendar.average_day import with_usual_events
from ..market.values.sales import EVERYONE
from ..scenario.scenario import Scenario
from ..scenario.tables.tariffs import NewTariff
from .sampling import billable, coverage_notes, read_meters
from .tariffs import old_tariff, posted_tariff

SIZES = 25  # typical customers of a class, in equal shares
_MOST_ROUNDS = 30


def has_real_tariffs(scenario: Scenario) -> bool:
    """Whether any bill is more than use × prices and a fixed charge."""
    return bool(scenario.old_tariff) or _is_redesigned(scenario)


def _is_redesigned(scenario: Scenario) -> bool:
    return bool((new := scenario.new_tariff) and (new.urdb or new.stated_charges))


def averaged(
    scenario: Scenario,
    customers: Mapping[str, float | None],
    sales_at: Callable[[Array], Mapping[str, Array]],
) -> Scenario:
    """With today's average prices as `tariff.prices`, and its `other_charges` worked out.

    Args:
        sales_at: Each class's daily sales, given today's prices, which depend on them in turn.
    """
    if not has_real_tariffs(scenario):
        return scenario._with_derived(other_charges=_path(scenario, scenario.tariff.fixed_charge))
    if scenario.limits.competitor:
        raise InputError("limits.competitor works with linear tariffs only; remove it.")
    old = old_tariff(scenario)
    prices = np.full(len(scenario.products), old.prices.mean())
    new, notes = posted_tariff(scenario, np.zeros(len(prices))), [*old.warnings]
    metered = bool(scenario.bills.meters) and list(customers) == [EVERYONE]
    classes, sales = {}, {}
    if metered:
        _, classes[EVERYONE], _ = metered_payers(scenario, old, new)
    for _ in range(_MOST_ROUNDS):
        if not metered:
            last, sales = sales, sales_at(prices)
            if last and all(np.allclose(last[c], sales[c], rtol=1e-9, atol=0) for c in sales):
                break
            classes = {
                name: typical_payers(scenario, old, new, sold, customers.get(name))
                for name, sold in sales.items()
            }
        prices = average_prices(old, [*classes.values()], old=True).round(10)
        if metered:
            break
    rises = average_prices(new, [*classes.values()], old=False).round(10)
    new = replace(new, prices=prices - rises)
    charges = replace(
        _path(scenario, old.fixed_charge, new),
        old={name: _beyond(prices, each, old, True) for name, each in classes.items()},
        new={name: _beyond(prices, each, new, False) for name, each in classes.items()},
        rises=tuple(rises.tolist()),
        redesigned=_is_redesigned(scenario),
    )
    notes += [*new.warnings, *_doubts(scenario, old, new, prices, metered)]
    settings = {
        "tariff.prices": prices,
        "tariff.fixed_charge": old.fixed_charge,
        "notes": list(dict.fromkeys([*scenario.notes, *notes])),
    }
    return scenario.with_settings(settings)._with_derived(other_charges=charges)


def metered_payers(
    scenario: Scenario, old: Tariff, new: Tariff
) -> tuple[list[str], Payers, list[str]]:
    """The names of those in `[bills.meters]`, their use, and notes on it."""
    source, least = scenario.bills.meters, scenario.bills.min_coverage
    assert source is not None
    meters = read_meters(source, "bills.meters", old.schedule.timezone)
    old, new, sample, notes = billable(scenario, source, meters, old, new)
    payers = Payers.of(meters.load, sample.weights, old, new, least)
    notes += coverage_notes(meters, sample, payers.old.coverage, least)
    return meters.names, payers, [*notes, *meters.notes, *sample.notes]


def typical_payers(
    scenario: Scenario, old: Tariff, new: Tariff, sales: Array, count: float | None
) -> Payers:
    """Customers of lognormal sizes who buy a class's daily `sales`, evenly over a year's hours."""
    if count is None:
        raise InputError(
            "tiers and other charges depend on each customer's use; set tariff.customers, or "
            "customers in every class, or give [bills.meters]."
        )
    schedule, year, bills = new.schedule, scenario.world.start.year, scenario.bills
    minutes = schedule.resolution
    times = pd.date_range(
        str(year), str(year + 1), freq=f"{minutes}min", tz=schedule.timezone, inclusive="left"
    )
    dates = np.arange(str(year), str(year + 1), dtype="datetime64[D]")
    old, new = (replace(t, schedule=with_usual_events(t.schedule, dates)) for t in (old, new))
    owners = new.schedule.assign(times, new.products)
    yearly = sales * scenario.units.kwh / count * len(times) * minutes / 1440
    shape = yearly[owners] / np.bincount(owners)[owners]
    one = Payers.of(Load(shape, times[0], minutes), np.ones(1), old, new, bills.min_coverage)
    return one.in_sizes(typical_sizes(bills.spread), count, bills.load_factor)


def typical_sizes(spread: float) -> Array:
    """The mean within each equal share of a lognormal distribution whose mean is 1."""
    return SIZES * np.diff(ndtr(ndtri(np.linspace(0, 1, SIZES + 1)) - spread))


def _path(scenario: Scenario, today: float, new: Tariff | None = None) -> OtherCharges:
    """The new tariff comes in with the first new prices, unless its fixed charge has a path."""
    switch = scenario.world.review_every + scenario.world.notice_periods + 1
    stated = (scenario.new_tariff or NewTariff()).fixed_charge
    if isinstance(stated, list):
        return OtherCharges({0: today} | {step.period: step.charge for step in stated}, switch)
    final = new.fixed_charge if new else today if stated is None else stated
    return OtherCharges({0: today, switch: final}, switch)


def _beyond(prices: Array, payers: Payers, tariff: Tariff, old: bool) -> float:
    bills = payers.variable_bills(tariff, payers.old if old else payers.new)
    return round(float(payers.mean(bills - payers.mean_month(payers.new.kwh) @ prices)), 6)


def _doubts(
    scenario: Scenario, old: Tariff, new: Tariff, prices: Array, metered: bool
) -> list[str]:
    doubts, today = [], scenario.tariff
    if not metered and (old.charges.demand_charges or new.charges.demand_charges):
        doubts.append(
            "Demand charges rest on an assumed ratio of mean to highest load, bills.load_factor; "
            "set your own, or give [bills.meters]."
        )
    if scenario.old_tariff and not scenario._derived.other_charges:
        if today.prices and not np.allclose(today.prices, prices, rtol=0.01):
            doubts.append("tariff.prices were replaced by the average prices of [old_tariff].")
        if today.fixed_charge and abs(today.fixed_charge - old.fixed_charge) > 0.005:
            doubts.append(
                "tariff.fixed_charge was replaced by that of [old_tariff]; a new one goes in "
                "new_tariff.fixed_charge."
            )
    return doubts
