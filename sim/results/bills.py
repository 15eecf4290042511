"""A rollout's last bills against those on the starting tariff."""

from dataclasses import replace

import numpy as np

from ...analysis.bills.impacts import bill_impacts
from ...analysis.load_impacts import loads
from ...analysis.results import Bills
from .scorecard import Scorecard


def rollout_bills(card: Scorecard) -> Bills:
    """After waves, a class's row counts those on the old tariff. One customer's is on the new."""
    if not card.enrolled:
        return _joining_in(card, 1)
    last, newcomers = card.enrolled[-1], np.diff([0, *(each.enrolled for each in card.enrolled)])
    waves = {
        wave: _joining_in(card, wave + 1) for wave in np.flatnonzero(newcomers).tolist() or [0]
    }
    bills = next(iter(waves.values()))
    table, classes = bills.table.copy(), bills.table["kind"] == "class"
    protection = sum(newcomers[wave] * each.table["protection"] for wave, each in waves.items())
    table["protection"] = protection / np.where(classes, 1, last.enrolled or 1)
    changes, before = ["change_before_response", "change_after_response"], card.unchanged[-1]
    selected = last.selection_revenue / before.revenue
    table.loc[classes, changes] = last.enrolled * table.loc[classes, changes] + selected
    peak = loads(card.supplier, card.states[-1]).max() / loads(card.supplier, before).max()
    return replace(bills, table=table, peak_change=float(peak - 1))


def _joining_in(card: Scorecard, first: int) -> Bills:
    """Protection runs from the first period after joining in which any price or charge is new."""
    scenario, supplier, periods = card.scenario, card.supplier, range(first, len(card.periods) + 1)
    new = (card.prices[first - 1 :] != supplier.tariff).any(axis=1)
    new |= [scenario._other_charges.differ_in(period) for period in periods]
    covered = periods[new.argmax() :][: scenario.bills.protection_periods]
    protected = {period: card.on_new_prices[period - 1] for period in covered}
    old, last = card.unchanged[-1], card.on_new_prices[-1]
    return bill_impacts(scenario, supplier, old, last, protected, (0, periods[-1]))
