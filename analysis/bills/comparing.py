"""Two tariffs compared over real meters, month by month, at unchanged use."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from ...billing import Tariff, monthly_bills
from ...case.average_prices import has_real_tariffs
from ...case.sampling import Meters, billable, coverage_notes, read_meters
from ...case.system_load import with_dates
from ...case.tariffs import old_tariff, posted_tariff, stated_new_tariff
from ...common.progress import task
from ...market import InputError
from ...readers import DataSource
from ...readers.cells.table import counted
from ...scenario.scenario import Scenario
from ...scenario.toml import load_scenario, scenario_for_bills
from ..results import BillComparison
from ..solving import solve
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

    scenario = with_dates(scenario)
    before = old if isinstance(old, Tariff) else old_tariff(scenario)
    basis, after, notes = "stated", new, list(scenario.notes)
    if not isinstance(after, Tariff):
        basis, after, notes = _new_tariff(scenario)
    frame = meters if isinstance(meters, pd.DataFrame) else None
    result = _compare(scenario, before, after, frame, basis)
    return replace(
        result, warnings=[*dict.fromkeys([*result.warnings, *notes])], _own_parts=tuple(own)
    )


def _new_tariff(scenario: Scenario) -> tuple[str, Tariff, list[str]]:
    stated, solvable = scenario.new_tariff, scenario.demand and scenario.cost and scenario.objective
    if stated and (stated.prices or stated.urdb or not solvable):
        return "stated", stated_new_tariff(scenario), list(scenario.notes)
    if not solvable:
        raise InputError(
            "there is no new tariff to compare; give --new FILE, or [new_tariff], or the [demand], "
            "[cost] and [objective] that optimal prices need."
        )
    # On linear tariffs the optimum does not depend on the meters, so they are not read for it.
    solution = solve(scenario.with_settings({} if has_real_tariffs(scenario) else {"bills": None}))
    first_tier = solution.prices - solution.scenario._other_charges.rises
    tariff = replace(posted_tariff(scenario, first_tier), name="the optimal prices")
    return "optimal", tariff, solution.warnings


def _compare(
    scenario: Scenario, old: Tariff, new: Tariff, frame: pd.DataFrame | None, basis: str
) -> BillComparison:
    source, meters = _meters(scenario, old.schedule.timezone, frame)
    old, new, sample, notes = billable(scenario, source, meters, old, new)
    before, after = (monthly_bills(t, meters.load, scenario.bills.min_coverage) for t in (old, new))
    gaps = coverage_notes(meters, sample, before.coverage, scenario.bills.min_coverage)
    customers = bill_tables.by_customer(meters.names, sample.weights, before, after)
    groups, ungrouped = bill_tables.by_group(customers, sample, scenario.bills.by)
    doubts = [
        *(f"Old tariff: {warning}" for warning in old.warnings),
        *(f"New tariff: {warning}" for warning in new.warnings),
        *notes,
        *gaps,
        *meters.notes,
        *sample.notes,
        *ungrouped,
    ]
    if (meters.load.kwh < 0).any():
        doubts.append("Exports are credited at the retail price, as under net metering.")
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
        weighted=sample.weight_column is not None,
        customers=customers.reset_index(drop=True),
        groups=groups,
        months=bill_tables.by_month(sample.weights, before, after),
        charges=bill_tables.by_charge(sample.weights, before, after),
        monthly_bills=bill_tables.by_customer_and_month(meters.names, before, after),
        warnings=list(dict.fromkeys(doubts)),
    )


def _meters(scenario: Scenario, zone: str, frame: pd.DataFrame | None) -> tuple[DataSource, Meters]:
    if source := scenario.bills.meters or (None if frame is None else DataSource()):
        return source, read_meters(source, "bills.meters", zone, frame)
    if scenario.data:
        meters = read_meters(scenario.data, "data", zone)
        if len(meters.names) > 1 or (scenario.tariff.customers or 1) == 1:
            taken = "With no [bills.meters], each meter in [data] was billed as one customer."
            return scenario.data, replace(meters, notes=(taken, *meters.notes))
    raise InputError("bills need customers' own readings; give --meters FILE, or [bills.meters].")
