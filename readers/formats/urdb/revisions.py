"""Which of a file's records is meant."""

from datetime import date, datetime
from typing import Any

from pydantic import TypeAdapter, ValidationError

from ....common.errors import InputError
from ...cells.table import listing

Item = dict[str, Any]


def chosen(items: list[Item], label: str | None, revision: date | None) -> tuple[Item, list[str]]:
    """The record with that label or name that is in force on a date, and notes on the choice."""
    if not items:
        raise InputError("holds no tariff.")
    named = [item for item in items if label in (None, item.get("label"), item.get("name"))]
    named = [item for at, item in enumerate(named[:200]) if item not in named[:at]] + named[200:]
    if not (named and _are_revisions(named, dated=revision is not None)):
        labels = dict.fromkeys(
            str(each.get("label") or each.get("name")) for each in named or items
        )
        raise InputError(
            f"keep one tariff in the file, or choose one label of {listing([*labels])}."
        )
    if len(named) == 1 and revision is None:
        return named[0], []
    starts = [_start(item) for item in named]
    if None in starts or len(set(starts)) < len(starts):
        raise InputError(
            "the tariff's revisions do not each have a startdate of their own; keep one in the "
            "file, and leave out revision."
        )
    by_date = dict(sorted(zip(filter(None, starts), named, strict=True), key=lambda pair: pair[0]))
    dates = listing([str(start) for start in by_date])
    if not (begun := [start for start in by_date if start <= (revision or date.today())]):
        raise InputError(
            f"no revision of the tariff had begun by {revision or 'today'}; set revision to one of "
            f"{dates}."
        )
    note = (
        f"The file holds revisions of the tariff from {dates}. That of {begun[-1]} was taken; for "
        "another, set revision to a date on which it was in force."
    )
    return by_date[begun[-1]], [] if revision else [note]


def _are_revisions(items: list[Item], dated: bool) -> bool:
    """They share a label. URDB gives most revisions their own, so a date makes do with a name."""
    labels, names = (
        {str([item.get(key) for key in keys]) for item in items}
        for keys in (["label"], ["name", "utility", "utilityname"])
    )
    labelled = bool(items[0].get("label"))
    return (labelled and len(labels) == 1) or (len(names) == 1 and (dated or not labelled))


def _start(item: Item) -> date | None:
    try:
        return TypeAdapter(datetime).validate_python(item.get("startdate")).date()
    except ValidationError:
        return None
