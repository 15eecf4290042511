"""Optimal prices for a scenario, with full knowledge of demand."""

from pathlib import Path

import pandas as pd

from ..case.known import Known
from ..case.parts import Parts, true_demand
from ..case.preparing import resolve
from ..common.progress import task
from ..market import Cost, Demand
from ..market.values.sales import Sales
from ..scenario.idle import idle_warnings
from ..scenario.scenario import Scenario
from ..scenario.toml import load_scenario
from ..utility.supplier import Supplier
from .bills.impacts import bill_impacts
from .load_impacts import load_impact
from .optimum import checked_optimum, optimum_warnings
from .results import Solution


@task("Finding the optimal prices")
def solve(
    scenario: str | Path | Scenario, *, demand: Demand | None = None, cost: Cost | None = None
) -> Solution:
    """Find the scenario's optimal prices. `demand` and `cost` replace its own.

    Raises:
        NoAnswerError: The limits or the requirement cannot be met, or no finite optimum exists.
    """
    scenario = resolve(load_scenario(scenario), demand=demand, hourly=True)
    truth, supplier = true_demand(scenario, demand), Supplier(Known.of(scenario, demand), cost)
    today = supplier.market(truth).at(supplier.tariff)
    objective = supplier.objective(Sales.at(today), truth)
    optimum = checked_optimum(
        supplier, supplier.in_the_end.market(truth), objective, supplier.tariff
    )
    best = optimum.state
    products = {
        "product": scenario.products,
        "current_price": today.prices,
        "price": best.prices,
        "marginal_cost": best.marginal_costs,
        "current_demand": today.quantities,
        "demand": best.quantities,
    }
    last = scenario._other_charges.changes[-1]
    protected = dict.fromkeys(range(last, last + scenario.bills.protection_periods), best)
    bills = bill_impacts(scenario, supplier, today, best, protected, (0, last))
    doubts = optimum_warnings(supplier, objective, optimum, scenario.uncertainty.observed_prices)
    return Solution(
        scenario=scenario,
        prices=best.prices,
        optimum=optimum,
        today=today,
        products=pd.DataFrame(products),
        bills=bills,
        load=load_impact(supplier, today, best),
        warnings=[*doubts, *idle_warnings(scenario), *scenario.notes, *bills.notes],
        _own_parts=Parts(demand, cost).names,
    )
