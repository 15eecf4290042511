"""A study's finished runs on disk, so that it can be stopped at any moment and resumed."""

import hashlib
import json
import re
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from io import BytesIO
from pathlib import Path

import numpy as np
from joblib.hashing import NumpyHasher

from ...case.parts import Parts
from ...market import InputError
from ...scenario.scenario import FORMAT
from . import FILE_NAME
from .grid import Cell
from .one_run import Run

_SUBFOLDER = rb"\.market\.(demand|calendar|values)\."


class Checkpoint:
    """SQLite, because its transactions survive a kill."""

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self._path = folder / FILE_NAME
        if not self._path.exists() and folder.is_dir() and any(folder.iterdir()):
            raise InputError(f"{folder} holds other files; give the study a new or empty folder.")
        with self._transaction() as database:
            database.execute("create table if not exists study (format, fingerprint)")
            database.execute(
                "create table if not exists runs (cell, run, json, primary key (cell, run))"
            )
            found = database.execute("select format, fingerprint from study").fetchone()
            if found is None:
                database.execute("insert into study values (?, ?)", (FORMAT, fingerprint))
            elif found != (FORMAT, fingerprint):
                raise InputError(
                    f"{folder} holds a different study: its scenario, grid, seed or number of runs "
                    "is not this one's. Choose another folder, or delete that one."
                )

    def load(self) -> list[Run]:
        with self._transaction() as database:
            runs = [_decode(text) for (text,) in database.execute("select json from runs")]
        return [run for run in runs if run.is_lasting]

    def save(self, runs: Iterable[Run]) -> None:
        rows = [
            (run.cell, run.run, json.dumps(vars(run), default=np.ndarray.tolist))
            for run in runs
            if run.is_lasting
        ]
        with self._transaction() as database:
            database.executemany("insert or replace into runs values (?, ?, ?)", rows)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self._path, timeout=60)) as database, database:
                yield database
        except (OSError, sqlite3.Error) as error:
            raise InputError(
                f"cannot keep runs in {self._path}: {error}. Choose another folder."
            ) from None


def _decode(text: str) -> Run:
    fields = {"release": "0.1.0"} | json.loads(text)  # the first did not say
    return Run(
        **fields | {"paths": {name: np.array(path) for name, path in fields["paths"].items()}}
    )


def folder_among(parent: Path, fingerprint: str) -> Path:
    """The folder in `parent` that holds this study, whatever its name, or else a new one."""
    for path in sorted(parent.glob(f"study-*/{FILE_NAME}")):
        with suppress(sqlite3.Error), closing(sqlite3.connect(path)) as database:
            if (fingerprint,) in database.execute("select fingerprint from study"):
                return path.parent
    return parent / f"study-{fingerprint[:8]}"


class _PartHasher(NumpyHasher):
    """A hash covers the module of each class, so those that moved keep their first address."""

    def dump(self, obj: object) -> None:
        super().dump(obj)
        self.stream = BytesIO(re.sub(_SUBFOLDER, b".market.", self.stream.getvalue()))


def fingerprint_of(cells: list[Cell], runs: int, parts: Parts) -> str:
    # Defaults are left out, so that keys added by later releases do not disown a folder.
    grid = [
        [cell.settings, cell.scenario.model_dump(exclude_defaults=True, exclude={"data", "bills"})]
        for cell in cells
    ]
    own = {name: _PartHasher().hash(part) for name, part in vars(parts).items() if part is not None}
    if drawn := [
        np.c_[p.shares, p.kwh] for cell in cells if (p := cell.scenario._derived.population)
    ]:
        own["customers"] = _digest(np.concatenate(drawn, axis=None).round(6))
    if loads := [each.demands for cell in cells if (each := cell.scenario._derived.daily_load)]:
        own["replayed"] = _digest(np.nan_to_num(np.concatenate(loads, axis=None)))
    if loads := [each.mw for cell in cells if (each := cell.scenario._derived.hourly_load)]:
        own["hourly"] = _digest(np.concatenate(loads))
    return hashlib.sha256(json.dumps([grid, runs, own], default=str).encode()).hexdigest()


def _digest(values: np.ndarray) -> str:
    return hashlib.sha256(values.tobytes()).hexdigest()
