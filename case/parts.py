"""A user's own objects, each in place of a scenario's table."""

from dataclasses import dataclass

from ..market import Cost, Demand, Estimator, InputError, Policy
from ..scenario.scenario import Scenario
from .known import BelievedFamily, Known, believed_family


@dataclass(frozen=True, eq=False)
class Parts:
    demand: Demand | None = None
    cost: Cost | None = None
    estimator: Estimator | None = None
    policy: Policy | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name, part in vars(self).items() if part is not None)


def true_demand(scenario: Scenario, own: Demand | None = None) -> Demand:
    """The hidden truth, as it stands at the start."""
    if own is not None:
        return own
    if scenario.demand is None:
        raise InputError(
            "the scenario has no [demand] table; add one, or run `ratestep fit` and use the "
            "scenario that it writes."
        )
    return scenario.demand.build(Known.of(scenario).menu)


def fitted_family(scenario: Scenario, parts: Parts) -> BelievedFamily | None:
    """The family that the utility fits, and why; None for the oracle or a user's estimator."""
    if parts.estimator is not None or scenario.estimator.method == "oracle":
        return None
    family = believed_family(scenario)
    misled = family.source == "told" and parts.demand is not None
    return family._replace(source="default") if misled else family
