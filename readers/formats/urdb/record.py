"""A URDB record: found in its file, put in the API's spelling, and checked."""

import json
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WrapValidator,
    model_validator,
)

from ....common.errors import InputError
from ...cells.text import MEGABYTE, read_text
from .revisions import chosen

MAX_TARIFF_BYTES = 20 * MEGABYTE

# The bulk download is a dump of the database, whose names differ from the API's by more than case.
_API_NAMES = {
    "_id": "label",
    "ratename": "name",
    "effectivedate": "startdate",
    "energyratestrux": "energyratestructure",
    "energyweekdaysched": "energyweekdayschedule",
    "energyweekendsched": "energyweekendschedule",
    "energykeyvals": "energyattrs",
    "demandratestrux": "demandratestructure",
    "demandweekdaysched": "demandweekdayschedule",
    "demandweekendsched": "demandweekendschedule",
    "demandrateunits": "demandrateunit",
    "demandreactpwrcharge": "demandreactivepowercharge",
    "demandkeyvals": "demandattrs",
    "flatdemandstrux": "flatdemandstructure",
    "flatdemandunits": "flatdemandunit",
    "coincidentratestrux": "coincidentratestructure",
    "fixedkeyvals": "fixedattrs",
}


def _unwrapped(value: dict[str, Any]) -> Any:
    """The dump wraps values, as in {"$oid": …} and {"energyRateTiers": […]}."""
    key = next(iter(value), "")
    wraps = len(value) == 1 and (key.startswith("$") or key.lower().endswith("tiers"))
    return value[key] if wraps else value


def _respelled(given: dict[str, Any]) -> dict[str, Any]:
    filled = {key.lower(): value for key, value in given.items() if value not in (None, "", [])}
    return {_API_NAMES.get(key, key): value for key, value in filled.items()}


def _if_readable(given: Any, validate: Any) -> Any:
    """For a field that no bill depends on, and so is no reason to refuse a record."""
    try:
        return validate(given)
    except ValidationError:
        return None


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, extra="allow", coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, given: Any) -> Any:
        return _respelled(given) if isinstance(given, dict) else given


class Block(_Record):
    """One tier of one period. `max` is where it ends, counted from zero use."""

    rate: float = 0.0
    adj: float = 0.0
    sell: float = 0.0
    max: float | None = None
    unit: str | None = None

    @property
    def price(self) -> float:
        return round(self.rate + self.adj, 12)


Structure = list[Annotated[list[Block], Field(min_length=1, max_length=100)]]
_Period = Annotated[int, Field(ge=0, le=999)]
_Day = Annotated[list[_Period], Field(min_length=24, max_length=24)]
_Year = Annotated[list[_Day], Field(min_length=12, max_length=12)]
_Per = Annotated[
    Literal["$/month", "$/day", "$/year"],
    BeforeValidator(lambda unit: str(unit).lower().replace(" ", "")),
]


class Rate(_Record):
    name: str = ""
    enddate: Annotated[datetime | None, WrapValidator(_if_readable)] = None
    energyratestructure: Structure
    energyweekdayschedule: _Year
    energyweekendschedule: _Year
    energyperiodnames: list[str] = []
    fixedchargefirstmeter: float | None = None
    fixedchargeunits: _Per = "$/month"
    fueladjustmentsmonthly: list[float | None] = Field(default=[], min_length=12, max_length=12)
    demandratestructure: Structure = []
    demandweekdayschedule: _Year = []
    demandweekendschedule: _Year = []
    demandrateunit: str = "kW"
    flatdemandstructure: Structure = []
    flatdemandmonths: list[_Period] = Field(default=[], min_length=12, max_length=12)
    flatdemandunit: str = "kW"
    demandwindow: float = Field(default=0, ge=0, le=1440)
    lookbackpercent: float = Field(default=0, ge=0, le=100)
    lookbackrange: int = Field(default=0, ge=0, le=120)
    lookbackmonths: list[bool | None] = Field(default=[], min_length=12, max_length=12)
    demandratchetpercentage: list[float | None] | float = []
    dgrules: str = ""
    usenetmetering: Annotated[bool | None, WrapValidator(_if_readable)] = None
    exportsatretail: bool = False
    mincharge: float = 0.0
    minchargeunits: _Per = "$/month"
    # The names before version 7.
    fixedmonthlycharge: float = 0.0
    minmonthlycharge: float = 0.0
    annualmincharge: float = 0.0


def load_rate(path: Path, label: str | None, revision: date | None) -> tuple[Rate, list[str]]:
    """The record, and notes on how it was chosen."""
    try:
        text = read_text(path, max_bytes=MAX_TARIFF_BYTES)
        content = json.loads(text, object_hook=_unwrapped)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not JSON ({error}); download it again.") from None
    items = content.get("items", [content]) if isinstance(content, dict) else content
    items = items if isinstance(items, list) else []
    items = [_respelled(item) for item in items if isinstance(item, dict)]
    try:
        item, notes = chosen(items, label, revision)
        return Rate.model_validate(item), notes
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        problem = (
            "is missing"
            if first["type"] == "missing"
            else f"is {first['input']!r:.60} ({first['msg']})"
        )
        raise InputError(f"{path}: is not a usable URDB tariff: {key} {problem}.") from None
