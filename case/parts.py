"""A user's own objects, each in place of a scenario's table."""

from dataclasses import dataclass

from ..market import Cost, Demand, Estimator, Policy
from ..scenario.scenario import Scenario
from .known import BelievedFamily, believed_family


@dataclass(frozen=True, eq=False)
class Parts:
    demand: Demand | None = None
    cost: Cost | None = None
    estimator: Estimator | None = None
    policy: Policy | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name, part in vars(self).items() if part is not None)


def fitted_family(scenario: Scenario, parts: Parts) -> BelievedFamily | None:
    """The family that the utility fits, and why; None for the oracle or a user's estimator."""
    if parts.estimator is not None or scenario.estimator.method == "oracle":
        return None
    family = believed_family(scenario)
    misled = family.source == "told" and parts.demand is not None
    return family._replace(source="default") if misled else family
