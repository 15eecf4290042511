"""What a URDB record holds that a bill leaves out."""

import re
from datetime import date
from typing import Any

from ...cells.table import listing
from .record import Rate

_LEFT_OUT = {
    "a coincident demand charge": ("coincidentratestructure",),
    "a charge for reactive power": ("demandreactivepowercharge",),
    "a charge for each further meter": ("fixedchargeeaaddl",),
}
_UNPRICED = r"^(?=.*(rider|surcharge))(?=.*(not includ|exclud))"


def omissions(rate: Rate) -> tuple[str, ...]:
    warnings = []
    extra = rate.model_extra or {}
    for charge, keys in _LEFT_OUT.items():
        if found := [key for key in keys if _charges(extra.get(key))]:
            warnings.append(
                f"The tariff has {charge} ({', '.join(found)}), which is left out of bills."
            )
    warnings += _riders(extra)
    if rate.enddate and rate.enddate.date() < date.today():
        warnings.append(
            f"The tariff expired on {rate.enddate:%Y-%m-%d}; check that it is the one you want."
        )
    return tuple(warnings)


def _riders(extra: dict[str, Any]) -> list[str]:
    """URDB has no field for riders, so those who enter a tariff put them in free text."""
    warnings = []
    keys = [key for key in ("energyattrs", "demandattrs", "fixedattrs") if extra.get(key)]
    if entries := [entry for key in keys for entry in _entries(extra[key])]:
        warnings.append(
            f"The tariff lists riders or other terms as text ({', '.join(keys)}), which are left "
            f"out of bills: {listing(entries, 6)}."
        )
    for key, text in extra.items():
        if key.endswith("comments") and re.search(_UNPRICED, str(text)[:5000], re.I | re.S):
            return [*warnings, f"The tariff's {key} speak of riders that its prices leave out."]
    return warnings


def _entries(attributes: Any) -> list[str]:
    """The API gives [{name: value}], and the bulk download [{"key": name, "val": value}]."""
    if isinstance(attributes, list):
        return [entry for each in attributes for entry in _entries(each)]
    if not isinstance(attributes, dict):
        return [str(attributes)]
    if "key" in attributes:
        return [f"{attributes['key']}: {attributes.get('val', '')}"]
    return [f"{name}: {value}" for name, value in attributes.items()]


def _charges(value: Any) -> bool:
    """Whether a number, or any rate in a structure, is other than zero."""
    if isinstance(value, dict):
        return _charges([value.get("rate"), value.get("adj")])
    return any(map(_charges, value)) if isinstance(value, list) else bool(value)
