"""Two tariffs compared over real meters, month by month, at unchanged use."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from ...billing import Tariff
from ...billing.monthly import bill
from ...case.event_dates import with_dates
from ...case.preparing import prepare
from ...case.records import Records, needed, read_records
from ...case.sampling import billable
from ...case.tariffs import old_tariff, stated_new_tariff
from ...common.progress import task
from ...market import InputError
from ...readers.cells.table import counted
from ...readers.record import MeterRecord
from ...scenario.scenario import Scenario
from ...scenario.toml import load_scenario, scenario_for_bills
from ..results.bills import BillComparison
from ..solving import solution_of
from . import tables as bill_tables


@task("Comparing bills")
def compare_bills(
    scenario: str | Path | Scenario | None = None,
    *,
    meters: str | Path | pd.DataFrame | None = None,
    old: str | Path | Tariff | None = None,
    new: str | Path | Tariff | None = None,
    timezone: str | None = None,
    attributes: str | Path | None = None,
) -> BillComparison:
    """Bill each meter on today's tariff and on a new one.

    The new one is the scenario's `[new_tariff]` if that has prices, and otherwise its optimal
    prices. The other arguments replace parts of the scenario, or do without one.

    Args:
        old, new: A URDB file or a tariff.
        timezone: The customers' local time.
    """
    given = {"meters": meters, "old tariff": old, "new tariff": new}
    own = {name: part for name, part in given.items() if isinstance(part, pd.DataFrame | Tariff)}
    files = (None if name in own else part for name, part in given.items())
    keys = ("bills.meters.file", "old_tariff.urdb", "new_tariff.urdb", "bills.meters.attributes")
    paths = zip(keys, (*files, attributes), strict=True)
    settings = {key: Path(path).resolve() for key, path in paths if isinstance(path, str | Path)}
    zones = [timezone, *(part.schedule.timezone for part in (old, new) if isinstance(part, Tariff))]
    if len(stated := {zone.lower(): zone for zone in zones if zone}) > 1:
        raise InputError(f"the tariffs are in {' and '.join(stated.values())}; give them one zone.")
    if stated:
        settings["schedule.timezone"] = stated.popitem()[1]
    if scenario is None:
        scenario = scenario_for_bills(settings, own.keys())
    else:
        scenario = load_scenario(scenario, settings)

    records = read_records(scenario, meters=meters if isinstance(meters, pd.DataFrame) else None)
    scenario = with_dates(scenario, records)
    before = old if isinstance(old, Tariff) else old_tariff(scenario, records)
    basis, after, notes = "stated", new, list(scenario.notes)
    if not isinstance(after, Tariff):
        basis, after, notes = _new_tariff(scenario, records)
    result = _compare(scenario, records, before, after, basis)
    return replace(
        result,
        warnings=[*dict.fromkeys([*result.warnings, *notes])],
        own_parts={name: type(part).__name__ for name, part in own.items()},
    )


def _new_tariff(scenario: Scenario, records: Records) -> tuple[str, Tariff, list[str]]:
    stated, solvable = scenario.new_tariff, scenario.demand and scenario.cost and scenario.objective
    if stated and (stated.prices or stated.urdb or not solvable):
        return "stated", stated_new_tariff(scenario, records), list(scenario.notes)
    if not solvable:
        raise InputError(
            "there is no new tariff to compare; give --new FILE, or [new_tariff], or the [demand], "
            "[cost] and [objective] that optimal prices need."
        )
    case = prepare(scenario, records)
    solution, transition = solution_of(case), case.known.transition
    tariff = transition.tariff_in(transition.end, solution.prices)
    warnings = [each for each in solution.warnings if each not in solution.bills.notes]
    return "optimal", replace(tariff, name="the optimal prices"), warnings


def _compare(
    scenario: Scenario, records: Records, old: Tariff, new: Tariff, basis: str
) -> BillComparison:
    meters, taken = _meters(scenario, records)
    old, new, old_usage, new_usage, weighting, notes = billable(scenario, records, meters, old, new)
    before, after = bill(old, old_usage), bill(new, new_usage)
    customers = bill_tables.by_customer(meters.names, weighting.weights, before, after)
    groups, ungrouped = bill_tables.by_group(customers, weighting, scenario.bills.by)
    doubts = [
        *(f"Old tariff: {warning}" for warning in old.warnings),
        *(f"New tariff: {warning}" for warning in new.warnings),
        *taken,
        *notes,
        *ungrouped,
    ]
    if (unshared := customers["change_share"].isna()).any():
        doubts.append(
            f"Percentages leave out {counted(unshared.sum(), 'customer')} whose old bill is not "
            "above zero."
        )
    return BillComparison(
        scenario=scenario,
        old=old,
        new=new,
        basis=basis,
        weighted=weighting.weight_column is not None,
        customers=customers.reset_index(drop=True),
        groups=groups,
        months=bill_tables.by_month(weighting.weights, before, after),
        charges=bill_tables.by_charge(weighting.weights, before, after),
        monthly_bills=bill_tables.by_customer_and_month(meters.names, before, after),
        warnings=list(dict.fromkeys(doubts)),
    )


def _meters(scenario: Scenario, records: Records) -> tuple[MeterRecord, list[str]]:
    if meters := needed(records.meters):
        return meters, []
    alone = (scenario.tariff.customers or 1) == 1
    if isinstance(data := needed(records.data), MeterRecord) and (len(data.names) > 1 or alone):
        return data, ["With no [bills.meters], each meter in [data] was billed as one customer."]
    raise InputError("bills need customers' own readings; give --meters FILE, or [bills.meters].")
