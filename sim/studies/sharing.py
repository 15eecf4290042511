"""What the runs of a cell have in common, so that a worker need do it only once.

Only what no seed can change is kept, so no result depends on which worker had which run.
"""

from dataclasses import fields, replace
from functools import lru_cache, partial
from typing import Any
from uuid import UUID

from ...case.parts import Parts
from ...market import Estimate, Observations
from ...scenario.scenario import Scenario
from ...utility.supplier import Supplier
from ...utility.utility import Utility
from ..results.scorecard import Scorecard
from ..simulation import roll_out, set_up
from ..world.replay import on_a_stretch
from ..world.truth import Truth

_NOT_DRAWN = {"products", "opening_sales"}  # any other field, new ones too, counts as a reading
_READINGS = {field.name for field in fields(Observations)} - _NOT_DRAWN


class Shared:
    """For scenarios that differ in their seed alone."""

    def __init__(self) -> None:
        self._settings: dict[str, tuple[Supplier, Truth]] = {}
        self._twins_loss: float | None = None

    def roll_out(self, scenario: Scenario, parts: Parts) -> Scorecard:
        return roll_out(scenario, parts, self._setting("own", scenario, parts))

    def twins_loss(self, scenario: Scenario, parts: Parts) -> float:
        """The mean loss of a utility that is told the truth.

        Chance reaches its prices only through its readings, so if it never looks at one, it does
        the same under every seed. A user's policy and customers in waves have chances of their own.
        """
        if self._twins_loss is not None:
            return self._twins_loss
        told = scenario.estimator.model_copy(update={"method": "oracle"})
        scenario = scenario.model_copy(update={"estimator": told})
        parts = replace(parts, estimator=None)
        looks: set[str] = set()
        setting = self._setting("twin", scenario, parts)
        twin = roll_out(scenario, parts, setting, partial(_WatchedUtility, looks))
        loss = float(twin.losses.mean())
        if not (looks or parts.policy or twin.enrolled):
            self._twins_loss = loss
        return loss

    def _setting(self, role: str, scenario: Scenario, parts: Parts) -> tuple[Supplier, Truth]:
        if role not in self._settings:
            self._settings[role] = set_up(on_a_stretch(scenario), parts)
        return self._settings[role]


@lru_cache(maxsize=2)  # a worker is sent the cells in order
def shared_by(study: UUID, cell: int) -> Shared:
    return Shared()


def only_reseeded(scenario: Scenario, base: Scenario) -> bool:
    """Whether the seed has left every table as it was: no truth drawn, and no stretch of load."""
    return all(
        value is getattr(base, key) for key, value in on_a_stretch(scenario) if key != "seed"
    )


class _WatchedUtility(Utility):
    def __init__(self, looks: set[str], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._looks = looks

    def observe(self, observations: Observations) -> Estimate:
        watched = _Watched(**vars(observations))
        vars(watched)["looks"] = self._looks
        return super().observe(watched)


class _Watched(Observations):
    """Notes in `looks` each kind of reading that is asked for."""

    def __getattribute__(self, name: str) -> Any:
        value = super().__getattribute__(name)
        if name in _READINGS and value is not None:
            vars(self).get("looks", set()).add(name)
        return value
