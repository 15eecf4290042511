"""The bills of single customers in a scenario: metered ones, and typical ones of each class."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...billing import Tariff
from ...billing.payers import Payers
from ...case.average_prices import SIZES, has_real_tariffs, metered_payers, typical_payers
from ...case.preparing import customers_of
from ...case.sampling import sample_of
from ...case.tariffs import old_tariff, posted_tariff
from ...common.arrays import Array
from ...market.units import DAYS_PER_MONTH
from ...market.values.sales import EVERYONE
from ...scenario.scenario import Scenario

_TYPICAL = {"low use": 0.1, "median use": 0.5, "high use": 0.9}
Billing = Callable[[Array, int, Array], Array]


@dataclass(frozen=True, eq=False)
class CustomerGroup:
    """Customers who stand for the class named `of`.

    Attributes:
        shown: The row of each who is reported, by name.
        bills: Each one's mean monthly bill, given prices, a period and a factor on each product.
    """

    of: str
    kind: str
    shown: dict[str, int]
    weights: Array
    bills: Billing


def customer_groups(
    scenario: Scenario, sales: Mapping[str, Array], counts: Mapping[str, float | None]
) -> tuple[list[CustomerGroup], list[str]]:
    """Also the notes made on reading the meters."""
    if not has_real_tariffs(scenario):
        return _on_linear_tariffs(scenario)
    old, new = old_tariff(scenario), posted_tariff(scenario, np.array(scenario.tariff.prices))
    groups, notes = [], []
    for name, sold in {} if scenario.bills.meters and [*sales] == [EVERYONE] else sales.items():
        payers = typical_payers(scenario, old, new, sold, counts.get(name))
        prefix = "" if name == EVERYONE else f"{name}, "
        shown = {prefix + label: int(share * SIZES) for label, share in _TYPICAL.items()}
        bills = _billing(scenario, payers, old, new)
        groups.append(CustomerGroup(name, "typical", shown, payers.weights, bills))
    if scenario.bills.meters:
        names, payers, notes = metered_payers(scenario, old, new)
        shown = {names[row]: row for row in np.flatnonzero(payers.billed).tolist()}
        bills = _billing(scenario, payers, old, new)
        groups.append(CustomerGroup(EVERYONE, "customer", shown, payers.weights, bills))
    return groups, notes


def _billing(scenario: Scenario, payers: Payers, old: Tariff, new: Tariff) -> Billing:
    others = scenario._other_charges

    def bills(prices: Array, period: int, factors: Array) -> Array:
        scaled, fixed = payers.scaled(factors), others.fixed_charge(period)
        if period >= others.switch:
            posted = replace(new, prices=prices - others.rises, fixed_charge=fixed)
            return scaled.variable_bills(posted, scaled.new) + fixed
        moved = scaled.mean_month(scaled.new.kwh) @ (prices - scenario.tariff.prices)
        return scaled.variable_bills(replace(old, fixed_charge=fixed), scaled.old) + moved + fixed

    return bills


def _on_linear_tariffs(scenario: Scenario) -> tuple[list[CustomerGroup], list[str]]:
    """A mean day is enough here, so totals by product will do as well as interval readings."""
    customers, notes = customers_of(scenario)
    if customers is None:
        return [], []
    names = [str(name) for name in customers.index]
    own = [product not in scenario.limits.competitor for product in scenario.products]
    use = customers.to_numpy(float) * own * DAYS_PER_MONTH
    sample = sample_of(scenario, scenario.bills.meters, names)

    def bills(prices: Array, period: int, factors: Array) -> Array:
        return use @ (factors * prices) + scenario._other_charges.fixed_charge(period)

    shown = {name: row for row, name in enumerate(names)}
    group = CustomerGroup(EVERYONE, "customer", shown, sample.weights, bills)
    return [group], [*notes, *sample.notes]
