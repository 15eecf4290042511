"""A URDB record as a tariff."""

from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from ....billing import Charges, DemandCharge, Hours, Tariff, Tier
from ....common.arrays import Index
from ....common.errors import InputError
from ....market.calendar.schedule import Schedule
from ....market.units import DAYS_PER_MONTH
from .hours import windows_of
from .omissions import omissions
from .record import Block, Rate, Structure, load_rate

_PER_MONTH = {"$/month": 1.0, "$/day": DAYS_PER_MONTH, "$/year": 1 / 12}
_TIER_UNITS = {"kwh": "month", "kwh daily": "day"}


class _Step(NamedTuple):
    """Where one block gives way to the next."""

    above: float
    rise: float
    unit: str


def read_urdb(
    path: str | Path, *, timezone: str = "UTC", label: str | None = None, tier: int | None = None
) -> Tariff:
    """Import a tariff. Its warnings name whatever its bills leave out.

    Args:
        timezone: URDB's hours are local, but it does not say where.
        label: Which tariff, by label or name, if the file holds several.
        tier: Price all energy at this tier, counted from 1, and drop the others.
    """
    if tier is not None and tier < 1:
        raise InputError(f"tier is {tier}; tiers count from 1.")
    rate = load_rate(Path(path), label)
    try:
        return _tariff(rate, rate.name or Path(path).stem, timezone, tier)
    except ValidationError as error:
        first = error.errors()[0]
        if first["loc"] == ("timezone",):
            raise InputError(first["msg"].removeprefix("Value error, ")) from None
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{path}: {key} is {first['input']!r:.60} ({first['msg']}).") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _tariff(rate: Rate, name: str, timezone: str, tier: int | None) -> Tariff:
    structure, names, notes = rate.energyratestructure, rate.energyperiodnames, []
    periods = np.array([rate.energyweekdayschedule, rate.energyweekendschedule])
    if not len(set(names) - {""}) == len(names) == len(structure):
        names = [f"period {number + 1}" for number in range(len(structure))]
    blocks = {names[at]: structure[at] for at in _used(periods, structure, "energyratestructure")}
    if tier and (tiered := [each for each in blocks.values() if len(each) > 1]):
        prices = ", ".join(f"{block.price:.5g}" for block in tiered[0])
        notes.append(
            f"The tariff has tiers (such as {prices} per kWh), but all energy is priced at "
            f"tier {tier}, so bills that reach other tiers are wrong."
        )
        blocks = {product: each[:tier][-1:] for product, each in blocks.items()}
    fixed, per = rate.fixedmonthlycharge, "$/month"
    if rate.fixedchargefirstmeter is not None:
        fixed, per = rate.fixedchargefirstmeter, rate.fixedchargeunits
    adjustments = tuple(amount or 0.0 for amount in rate.fueladjustmentsmonthly)
    charges = Charges(
        tiers=_tiers(blocks, notes),
        adjustments=adjustments if any(adjustments) else None,
        demand_charges=(demand_charges := _demand_charges(rate, notes)),
        demand_minutes=round(rate.demandwindow) or None if demand_charges else None,
        fixed_by_day=bool(fixed) and per == "$/day",
        **_minimums(rate),
    )
    if _tiers_differ_within_a_month(charges.tiers, periods, names):
        notes.append(
            "The tariff's tiers differ between periods of one month. Each was applied to the "
            "month's whole use; check that against the utility's own sheet."
        )
    return Tariff(
        name,
        tuple(blocks),
        Schedule(timezone=timezone, windows=windows_of(periods, names)),
        np.array([each[0].price for each in blocks.values()]),
        fixed * _PER_MONTH[per],
        (*dict.fromkeys(notes), *omissions(rate)),
        charges,
    )


def _used(periods: Index, structure: Structure, key: str) -> list[int]:
    if periods.max() >= len(structure):
        raise InputError(
            f"the schedule uses period {periods.max()}, but {key} has only {len(structure)}, "
            "counted from 0."
        )
    return np.unique(periods).tolist()


