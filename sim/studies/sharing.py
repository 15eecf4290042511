"""What the runs of a cell have in common, so that a worker need do it only once.

Only what no seed can change is kept, so no result depends on which worker had which run.
"""

from dataclasses import fields
from functools import lru_cache, partial
from typing import Any
from uuid import UUID

from ...case.case import Case
from ...case.parts import Parts
from ...estimators import Oracle
from ...market import Estimate, Observations
from ...utility.beliefs import family_for
from ...utility.supplier import Supplier
from ...utility.utility import Utility
from ..results.scorecard import Scorecard
from ..simulation import roll_out, set_up
from ..world.truth import Truth
from ..world.world import World

_NOT_DRAWN = {"products", "opening_sales"}  # any other field, new ones too, counts as a reading
_READINGS = {field.name for field in fields(Observations)} - _NOT_DRAWN


class Shared:
    """For runs of one case, which differ in their seed alone."""

    def __init__(self) -> None:
        self._setting: tuple[Supplier, Truth] | None = None
        self._twins_loss: float | None = None

    def roll_out(self, case: Case, parts: Parts, seed: int) -> Scorecard:
        self._setting = self._setting or set_up(case, parts)
        return roll_out(case, parts, seed, self._setting)

    def twins_loss(self, case: Case, parts: Parts, seed: int) -> float:
        """The mean loss of a utility that is told the truth.

        Chance reaches its prices only through its readings, so if it never looks at one, it does
        the same under every seed. A user's policy and customers in waves have chances of their own.
        """
        if self._twins_loss is not None:
            return self._twins_loss
        looks: set[str] = set()
        twin = roll_out(case, parts, seed, self._setting, partial(_WatchedOracle, looks))
        loss = float(twin.losses.mean())
        if not (looks or parts.policy or twin.enrolled):
            self._twins_loss = loss
        return loss


@lru_cache(maxsize=2)  # a worker is sent the cells in order
def shared_by(study: UUID, cell: int) -> Shared:
    return Shared()


class _WatchedOracle(Utility):
    def __init__(self, looks: set[str], supplier: Supplier, world: World, parts: Parts) -> None:
        oracle = Oracle(world.demand_now, family_for(supplier.known))
        super().__init__(supplier, oracle, parts.policy)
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
