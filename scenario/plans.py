"""Which keys make a plan, and which describe the world that it meets."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from ..common.section import CHOICE
from .scenario import Scenario


def circumstances(scenario: Scenario) -> dict[str, Any]:
    """By dotted key, all that a utility cannot choose: every key that is not marked `Chosen`."""
    return dict(_unchosen(scenario, ""))


def _unchosen(table: BaseModel, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, field in type(table).model_fields.items():
        key, value = prefix + (field.alias or name), getattr(table, name)
        if CHOICE in field.metadata or value is None:
            continue
        if isinstance(value, BaseModel):
            yield from _unchosen(value, f"{key}.")
        elif value != field.default:  # so that a table left out is like one left as it is
            yield key, value
