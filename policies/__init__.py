"""Estimates to prices."""

from .preset import FixedSchedule, NoChange
from .stability import stability_bound
from .staged import Staged

__all__ = ["FixedSchedule", "NoChange", "Staged", "stability_bound"]
