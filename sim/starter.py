"""A commented scenario to edit, written around a user's own files."""

import os
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined

from ..market import InputError, Schedule, Window
from ..market.units import KWH_PER, EnergyUnit
from ..readers import DataSource, Readings, Tariff, read_urdb
from ..readers.files import open_table
from ..readers.readings import interpret
from .inputs import only_tables, resolve
from .messages import validated
from .scenario_file import built_in_names, built_in_text, inline_value, parse_scenario

_ASSUMED_PRICE, _ASSUMED_ELASTICITY = 0.15, -0.1
_HOUSEHOLD_KWH = 25.0  # a day
_WINDOWS = (
    Window(product="night", hours="22:00-07:00"),
    Window(product="peak", hours="16:00-21:00", days="weekdays"),
)
_COST_SHAPE = {"night": 0.45, "peak": 1.2}  # of the price; other products get 0.65


@dataclass(frozen=True)
class Starter:
    """What the user has. Whatever is missing gets a placeholder, and a note that says so.

    Attributes:
        settings: Dotted keys of `[data]` and of a wholesale `[cost]`.
        timezone: The customers' local time.
    """

    settings: dict[str, Any] = field(default_factory=dict)
    urdb: Path | None = None
    timezone: str | None = None
    price: float | None = None
    elasticity: float | None = None

    def write(self, folder: Path, name: str) -> tuple[Path, list[str]]:
        """Write the file `name`, or copy the built-in of that name. Return its path and notes."""
        copied = name in built_in_names()
        path = folder / (f"{name}.toml" if copied else name)
        if copied and self != Starter():
            raise InputError(f"{name} is copied as it is; leave out the options, or name a file.")
        text = built_in_text(name if copied else "paper") if self == Starter() else self._text(path)
        notes = resolve(parse_scenario(text, path.resolve().parent)).notes  # so it is known to work
        _write_new(path, text)
        return path, notes

    def _text(self, path: Path) -> str:
        data, wholesale = only_tables(self.settings, "data", "cost").values()
        zone, notes = self.timezone or "UTC", []
        schedule = validated(Schedule, "schedule", timezone=zone, windows=_WINDOWS, default="day")
        readings = _readings(data, zone)
        tariff = (
            read_urdb(self.urdb, timezone=zone)
            if self.urdb
            else self._flat_tariff(schedule, readings, notes)
        )
        notes += tariff.warnings
        if self.urdb and self.price is not None:
            raise InputError("a URDB tariff and a flat price both give today's prices; keep one.")
        by_product = readings is not None and len(readings.products) > 1 and not self.urdb
        if self.timezone is None and not by_product:
            notes.append("schedule.timezone is a placeholder; set the customers' local time.")
        if self.elasticity is None:
            notes.append(
                f"The elasticity of {_ASSUMED_ELASTICITY} is a placeholder; set your own, or "
                "fit one."
            )
        if not wholesale:
            notes.append("cost.marginal is a placeholder; set each product's marginal cost.")
        if readings is None:
            notes.append(
                "demand.quantities describe one household with a flat load; set your own, or "
                "add [data]."
            )
        elif tariff.fixed_charge:
            notes.append(
                "tariff.customers is the number of meters in the data; change it if they are "
                "totals."
            )

        folder, source = (
            path.resolve().parent,
            readings and readings.source.model_dump(mode="json", exclude_none=True),
        )
        hours = tariff.schedule.hours_by_day(
            np.arange("2025", "2026", dtype="datetime64[D]"), tariff.products
        )
        shape = [_COST_SHAPE.get(name, 0.65) for name in tariff.products]
        template = (files("ratestep.sim") / "templates" / "starter.toml").read_text(
            encoding="utf-8"
        )
        environment = Environment(
            undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True
        )
        environment.filters["toml"] = inline_value
        return environment.from_string(template).render(
            file_name=path.name if path.name.isprintable() else "FILE",
            name=tariff.name,
            products=tariff.products,
            notes=notes,
            energy=_energy_unit(readings),
            data=_relative(source or {}, folder),
            wholesale=_relative(wholesale, folder),
            schedule=None
            if by_product
            else tariff.schedule.model_dump(mode="json", exclude_defaults=True)
            | {
                "windows": [
                    w.model_dump(mode="json", exclude_defaults=True)
                    for w in tariff.schedule.windows
                ]
            },
            elasticity=_ASSUMED_ELASTICITY if self.elasticity is None else self.elasticity,
            quantities=None
            if readings
            else (hours.mean(axis=0) * _HOUSEHOLD_KWH / 24).round(3).tolist(),
            marginal=(tariff.prices * shape).round(4).tolist(),
            prices=tariff.prices.round(9).tolist(),
            fixed_charge=round(tariff.fixed_charge, 6),
            customers=len(readings.meters) if readings else 1,
        )

    def _flat_tariff(
        self, schedule: Schedule, readings: Readings | None, notes: list[str]
    ) -> Tariff:
        price, products = self.price, ("night", "day", "peak")
        if price is None and readings and "price" in readings.series.values:
            price = round(float(np.nanmean(readings.series.values["price"])), 5)
            notes.append("tariff.prices are the mean price in the data; set today's.")
        elif price is None:
            price = _ASSUMED_PRICE
            notes.append("tariff.prices are placeholders; set today's.")
        if readings and len(readings.products) > 1:
            products = tuple(readings.products)
            schedule = Schedule(timezone=schedule.timezone, default=products[0])
        name = (
            f"Time-of-use rollout for {Path(readings.name).name}"
            if readings
            else "Time-of-use rollout"
        )
        return Tariff(name, products, schedule, np.full(len(products), price))


def _readings(keys: dict[str, Any], zone: str) -> Readings | None:
    if not keys:
        return None
    source = validated(DataSource, "data", **keys)
    return interpret(open_table(source, "data", None), source, zone=zone)


def _write_new(path: Path, text: str) -> None:
    """Create `path`. An existing file is never replaced."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} already exists; name another file, or delete that one.") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Name another file.") from None


def _energy_unit(readings: Readings | None) -> EnergyUnit:
    """The largest unit in which a day's demand is still a few whole units."""
    if readings is None:
        return "kWh"
    series = readings.series
    daily = np.nansum(series.values["kwh"]) * 86400 / (series.ends.max() - series.starts.min())
    return "GWh" if daily > 5 * KWH_PER["GWh"] else "MWh" if daily > 5 * KWH_PER["MWh"] else "kWh"


def _relative(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The same keys, with each file as seen from `folder`."""
    moved = {
        key: _relative(value, folder) if isinstance(value, dict) else value
        for key, value in table.items()
    }
    if "file" in table:
        target = Path(table["file"]).resolve()
        same_drive = target.anchor == folder.anchor
        moved["file"] = Path(os.path.relpath(target, folder) if same_drive else target).as_posix()
    return moved
