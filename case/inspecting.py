"""One file of readings, understood on its own."""

from collections.abc import Sequence
from typing import Any

from ..readers import DataSource, Readings
from ..readers.formats.files import open_table
from ..readers.readings import interpret
from ..scenario.errors import validated
from ..scenario.settings import only_tables
from ..scenario.toml import load_scenario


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
