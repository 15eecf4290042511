"""Columns of numbers, with their units worked out."""

import re
from collections.abc import Callable

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ..questions import Answer, answers
from ..source import DataSource
from .columns import matching, words
from .numerals import read_numbers, stated_units
from .table import BLOCK_COLUMN, Table, counted, listing, squash
from .units import is_power, kilo, per_kwh, price_unit_in, unit_declared, unit_in

_PLACEHOLDERS = (-999, -9999, -99999, -999.9, -9999.9, -999.99)
_UNITS = r"^(units?|uom|unit of measure(ment)?|einheit)$"
_TYPES = r"\b(type|channel|register|units?|uom|measure(ment)?|quantity|variable|description)\b"
_DEAREST_PLAIN_PRICE = 2.0  # per kWh; a typical price above it is in cents, per MWh or in yen


def read_demand(table: Table, column: str) -> Array:
    values = read_numbers(table, column)
    negatives = values[values < 0]
    if len(negatives) and np.isin(negatives, _PLACEHOLDERS).all():
        table.notes.append(
            f"Took {counted(len(negatives), 'reading')} of {negatives[0]:g} as missing."
        )
        return np.where(values < 0, np.nan, values)
    return values


def demand_unit(table: Table, source: DataSource, column: str) -> tuple[str, Array | None]:
    """From the option, the heading, the cells, a column of units or types, or the preamble.

    If the rows differ, this is the unit of the first, with the factors that bring each row to it.
    """
    _check_one_unit(table, column, unit_in)
    stated = {unit_in(stated_units(table, column))} - {None}
    describing = matching(table.names, _UNITS)
    if not stated:
        describing = [name for name in table.names if name != column and _describes(table, name)]
    for name in [*describing, *matching(table.names, f"^{BLOCK_COLUMN}$")]:
        codes, labels = table.labels(name)
        units = [unit_declared(label) for label in labels]
        if len(known := list(dict.fromkeys(filter(None, units)))) > 1:
            if not all(units) or len(set(map(is_power, known))) > 1:
                raise _mixed_units(table, name, labels)
            table.notes.append(f"Converted the units {listing(known)} in {name!r} to {known[0]}.")
            return known[0], np.array([kilo(unit or "") for unit in units])[codes] / kilo(known[0])
        kinds = {
            u or squash(x) for u, x in zip(units, labels, strict=True) if not table.is_missing(x)
        }
        if len(kinds) > 1 and matching([name], _UNITS):
            raise _mixed_units(table, name, labels)
        stated |= {*known}
    if not stated:
        stated = {*map(unit_declared, table.preamble)} - {None}
        if len(stated) == 1 and not source.unit:
            table.notes.append(f"Took the unit, {next(iter(stated))}, from above the header.")
    found = stated.pop() if len(stated) == 1 else None
    if source.unit and found and found != source.unit:
        table.notes.append(
            f"The file says {found}, but {table.key('unit')} says {source.unit}, which was used."
        )
    if unit := source.unit or found:
        return unit, None
    raise table.ask(
        f"the unit of {table.heading(column)} is not clear",
        *answers("if each row holds energy", "unit", ["Wh", "kWh", "MWh", "GWh"]),
        *answers("if it holds mean power", "unit", ["W", "kW", "MW", "GW"]),
    )


def _describes(table: Table, name: str) -> bool:
    """Whether a column says what each row measures, by its heading or by holding only units."""
    cells = {cell.lower() for cell in table.sample(name)}
    bare_units = cells and all(re.fullmatch("[kmg]?wh|[kmg]w", cell) for cell in cells)
    return bool(bare_units or matching([name], f"{_UNITS}|{_TYPES}"))


def _mixed_units(table: Table, name: str, labels: list[str]) -> InputError:
    kept = ((table.source.where or {}) | {name: x} for x in labels if unit_declared(x))
    problem = f"{name!r} mixes the units {listing(labels)}"
    return table.ask(problem, *answers("to keep one", "where", kept), otherwise="convert them")


def _check_one_unit(table: Table, column: str, unit_of: Callable[[str], str | None]) -> None:
    if len({unit_of(heading) for heading in table.stacked.get(column, ())} - {None}) > 1:
        raise table.fault(f"{table.heading(column)} are in different units; convert them to one.")


def read_prices(table: Table, column: str) -> tuple[Array, str]:
    """Prices per kWh, and the unit that the file had them in."""
    values = read_numbers(table, column)
    _check_one_unit(table, column, price_unit_in)
    unit = table.source.price_unit or price_unit_in(stated_units(table, column))
    if unit is None:
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        if len(sizes) and (typical := np.median(sizes)) > _DEAREST_PLAIN_PRICE:
            raise table.ask(
                f"prices in {table.heading(column)} are around {typical:.4g}, in no clear unit",
                *answers("", "price_unit", ["cents per kWh", "per MWh", "per kWh"]),
                Answer("if customers did not pay them", {"price": ""}),
            )
        unit = "per kWh"
    return values / per_kwh(unit), unit


def read_temperatures(table: Table, column: str, unit: str | None) -> Array:
    """In °C, from `unit` if that is given, or else from the one that the file states."""
    values = read_numbers(table, column)
    values = np.where(np.isin(values, _PLACEHOLDERS), np.nan, values)
    unit = unit or _temperature_unit(table, column)
    celsius = (values - 32) / 1.8 if unit == "F" else values
    if (odd := (celsius > 60) | (celsius < -90)).any():
        marks = (*(table.source.missing or ()), *(f"{mark:g}" for mark in np.unique(values[odd])))
        raise table.ask(
            f"{column!r} holds {values[odd.argmax()]:g}, which is no air temperature in "
            f"°{unit or 'C'}",
            *(Answer(f"if it is in °{each}", {"temperature_unit": each}) for each in "CF"),
            *[Answer("if it stands for a missing value", {"missing": marks})] * (len(marks) < 3),
            *[Answer("to go without", {"temperature": ""})] * isinstance(table.source, DataSource),
            row=odd.argmax(),
            otherwise="mend the cell",
        )
    if not unit:
        table.notes.append(
            f"Took {column!r} as °C; if it is °F, set {table.key('temperature_unit')}."
        )
    return celsius


def _temperature_unit(table: Table, column: str) -> str | None:
    spelled = r"(?:°|º|\bdeg(?:rees?)?) ?([cf])\b|\b(c)elsius|\b(f)ahrenheit"
    beside = [f"°{cell}" for name in matching(table.names, _UNITS) for cell in table.sample(name)]
    for text, pattern in (
        (stated_units(table, column), rf"{spelled}|(?:\b|deg|te?mp)([cf])\b"),
        (" ".join([*table.preamble, *beside]), spelled),
    ):
        if len(units := {"".join(found) for found in re.findall(pattern, words(text))}) == 1:
            return units.pop().upper()
    return None
