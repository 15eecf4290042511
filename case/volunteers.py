"""Elasticities from the Arcturus curves, where customers have a choice."""

from ..scenario.scenario import Scenario
from ..scenario.tables.demand import Calibrated, Classes, Menu


def elasticities_with_a_choice(scenario: Scenario, menu: Menu) -> dict[str, float]:
    """Settings in place of each named curve, under which those who join respond as in the pilots.

    `[demand]` is for customers who have no choice, so the joiners' keenness is taken out of it.
    A prior is of the joiners themselves.
    """
    plan, demand = scenario.enrolment, scenario.demand
    if plan is None or plan.choice == "mandatory":
        return {}
    tables = {
        "demand": (demand, menu, plan.keenness),
        "estimator.prior": (scenario.estimator.prior, menu, 1.0),
    }
    for place, part in enumerate(demand.classes if isinstance(demand, Classes) else ()):
        own = menu.narrowed([menu.products.index(name) for name in part.products or menu.products])
        tables[f"demand.classes.{place}.demand"] = part.demand, own, plan.keenness
    return {
        f"{key}.elasticity": table.elasticity_for(own, plan.choice, keenness)
        for key, (table, own, keenness) in tables.items()
        if isinstance(table, Calibrated) and isinstance(table.elasticity, str) and table.quantities
    }
