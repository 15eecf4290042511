"""The report on two tariffs compared over real meters."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from ..analysis.bills.tables import DECILE
from ..analysis.results.bills import BillComparison
from ..billing import Tariff
from .drawing import comparison_figures as figures
from .phrases import CHARGES, cash
from .report import Column, Picture, Report, Table, change, fixed, listed, percent, stated, table


def report(result: BillComparison) -> Report:
    currency = result.scenario.units.currency
    pictures = {
        "winners": Picture(
            "Who wins and who loses",
            "Left: how the change in the bill is spread over customers. Right: each customer's "
            "change, against their use.",
            partial(figures.winners_and_losers, result.customers, currency),
        )
    }
    if len(result.customers) > 1:
        pictures["groups"] = Picture(
            "By group",
            "The dot is the median customer, the thick bar holds half of the group, and the thin "
            "one nine in ten. Decile 1 uses least.",
            partial(figures.groups, result.groups),
        )
    if len(result.months) > 1:
        pictures["months"] = Picture(
            "By month",
            "The mean bill of the customers who were billed in each month.",
            partial(figures.months, result.months, currency),
        )
    tables = _tables(result, partial(cash, currency), partial(cash, currency, signed=True))
    return Report(
        "Bills compared", _answer(result), tables, pictures, _assumptions(result), opening="winners"
    )


def _answer(result: BillComparison) -> list[str]:
    whole, count = result.groups.iloc[0], len(result.customers)
    amount = partial(cash, result.scenario.units.currency)

    def beside(difference: float) -> str:
        return f"{amount(abs(difference))} {'less' if difference < 0 else 'more'}"

    tariffs = f"on {result.new.name} than on {result.old.name}"
    mean = (
        f"The mean bill goes from {amount(whole['old_bill'])} to {amount(whole['new_bill'])} a "
        f"month ({change(whole['change_share'])})."
    )
    worst_month = _worst_month(result.months, amount)
    if count == 1:
        verdict = (
            "more" if whole["share_who_lose"] else "less" if whole["share_who_gain"] else "no more"
        )
        return [f"This customer pays {verdict} {tariffs}, at unchanged use.", mean, *worst_month]
    worst = result.customers.iloc[int(result.customers["worst_month_change"].argmax())]
    who = (
        f"customers, in a weighted sample of {count:,},"
        if result.weighted
        else f"{count:,} customers"
    )
    return [
        f"{percent(whole['share_who_lose'])} of {who} pay more {tariffs}, and "
        f"{percent(whole['share_who_gain'])} pay less, at unchanged use.",
        f"{mean} Nine in ten pay between {beside(whole['change_p5'])} and "
        f"{beside(whole['change_p95'])} a month; in percent, from "
        f"{change(whole['change_share_p5'])} to {change(whole['change_share_p95'])}.",
        *worst_month,
        f"The worst single bill is that of {worst['customer']} in "
        f"{_named(worst['worst_month'])}: {beside(worst['worst_month_change'])}.",
    ]


def _worst_month(months: pd.DataFrame, amount: Callable[[Any], str]) -> list[str]:
    if len(months) < 2:
        return []
    month = months.iloc[int(months["change"].argmax())]
    moves = "falls by only" if month["change"] < 0 else "rises by"
    return [
        f"The worst month is {_named(month['month'])}, when the mean bill {moves} "
        f"{amount(abs(month['change']))}."
    ]


def _named(month: str) -> str:
    return pd.Period(month, "M").strftime("%B %Y")


def _tables(
    result: BillComparison, amount: Callable[[Any], str], signed: Callable[[Any], str]
) -> list[Table]:
    def whole(value: float) -> str:
        return f"{value:,.0f}"

    bills: dict[str, Column] = {"old_bill": ("Old bill", amount), "new_bill": ("New bill", amount)}
    changes: dict[str, Column] = {"change": ("Change", signed), "change_share": ("In %", change)}
    losers: dict[str, Column] = {"share_who_lose": ("Pay more", percent)}
    meters: dict[str, Column] = {"customers": ("Meters", whole)}
    everyone = result.groups.iloc[0]
    levels = {
        "p5": "5th percentile",
        "p25": "25th",
        "median": "Median",
        "p75": "75th",
        "p95": "95th",
    }
    writers = {
        "change": ("In a mean month", signed),
        "change_share": ("In percent", change),
        "worst_month_change": ("In their worst month", signed),
    }
    spread = [
        [label, *(write(everyone[f"{key}_{level}"]) for level in levels)]
        for key, (label, write) in writers.items()
    ]
    tables = [
        Table(
            "The spread of changes",
            ["Change", *levels.values()],
            spread,
            [False] + [True] * 5,
            True,
        )
    ]
    for by, rows in result.groups.iloc[1:].groupby("by", sort=False):
        name: dict[str, Column] = {"group": ("Decile" if by == DECILE else str(by), str)}
        columns = name | meters | {"kwh": ("kWh", whole)} | bills | changes | losers
        tables.append(table(f"By {by}, for a customer and month", rows, columns, brief=True))
    charges = result.charges[result.charges[list(bills)].any(axis=1)].replace({"charge": CHARGES})
    month: dict[str, Column] = {"month": ("Month", str)}
    hardest: dict[str, Column] = {"customer": ("Customer", str), "months": ("Months", whole)}
    worst: dict[str, Column] = {
        "worst_month": ("Worst month", str),
        "worst_month_change": ("Change then", signed),
    }
    return [
        *(tables if len(result.customers) > 1 else ()),
        table("By month", result.months, month | meters | bills | changes | losers),
        table("The parts of the mean monthly bill", charges, {"charge": ("Charge", str)} | bills),
        table(
            "The customers who fare worst, in total over their record",
            result.customers.nlargest(10, "change"),
            hardest | bills | changes | worst,
        ),
        table(
            "Prices per kWh, at the first tier",
            pd.concat([_prices("Old", result.old), _prices("New", result.new)]),
            {
                "tariff": ("Tariff", str),
                "product": ("Product", str),
                "price": ("Price", partial(fixed, places=5)),
            },
        ),
    ]


def _prices(which: str, tariff: Tariff) -> pd.DataFrame:
    return pd.DataFrame({"tariff": which, "product": tariff.products, "price": tariff.prices})


def _assumptions(result: BillComparison) -> list[str]:
    months, points = result.months["month"], []
    if result.basis == "optimal":
        points.append(
            "The new prices are the scenario's optimum, as `ratestep solve` gives it. To compare "
            "others, state new_tariff.prices."
        )
    if tiered := [t.name for t in (result.old, result.new) if t.charges.tiers]:
        points.append(
            f"The tiers of {listed(tiered)} go by the month's whole use, and each time-of-use "
            "period has its share of each tier."
        )
    return [
        "Customers use the same on both tariffs: nobody responds to prices or to demand charges.",
        f"Bills are for calendar months in {result.old.schedule.timezone}, from {months.iloc[0]} "
        f"to {months.iloc[-1]}, before taxes.",
        f"A month of which at least {stated(result.scenario.bills.min_coverage)} was read is "
        "scaled up: a gap takes that meter's mean for the same hour and kind of day in that month. "
        "Other months are left out on both tariffs.",
        "Each meter counts by its sample weight."
        if result.weighted
        else "Each meter counts once. The figures describe these meters, which may not be typical.",
        *points,
    ]
