"""A tariff as a URDB record."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import accumulate, zip_longest
from typing import Any

import numpy as np

from ....billing import Charges, Tariff
from ....billing.charges import CHARGED, FREE
from ....common.errors import InputError
from ....market.units import DAYS_PER_MONTH
from .hours import periods_of

_NAMES = "energyperiodnames"  # our own addition, so that names survive a round trip
_Steps = tuple[tuple[float, float], ...]  # a threshold, and how much the price rises there


def to_urdb(tariff: Tariff) -> dict[str, Any]:
    """The tariff as a URDB record. Raises InputError if URDB cannot hold it."""
    remarks = [f"Hours are local time in {tariff.schedule.timezone}.", *tariff.warnings]
    if holidays := tariff.schedule.holidays:
        remarks.append(
            f"URDB has no holidays: those of this tariff ({', '.join(holidays)}) are billed "
            "here as ordinary days."
        )
    charges, fixed = tariff.charges, float(tariff.fixed_charge)
    if charges.fixed_by_day:
        fixed = round(fixed / DAYS_PER_MONTH, 12)
    optional = {
        "fueladjustmentsmonthly": list(charges.adjustments or ()),
        "demandwindow": charges.demand_minutes,
    }
    return {
        "name": tariff.name,
        "description": " ".join(remarks),
        **_energy(tariff),
        "fixedchargefirstmeter": fixed,
        "fixedchargeunits": "$/day" if charges.fixed_by_day else "$/month",
        **_minimums(charges),
        **_demand(tariff),
        **{key: value for key, value in optional.items() if value},
    }


def _energy(tariff: Tariff) -> dict[str, Any]:
    """A period for each product, and one more wherever its tiers change with the month."""
    owners = periods_of(tariff.schedule, tariff.products)
    periods, structure, names = owners.copy(), [], []
    for place, (product, price) in enumerate(zip(tariff.products, tariff.prices, strict=True)):
        months = defaultdict(list)
        for month in np.flatnonzero((owners == place).any(axis=(0, 2))).tolist() or [0]:
            tiers = tuple(t for t in tariff.charges.tiers if t.applies(product, month + 1))
            months[tiers].append(month)
        for count, (tiers, some) in enumerate(months.items(), 1):
            if len(units := {tier.per for tier in tiers}) > 1:
                raise InputError(f"URDB cannot hold both daily and monthly tiers for {product!r}.")
            periods[(owners == place) & np.isin(range(12), some)[:, None]] = len(structure)
            blocks = _blocks(float(price), ((tier.above, tier.rise) for tier in tiers))
            unit = "kWh daily" if "day" in units else "kWh"
            structure.append([block | {"unit": unit} for block in blocks])
            names.append(product if count == 1 else f"{product} ({count})")
    return {
        "energyratestructure": structure,
        "energyweekdayschedule": periods[0].tolist(),
        "energyweekendschedule": periods[1].tolist(),
        _NAMES: names,
    }


def _blocks(price: float, steps: Iterable[tuple[float, float]]) -> list[dict[str, Any]]:
    rises = defaultdict(float)
    for above, rise in sorted(steps):
        rises[above] += rise
    first = price + rises.pop(0, 0.0)
    prices = accumulate(rises.values(), lambda last, rise: round(last + rise, 12), initial=first)
    return [{"rate": p} | ({"max": end} if end else {}) for p, end in zip_longest(prices, rises)]


def _demand(tariff: Tariff) -> dict[str, Any]:
    """Charges on a whole month are flat. Each other set of hours is a period."""
    flat: list[_Steps] = [()] * 12
    timed: dict[bytes, _Steps] = defaultdict(tuple)
    for charge in tariff.charges.demand_charges:
        hours = periods_of(charge.schedule(tariff.schedule), (CHARGED, FREE)) == 0
        for month in np.flatnonzero(hours.all(axis=(0, 2))):
            flat[month] += ((charge.above, charge.price),)
            hours[:, month] = False
        if hours.any():
            timed[hours.tobytes()] += ((charge.above, charge.price),)
    record: dict[str, Any] = {}
    if any(flat):
        seasons = list(dict.fromkeys(flat))
        record["flatdemandstructure"] = [_blocks(0.0, steps) for steps in seasons]
        record["flatdemandmonths"] = [seasons.index(steps) for steps in flat]
        record["flatdemandunit"] = "kW"
    if timed:
        masks = np.array([np.frombuffer(hours, dtype=bool).reshape(2, 12, 24) for hours in timed])
        if masks.sum(axis=0).max() > 1:
            raise InputError("URDB cannot hold demand charges whose windows partly overlap.")
        periods = np.where(masks.any(axis=0), masks.argmax(axis=0) + 1, 0)
        record["demandratestructure"] = [_blocks(0.0, steps) for steps in [(), *timed.values()]]
        record["demandweekdayschedule"], record["demandweekendschedule"] = periods.tolist()
        record["demandrateunit"] = "kW"
    return record


def _minimums(charges: Charges) -> dict[str, Any]:
    """A record has room for one minimum. Any others go under the names that older versions had."""
    stated = [
        (amount, unit, old_name)
        for amount, unit, old_name in (
            (charges.daily_minimum, "$/day", ""),
            (charges.minimum_charge, "$/month", "minmonthlycharge"),
            (charges.annual_minimum, "$/year", "annualmincharge"),
        )
        if amount
    ]
    if not stated:
        return {}
    (amount, unit, _), *others = stated
    return {"mincharge": amount, "minchargeunits": unit} | {name: a for a, _, name in others}
