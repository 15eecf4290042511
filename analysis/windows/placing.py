"""Freeing a product's windows in a schedule, and putting them at other hours."""

from collections.abc import Sequence

import numpy as np

from ...market import InputError, Schedule, Window
from ...market.calendar.window import season_of
from ...scenario.errors import validated
from ...scenario.scenario import Scenario

HALVES = ("05-01 to 10-31", "11-01 to 04-30")
MAX_SEASONS = 12

Placing = tuple[int, int]  # the hour at which a window starts, and its length


def hours_text(placing: Placing) -> str:
    start, length = placing
    return f"{start:02}:00-{(start + length - 1) % 24 + 1:02}:00"


def movable(
    scenario: Scenario, product: str, seasons: Sequence[str] | bool
) -> tuple[Schedule, dict[str, list[int]]]:
    """A schedule in which the product's windows can go anywhere, and their places by season."""
    schedule = scenario.schedule
    assert schedule is not None
    own = [window for window in schedule.windows if window.product == product]
    if not own or product == schedule.default:
        names = ", ".join(name for name in schedule.products if name != schedule.default)
        raise InputError(f"{product!r} has no window of its own to move; choose one of {names}.")
    named = {_season_name(window) for window in own}
    if seasons and not (seasons is True and len(named) > 1):
        own = _in_seasons(own, HALVES if seasons is True else seasons)
    others = [window for window in schedule.windows if window.product != product]
    # Windows for the same days become one.
    moving = dict.fromkeys(
        w.model_copy(update={"hours": own[0].hours, "outranks": True}) for w in own
    )
    groups: dict[str, list[int]] = {}
    for place, window in enumerate(moving, len(others)):
        name = _season_name(window) if seasons or len(named) == 1 else "all year"
        groups.setdefault(name, []).append(place)
    default = schedule.default or _widest(schedule, product)
    return schedule.model_copy(update={"windows": (*others, *moving), "default": default}), groups


def _in_seasons(windows: list[Window], seasons: Sequence[str]) -> list[Window]:
    if any(window.is_event for window in windows):
        raise InputError("event days keep their dates, so they cannot be searched by season.")
    seasons = [seasons] if isinstance(seasons, str) else seasons
    made = [validated(Window, "windows", product="any", season=season) for season in seasons]
    if len(made) > MAX_SEASONS or sum(season_of(window).astype(int) for window in made).max() > 1:  # pyright: ignore[reportAttributeAccessIssue]
        raise InputError(f"give up to {MAX_SEASONS} seasons, which must not overlap.")
    return [w.model_copy(update={"season": s, "months": None}) for s in seasons for w in windows]


def _season_name(window: Window) -> str:
    months = f"months {', '.join(map(str, window.months))}" if window.months else None
    return window.season or months or "all year"


def _widest(schedule: Schedule, product: str) -> str:
    """The other product with the most hours, which takes those that `product` gives up."""
    year = np.arange("2025", "2026", dtype="datetime64[D]")
    hours = dict(
        zip(schedule.products, schedule.hours_by_day(year, schedule.products).sum(0), strict=True)
    )
    if not (others := [name for name in hours if name != product]):
        raise InputError("choosing a window needs a second product, for the other hours.")
    return max(others, key=hours.__getitem__)


def placed(schedule: Schedule, places: list[int], placing: Placing) -> Schedule:
    windows = list(schedule.windows)
    for place in places:
        windows[place] = windows[place].model_copy(update={"hours": hours_text(placing)})
    return schedule.model_copy(update={"windows": tuple(windows)})
