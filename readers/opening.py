"""From a source to its readings. Parsing is most of the work, so it is shared where it can be."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import pandas as pd

from .cells.table import Table
from .formats.files import open_table
from .formats.rollout import is_rollout
from .readings import Readings, interpret
from .source import DataSource

_kept: ContextVar[dict[Hashable, Readings] | None] = ContextVar("kept", default=None)


@contextmanager
def parsing_once() -> Iterator[None]:
    """Within this block or function, readings are kept. They are too large to keep for longer."""
    token = _kept.set({} if (outer := _kept.get()) is None else outer)
    try:
        yield
    finally:
        _kept.reset(token)


def open_source(
    source: DataSource,
    section: str,
    products: Sequence[str],
    zone: str | None,
    frame: pd.DataFrame | None = None,
) -> Readings | Table:
    """The readings; or the table as it is, if it is a rollout's own `observations.csv`."""
    kept = {} if (shared := _kept.get()) is None else shared
    key = source.model_dump_json(), section, tuple(products), zone, id(frame)
    if key not in kept:
        table = open_table(source, section, frame)
        if is_rollout(table, source):
            return table
        kept[key] = interpret(table, source, products, zone)
    return kept[key]
