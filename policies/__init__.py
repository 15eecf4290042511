"""Estimates to prices."""

from .lookahead import Lookahead, Thompson
from .preset import FixedSchedule, NoChange
from .stability import stability_bound
from .staged import Staged

__all__ = ["FixedSchedule", "Lookahead", "NoChange", "Staged", "Thompson", "stability_bound"]
