"""Why rows for one time hold different values, and what settles it."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...common.arrays import Array, Mask
from ...common.errors import InputError
from ..cells.columns import BLOCK_COLUMN, FILE_COLUMN, REVISION, matching
from ..cells.numerals import is_number, is_numeric, read_numbers
from ..cells.status import STATUS, is_estimate
from ..cells.table import Table, listing
from ..source import DataSource, TemperatureSource
from .clock import zone_that_repeats
from .stamps import DAY, is_clock, is_dated, parse_stamps
from .time_columns import mostly
from .wall_times import Times


def evidence_columns(table: Table, times: Times, read: Iterable[str | None]) -> list[str]:
    """The columns that could explain a clash: all but measurements and those already `read`."""
    unread = [name for name in table.names if name not in {*read, *times.columns}]
    fraction = re.compile(r"-?\d*[.,]\d+").fullmatch
    return [*times.columns, *(n for n in unread if not mostly(table.sample(n), fraction))]


@dataclass(frozen=True)
class Clash:
    """Rows of `table` that disagree. Those for one meter and time share a number in `sets`."""

    table: Table
    times: Times
    rows: NDArray[np.int32]
    sets: NDArray[np.int64]
    values: Array

    def superseded(self) -> Mask:
        """The rows that a later revision replaces, or that an actual reading does.

        Raises InputError, with the cause, if the rows are not versions of one reading.
        """
        table = self.table
        others = [name for name in table.names if name not in self.times.columns]
        telling = [name for name in others if self._tells_apart(self._codes(name))]
        versions = matching(telling, REVISION) + [
            name for name in matching(telling, STATUS) if self._tells_apart(self._is_actual(name))
        ]
        rest = [name for name in telling if name not in (*versions, *self.times.end_columns)]
        cause = self._clocks_went_back() or self._wrong_time(rest) or self._series(rest, versions)
        if cause:
            raise self._error(cause)
        if not versions:
            raise self._error(self._twelve_hours() or self._no_time_of_day())
        version = pd.Series(self._version(versions[0]))
        if not (older := (version < version.groupby(self.sets).transform("max")).to_numpy()).any():
            raise self._error()
        return older

    def _error(self, cause: str | None = None) -> InputError:
        table = self.table
        alike = self.sets == self.sets[0]
        other, row = self.rows[[0, (alike & (self.values != self.values[0])).argmax()]].tolist()
        stamp = " ".join(table.cell(name, row) for name in self.times.columns)
        cause = cause or "No column tells the rows apart; remove the wrong one"
        return table.fault(
            f"{stamp!r} also appears, with another value, at {table.place(other)}. {cause}.", row
        )

    def _codes(self, name: str) -> NDArray[np.int32]:
        return self.table.labels(name)[0][self.rows]

    def _is_actual(self, name: str) -> Mask:
        return ~np.array([*map(is_estimate, self.table.labels(name)[1])])[self._codes(name)]

    def _tells_apart(self, codes: NDArray) -> bool:
        groups = pd.Series(self.values).groupby([self.sets, codes]).transform("nunique")
        return bool((groups <= 1).mean() >= 0.9)

    def _version(self, name: str) -> Array:
        table = self.table
        if not matching([name], REVISION):
            return self._is_actual(name).astype(float)
        if is_numeric(table, name):
            return read_numbers(table, name)[self.rows]
        stamps = parse_stamps(table, table.text(name).take(self.rows), self.times.order)
        seconds = np.nan_to_num(stamps.seconds).astype(float)
        return np.multiply(stamps.days, DAY, dtype=float) + seconds

    def _clocks_went_back(self) -> str | None:
        if not self.times.clocked or np.isfinite(self.times.offsets[self.rows]).all():
            return None
        zone = zone_that_repeats(self.times.wall[self.rows].astype(np.int64))
        if zone is None or np.bincount(self.sets).max() > 2:
            return None
        return (
            f"The clocks went back that night, but not in the zone assumed; set "
            f'{self.table.key("timezone")} to the local zone of the file, such as "{zone}"'
        )

    def _wrong_time(self, telling: list[str]) -> str | None:
        """Another column holds the true time, or the rest of it."""
        table, time = self.table, self.times.columns
        for name in telling:
            cells = table.sample(name)
            counts = mostly(cells, str.isdecimal) and np.bincount(self.sets).max() >= 23
            if mostly(cells, is_clock) or (counts and not self.times.clocked and _is_slot(name)):
                wanted = [time[0], name]
            elif mostly(cells, lambda cell: is_dated(cell) and not is_number(cell)):
                wanted = [name, *time[1:]]
            else:
                continue
            return (
                f"The rows differ in {name!r}; if that says when the reading was, set "
                f"{table.key('time')} to {_toml(wanted)}"
            )
        return None

    def _series(self, telling: list[str], versions: list[str]) -> str | None:
        """A column names several meters, channels or products. One that numbers rows does not."""
        table, most = self.table, np.bincount(self.sets).max()
        labels = {
            name: table.labels(name)[1] for name in telling if name != FILE_COLUMN or not versions
        }
        ranks = {name: (is_numeric(table, name), len(each)) for name, each in labels.items()}
        names = [
            name
            for name, (numeric, count) in ranks.items()
            if count <= (2 * most if numeric else max(len(table) // 2, most))
        ]
        if not names:
            return None
        name = min(names, key=ranks.__getitem__)
        found = f"{name!r} tells the rows apart ({listing(labels[name], 4)})"
        mends = [f"set {table.key('where')} = {{ {_toml([name])} = {_toml(labels[name][:1])} }}"]
        if name in (BLOCK_COLUMN, FILE_COLUMN):
            found = f"The rows are in different {name}s ({listing(labels[name], 4)})"
            mends = ["remove the other"]
        mends[0] = f"to keep one, {mends[0]}"
        if isinstance(table.source, DataSource):
            meter = table.source.meter or ()
            columns = [meter, name] if isinstance(meter, str) else [*meter, name]
            mends.append(
                f"if all are demand, to be added up, set {table.key('meter')} to {_toml(columns)}"
            )
        if not (self.times.clocked or isinstance(table.source, TemperatureSource)):
            mends.append(f"if they are products, set {table.key('product')} to {_toml([name])}")
        return f"{found}: {'; '.join(mends)}"

    def _twelve_hours(self) -> str | None:
        hours = self.times.wall % DAY // 3600
        if self.times.clocked and hours.min() >= 1 and hours.max() == 12 and len(self.rows) >= 12:
            return "The hours run only from 1 to 12; write AM and PM, or use the 24-hour clock"
        return None

    def _no_time_of_day(self) -> str | None:
        if not self.times.clocked and np.bincount(self.sets).max() > 3:
            return (
                "The dates have no time of day; if a spreadsheet hid it, format the column to show "
                "it and save the file again"
            )
        return None


def _is_slot(name: str) -> bool:
    return not matching([name], r"id\b|meter|number|\bno\b|account|customer")


def _toml(names: list[str]) -> str:
    return json.dumps(names[0] if len(names) == 1 else names, ensure_ascii=False)