def _steps(blocks: list[Block], key: str, notes: list[str]) -> list[_Step]:
    """The last block has no end, whatever it says."""
    steps: list[_Step] = []
    for lower, upper in pairwise(blocks):
        unit = " ".join((lower.unit or blocks[0].unit or "kWh").split())
        if lower.max is None or (steps and unit == steps[-1].unit and lower.max <= steps[-1].above):
            notes.append(f"The tiers of {key} lack rising limits, so the later ones are left out.")
            break
        steps.append(_Step(lower.max, round(upper.price - lower.price, 12), unit))
    return steps


def _tiers(blocks: dict[str, list[Block]], notes: list[str]) -> tuple[Tier, ...]:
    products: dict[tuple[float, float, Any], list[str]] = defaultdict(list)
    for product, each in blocks.items():
        steps = _steps(each, "energyratestructure", notes)
        if odd := [step.unit for step in steps if step.unit.lower() not in _TIER_UNITS]:
            notes.append(
                f"The tariff has tiers in {odd[0]:.30}, which are left out: that energy is priced "
                "at tier 1, so bills that reach other tiers are wrong."
            )
            continue
        for above, rise, unit in steps:
            products[above, rise, _TIER_UNITS[unit.lower()]].append(product)
    return tuple(
        Tier(above=above, rise=rise, per=per, products=None if some == [*blocks] else tuple(some))
        for (above, rise, per), some in products.items()
    )


def _tiers_differ_within_a_month(tiers: tuple[Tier, ...], periods: Index, names: list[str]) -> bool:
    def thresholds(period: int, month: int) -> frozenset[tuple[float, str]]:
        return frozenset((t.above, t.per) for t in tiers if t.applies(names[period], month + 1))

    return any(
        len({thresholds(period, month) for period in np.unique(periods[:, month])}) > 1
        for month in range(12)
    )


def _demand_charges(rate: Rate, notes: list[str]) -> tuple[DemandCharge, ...]:
    by_hour = by_month = None
    if rate.demandweekdayschedule and rate.demandweekendschedule:
        by_hour = np.array([rate.demandweekdayschedule, rate.demandweekendschedule])
    if rate.flatdemandmonths or len(rate.flatdemandstructure) == 1:
        by_month = np.zeros((2, 12, 24), dtype=np.intp) + np.c_[rate.flatdemandmonths or [0]]
    charges = []
    for key, structure, periods, unit in (
        ("flatdemandstructure", rate.flatdemandstructure, by_month, rate.flatdemandunit),
        ("demandratestructure", rate.demandratestructure, by_hour, rate.demandrateunit),
    ):
        if not any(block.price for blocks in structure for block in blocks):
            continue
        if periods is None or unit.lower() not in ("kw", "kva"):
            why = "with no schedule" if periods is None else f"per {unit:.30}"
            notes.append(f"The tariff has demand charges {why} ({key}), which are left out.")
            continue
        if unit.lower() == "kva":
            notes.append("The tariff's demand charges are per kVA, and were billed per kW.")
        for period in _used(periods, structure, key):
            blocks, windows = structure[period], _hours(periods, period)
            steps = [(0.0, blocks[0].price, unit), *_steps(blocks, key, notes)]
            charges += [DemandCharge(price=p, above=kw, windows=windows) for kw, p, _ in steps if p]
    return tuple(charges)


def _hours(periods: Index, period: int) -> tuple[Hours, ...]:
    if (periods == period).all():
        return ()
    return tuple(
        Hours(hours=window.hours, days=window.days, months=window.months)
        for window in windows_of((periods == period).astype(np.intp), ["outside", "inside"])
        if window.product == "inside"
    )


def _minimums(rate: Rate) -> dict[str, Any]:
    amounts = {"$/month": rate.minmonthlycharge, "$/day": 0.0, "$/year": rate.annualmincharge}
    if rate.mincharge:
        amounts[rate.minchargeunits] = rate.mincharge
    keys = ("minimum_charge", "daily_minimum", "annual_minimum")
    return dict(zip(keys, amounts.values(), strict=True))
