"""Which rows are demand, in a file that also holds exports or other quantities."""

import re

import numpy as np

from ..common.arrays import Mask
from .cells.columns import (
    EXPORT,
    METERS,
    NOT_ENERGY,
    PRODUCT,
    matching,
    words,
)
from .cells.numerals import is_numeric
from .cells.table import BLOCK_COLUMN, FILE_COLUMN, Table, counted, listing
from .cells.units import declared_in, is_power
from .times.clock import line_up
from .times.series import Labels
from .times.wall_times import Times

_HEADING = (
    r"^(?!customer|tariff|heating|building|property).*"
    r"\b(type|channel|direction|flow|register|suffix|obis|units?|uom|quantity|commodity)\b"
)
# Australia numbers its channels E1, B1 and Q1. OBIS codes are such as 1.8.0 and 1-1:2.29.0.
_OBIS = r"^(1-\d+:)?{}\.\d+\.\d+\b"
_TAKEN = rf"import|consum|deliver|forward|bezug|verbrauch|afname|^e\d$|{_OBIS.format(1)}"
_AGAIN = "the same energy again"
# What a label plainly is. The word could not well describe a customer.
_PLAIN = {
    "another quantity": rf"{NOT_ENERGY}|^(therms?|ccf|gal(lons)?)$|{_OBIS.format('[3-9]')}",
    "exports": r"\bexport(s|ed)?\b|received|reverse|surplus|feed.?in|einspeis|injecti|teruglever"
    rf"|{_OBIS.format(2)}",
}
# What a label is if its rows repeat the times of others. "Gas" may only be how a home is heated.
_POSSIBLE = {
    "another quantity": r"\b(gas|water|m3|cost|temperature|forecast)\b|^[qk]\d$",
    "exports": rf"{EXPORT}|\b(solar|pv|production|produced|returned)\b|^b\d$",
    _AGAIN: r"\bnet\b",
}


def demand_rows(table: Table, times: Times, meter: str | None) -> Mask:
    """The rows that no column marks as something other than the energy that customers took."""
    wanted = np.ones(len(table), dtype=bool)
    for name in table.names:
        if name in (*times.columns, *times.end_columns, *table.stacked, PRODUCT):
            continue
        is_channel = name in (METERS, BLOCK_COLUMN) or bool(matching([name], _HEADING))
        if is_numeric(table, name):
            continue
        if is_channel or matching([*{*table.sample(name)}], _TAKEN):
            wanted &= ~_other_rows(table, times, name, meter, wanted)
    return wanted


def _other_rows(table: Table, times: Times, name: str, meter: str | None, wanted: Mask) -> Mask:
    codes, labels = table.labels(name)
    plain, kinds = [_kind(label, _PLAIN) for label in labels], _possible_kinds(labels)
    others = np.zeros(len(table), dtype=bool)
    if not any(kinds):
        return others
    demand = wanted & np.array([kind is None for kind in kinds])[codes]
    if not demand.any():  # then the net of imports and exports is the best that there is
        demand = wanted & np.array([kind == _AGAIN for kind in kinds])[codes]
    if not demand.any():
        if any(plain) and name != FILE_COLUMN:
            table.notes.append(f"Read as demand what {name!r} calls {listing(labels, 3)}.")
        return others
    # Without a telling heading, every label must read as a channel: B1 and E1 may be flats.
    unexplained = [
        x for x, kind in zip(labels, kinds, strict=True) if not (kind or matching([x], _TAKEN))
    ]
    all_channels = name == BLOCK_COLUMN or matching([name], _HEADING) or not unexplained
    moments = line_up(
        Labels.of(table, None if name == meter else meter).codes, times.wall.astype(np.int64)
    )
    for at, kind in enumerate(kinds):
        if kind and (rows := wanted & ~demand & (codes == at)).any():
            is_plain = plain[at] and name not in (BLOCK_COLUMN, FILE_COLUMN)
            if is_plain or (all_channels and np.isin(moments[rows], moments[demand]).mean() > 0.5):
                others |= rows
                table.notes.append(
                    f"Left out {counted(rows.sum(), 'reading')} of {kind}: {labels[at][:60]!r}."
                )
    return others


def _possible_kinds(labels: list[str]) -> list[str | None]:
    """What each label may be, if not demand. Power beside energy is the same energy again."""
    kinds = [_kind(label, _PLAIN) or _kind(label, _POSSIBLE) for label in labels]
    units = {
        at: unit for at, x in enumerate(labels) if not kinds[at] and (unit := declared_in(x).unit)
    }
    powers = [at for at, unit in units.items() if is_power(unit)]
    for at in powers if len(powers) < len(units) else ():
        kinds[at] = _AGAIN
    return kinds


def _kind(label: str, patterns: dict[str, str]) -> str | None:
    return next((kind for kind, p in patterns.items() if re.search(p, words(label))), None)
