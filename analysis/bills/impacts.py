"""Who pays more and who pays less."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from ...billing.linear import share_of
from ...common.arrays import Array
from ...market.units import DAYS_PER_MONTH
from ...market.values.sales import EVERYONE, Sales
from ...market.welfare import MarketState
from ...scenario.scenario import Scenario
from ...utility.supplier import Supplier
from ..load_impacts import loads
from ..results import Bills
from .customers import customer_groups


def bill_impacts(
    scenario: Scenario,
    supplier: Supplier,
    old: MarketState,
    new: MarketState,
    protected: Mapping[int, MarketState],
    periods: tuple[int, int],
    shares: Sales | None = None,
    responds: bool = True,
) -> Bills:
    """Compare bills at two states of one market.

    A single customer is taken to respond in the same proportions as the whole market.

    Args:
        protected: The market in each period during which nobody pays more than on the old tariff.
        periods: Those of `old` and `new`, which settle the charges other than prices.
        shares: How the classes divide demand, where the market itself does not say.
        responds: False where nothing is known of the response, which is then left blank.
    """
    units, (since, until), counts = scenario.units, periods, supplier.known.customers
    everyone = sum(count or 0 for count in counts.values()) if all(counts.values()) else None
    counts = {EVERYONE: everyone} | counts
    sales = (shares or Sales.at(old)).split(old.quantities)
    # A class of known size is shown per customer.
    scales = np.array([units.kwh / n if (n := counts.get(name)) else 1.0 for name in sales])

    def class_bills(prices: Array, period: int, use: MarketState) -> Array:
        bought = (shares or Sales.at(use)).split(use.quantities)
        return supplier.in_period(period).accounts(bought).bills(prices) * scales * DAYS_PER_MONTH

    def compared(bills: Callable[[Array, int, MarketState], Array]) -> pd.DataFrame:
        old_bills = bills(old.prices, since, old)
        before, after = (bills(new.prices, until, use) - old_bills for use in (old, new))
        refunds = (
            np.maximum(bills(state.prices, period, state) - bills(old.prices, since, state), 0)
            for period, state in protected.items()
        )
        columns = {
            "old_bill": old_bills,
            "change_before_response": share_of(before, old_bills),
            "change_after_response": share_of(after, old_bills) if responds else np.nan,
            "protection": sum(refunds) * scenario.world.days_per_period / DAYS_PER_MONTH,
        }
        return pd.DataFrame(columns)

    each = f"{units.currency} per customer"
    labels = [("class", name, each if counts.get(name) else units.money) for name in sales]
    tables, weights = [classes := compared(class_bills)], None
    groups, notes = customer_groups(scenario, sales, counts)
    for group in groups:
        rows = compared(
            lambda prices, period, use, group=group: group.bills(
                prices, period, use.quantities / np.maximum(old.quantities, 1e-300)
            )
        )
        refunded, billed = group.weights @ rows[["protection", "old_bill"]].fillna(0).to_numpy()
        if group.of in sales and billed > 0:
            # Nobody is refunded another's gain, so a class costs what its customers do.
            row = list(sales).index(group.of)
            classes.loc[row, "protection"] = classes["old_bill"][row] * refunded / billed
        shown = list(group.shown.values())
        labels += [(group.kind, name, each) for name in group.shown]
        tables.append(rows.iloc[shown])
        weights = group.weights[shown] if group.kind == "customer" else weights
    table = pd.DataFrame(labels, columns=["kind", "name", "unit"])
    table = table.join(pd.concat(tables, ignore_index=True))
    before, after = loads(supplier, old), loads(supplier, new)
    peak_change = float(after.max() / before.max() - 1) if responds else None
    remarks = tuple(note for note in dict.fromkeys(notes) if note not in scenario.notes)
    uneven = weights if weights is not None and np.ptp(weights) else None
    return Bills(table, peak_change, scenario.products[before.argmax()], remarks, uneven)
