"""Each run's own truth, drawn from the scenario's `[uncertainty]`."""

from typing import Any

import numpy as np

from ...analysis.fit_checks import at_tariff
from ...case.known import Known
from ...case.parts import true_demand
from ...case.preparing import with_average_prices
from ...common.randomness import stream
from ...estimators.families import FAMILIES
from ...estimators.inference import NormalUncertainty
from ...market import InputError
from ...market.search.constraints import is_positive_definite
from ...scenario.scenario import Scenario
from ...scenario.tables.demand import describe_demand

_MOST_REDRAWS = 100


def with_drawn_truth(scenario: Scenario, seed: int) -> Scenario:
    """The scenario under `seed`, with a truth drawn from its `[uncertainty]`, if it has any."""
    uncertainty, generator = scenario.uncertainty, stream(seed, "truth")
    if uncertainty.parameters:
        scenario = scenario.with_settings({"demand": _drawn_demand(scenario, generator)})
    settings = {key: generator.uniform(*ends) for key, ends in sorted(uncertainty.ranges.items())}
    scenario = scenario.with_settings(settings) if settings else scenario
    if any(key.partition(".")[0].endswith(("tariff", "bills")) for key in settings):
        scenario = with_average_prices(scenario)
    return scenario.model_copy(update={"seed": seed})


def _drawn_demand(scenario: Scenario, generator: np.random.Generator) -> dict[str, Any]:
    """A draw from the fit's normal distribution, cut off where demand would rise with price."""
    known, fitted, uncertainty = Known.of(scenario), true_demand(scenario), scenario.uncertainty
    kind = FAMILIES.get(scenario.demand.model if scenario.demand else "")
    anchor = getattr(fitted, "base_prices", known.menu.prices)
    families = [
        kind(scenario.products, anchor, known.day_types, pooled) for pooled in (False, True) if kind
    ]
    family = next((each for each in families if each.names == uncertainty.parameters), None)
    if family is None:
        raise InputError(
            "uncertainty.parameters are not those of this [demand]; fit again, or remove them and "
            "uncertainty.covariance."
        )
    centre = family.coordinates(fitted)
    assert centre is not None
    belief = NormalUncertainty(family, centre, np.array(uncertainty.covariance))
    for _ in range(_MOST_REDRAWS):
        demand = belief.draw(generator)
        if is_positive_definite(-at_tariff(known, demand).jacobian):
            return describe_demand(demand)
    raise InputError(
        "nearly every demand drawn from uncertainty.covariance rises with price; narrow it."
    )
