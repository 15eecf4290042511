"""The account of a study."""

from collections.abc import Callable
from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..sim import Study
from . import common, style
from .account import MISSING, Account, Column, Picture, Table, number, percent, table
from .style import BLUE, INK, ORANGE, counting_axis, legend_below, literal, panels, styled

_MOST_FANS = 9


def account(study: Study) -> Account:
    scenario, cell = study.scenario, _featured(study)
    which = f" with {study.labels[cell]}" if len(study.labels) > 1 else ""
    pictures = {
        "cells": Picture(
            "The cells compared",
            "Whiskers are two Monte Carlo standard errors. Going gradually costs what an "
            "oracle would lose "
            "under the same policy; not knowing demand costs the rest.",
            partial(_comparison, study),
        ),
        "errors": Picture(
            "Distance from the optimum",
            "The largest gap between a price and its optimum, over all runs. Only the first "
            f"{_MOST_FANS} cells are drawn.",
            partial(_error_fans, study),
        ),
        "prices": Picture(
            f"Prices and net revenue{which}",
            f"The spread over runs in each period (at most {_MOST_FANS - 1} products, evenly "
            "chosen).",
            partial(_price_fans, study, cell),
        ),
    }
    if study.paths.empty:
        pictures = {}
    drawn = scenario.uncertainty.ranges or scenario.uncertainty.parameters
    assumptions = [
        "Each cell changes only the keys that it names; the rest is as follows.",
        common.world_assumption(scenario),
        "Each run draws its own truth from the stated uncertainty."
        if drawn
        else "Every run has the same truth.",
        "Run k meets the same random numbers in every cell, so differences between cells are "
        "paired.",
        *common.plan_assumptions(scenario, study._plan.family_name),
        *common.market_assumptions(scenario)[:2],
    ]
    return Account("Study", _answer(study), _tables(study), pictures, assumptions)


def _featured(study: Study) -> int:
    """The chosen plan, or else the cell that loses least."""
    if study.choice and study.choice["cell"] is not None:
        return study.choice["cell"]
    return int(study.cells["loss_mean"].fillna(float("inf")).argmin())


def _answer(study: Study) -> list[str]:
    scenario, cells, cell = study.scenario, study.cells, _featured(study)
    row, count, choice, answer = cells.iloc[cell], len(cells), study.choice, []
    lead = f"The loss is least with {study.labels[cell]}. There, " if count > 1 else ""
    if choice and choice["cell"] is not None and scenario.risk:
        fresh, lead = choice["fresh"], "Under that plan, "
        verdict = "confirms the choice" if choice["confirmed"] else "does not confirm the choice"
        if choice["confirmed"] and fresh["breach_chance_at_most"] > scenario.risk.chance:
            verdict = "agrees with the choice, but is too few runs to be sure of it"
        answer.append(
            f"Among the plans with under a {percent(scenario.risk.chance)} chance of breaching a "
            f"limit, {study.labels[cell]} has the greatest expected gain. On fresh seeds it gained "
            f"{common.money(scenario, fresh['gain'])} and breached in "
            f"{percent(fresh['breach_chance'])} of runs, which {verdict}."
        )
    if pd.notna(row["loss_mean"]):
        ignorance = row["loss_from_ignorance_mean"]
        unknown = (
            f"Not knowing demand cost {common.money(scenario, ignorance)} more."
            if ignorance >= 0
            else "Not knowing demand cost nothing more: the estimator's path happened to beat "
            f"the oracle's by {common.money(scenario, -ignorance)}."
        )
        answer += [
            f"{lead}{percent(row['outcomes_converged'])} of runs converged. Prices ended a median "
            f"{percent(row['price_error_median'])} from the optimum, and within "
            f"{percent(row['price_error_p95'])} in 95% of runs.",
            "Against the optimum, going gradually cost "
            f"{common.money(scenario, row['loss_from_gradualism_mean'])}. {unknown}",
        ]
    each = f" in each of {count} cells" if count > 1 else ""
    failed = int(cells["failed"].sum()) or "none"
    return [*answer, f"Rollouts run: {int(row['runs']):,}{each}; {failed} failed."]


def _tables(study: Study) -> list[Table]:
    cells = study.cells.assign(label=study.labels)
    label: dict[str, Column] = {"label": ("Cell", str)} if len(cells) > 1 else {}

    def with_error(
        frame: pd.DataFrame, name: str, heading: str, write: Callable[[float], str] = percent
    ) -> dict[str, Column]:
        """Fold a statistic and its Monte Carlo error into one cell of text."""
        error = percent if write is percent else partial(number, digits=2)
        pairs = zip(frame[name], frame[f"{name}_se"], strict=True)
        frame[f"{name} ±"] = [
            write(x) + (f" ± {error(se)}" if se > 1e-12 else "") if pd.notna(x) else MISSING
            for x, se in pairs
        ]
        return {f"{name} ±": (heading, "{}".format)}

    errors = with_error(cells, "price_error_median", "Median error") | with_error(
        cells, "price_error_p95", "95th percentile"
    )
    periods: dict[str, Column] = {
        "periods_to_converge_median": ("Periods to converge", lambda value: number(value, 2))
    }
    outcomes = {}
    for name in ("converged", "still_moving", "off_target", "oscillating", "diverged", "failed"):
        outcomes |= with_error(cells, f"outcomes_{name}", name.replace("_", " ").capitalize())
    losses = (
        with_error(cells, "gain_mean", "Gain over the old tariff", number)
        | with_error(cells, "loss_from_gradualism_mean", "Loss: going gradually", number)
        | with_error(cells, "loss_from_ignorance_mean", "Loss: not knowing", number)
        | (
            with_error(cells, "loss_difference", "Loss, against the first cell", number)
            if label
            else {}
        )
    )
    risks = (
        with_error(cells, "largest_change_p95", "Largest price change")
        | with_error(cells, "bill_increase_p95", "Bill increase")
        | with_error(cells, "revenue_shortfall_p95", "Shortfall, of a year's revenue")
        | (
            with_error(cells, "breach_chance", "Chance of a breach")
            if "breach_chance" in cells
            else {}
        )
    )
    tables = [
        table(
            "Distance from the optimal prices (± one Monte Carlo error)",
            cells,
            label | errors | periods,
            brief=True,
        ),
        table("Outcomes", cells, label | outcomes),
        table(f"Gains and losses, {study.scenario.units.money} a day", cells, label | losses),
        table(
            "Risks, at the 95th percentile", cells, label | risks, brief=study.choice is not None
        ),
    ]
    if len(study.parameters):
        rows = study.parameters.assign(
            label=[study.labels[cell] for cell in study.parameters["cell"]]
        )
        columns: dict[str, Column] = {"parameter": ("Parameter", str), "truth": ("Truth", number)}
        columns |= with_error(rows, "bias", "Bias", partial(number, digits=2)) | with_error(
            rows, "rmse", "RMSE", number
        )
        columns |= {"cramer_rao": ("Cramér-Rao bound", number)} | with_error(
            rows, "coverage", "95% coverage"
        )
        tables.append(table("Closing estimates", rows, label | columns, brief=not label))
    return tables


@styled
def _comparison(study: Study) -> Figure:
    cells = study.cells
    comparisons = {
        "Final price error": {"Median": "price_error_median", "95th percentile": "price_error_p95"},
        f"Loss, {study.scenario.units.money} a day": {
            "Going gradually": "loss_from_gradualism_mean",
            "Not knowing demand": "loss_from_ignorance_mean",
        },
    }
    figure, all_axes = panels(2, height=style.list_height(len(cells)) + 0.6, sharey=True)
    for axes, (label, series) in zip(all_axes, comparisons.items(), strict=True):
        handles = []
        for column, look in zip(
            series.values(), [(-0.12, BLUE, "o"), (0.12, ORANGE, "s")], strict=True
        ):
            values, margins = cells[column], 2 * cells[f"{column}_se"].fillna(0)
            handles.append(
                style.intervals(
                    axes, study.labels, values, values - margins, values + margins, *look
                )
            )
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set_xlabel(literal(label))
        axes.legend(
            handles,
            list(series),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=2,
            columnspacing=0.8,
            handletextpad=0,
        )
    style.percent_axis(all_axes[0].xaxis)
    return figure


@styled
def _error_fans(study: Study) -> Figure:
    paths = study.paths[study.paths["series"] == "price_error"]
    cells = paths["cell"].unique()[:_MOST_FANS]
    figure, all_axes = panels(len(cells), height=2.2 if len(cells) > 1 else 3.0, sharey=True)
    handles = {}
    for axes, cell in zip(all_axes, cells, strict=True):
        handles = _fan(axes, paths[paths["cell"] == cell], floor=1e-4)
        handles["Converged: 1%"] = axes.axhline(0.01, color=INK, linestyle=(0, (4, 2)), linewidth=1)
        axes.set_yscale("log")
        axes.set_title(
            literal(study.labels[cell].replace(", ", "\n"), 90) if len(study.labels) > 1 else "",
            fontsize=9,
        )
        axes.minorticks_off()
        style.percent_axis(axes.yaxis)
    all_axes[0].set_ylabel("Price error")
    legend_below(figure, handles)
    return figure


@styled
def _price_fans(study: Study, cell: int) -> Figure:
    paths = study.paths[study.paths["cell"] == cell]
    prices = paths[paths["series"] == "price"]
    products = prices["product"].unique()
    products = products[:: -(-len(products) // (_MOST_FANS - 1))]
    figure, (*all_axes, revenue) = panels(len(products) + 1, height=2.1)
    for axes, name in zip(all_axes, products, strict=True):
        _fan(axes, prices[prices["product"] == name])
        axes.set(title=literal(name, 30), ylabel=common.price_label(study.scenario))
    handles = _fan(revenue, paths[paths["series"] == "net_revenue"])
    revenue.set(title="Net revenue", ylabel=literal(f"{study.scenario.units.money} a day"))
    legend_below(figure, handles)
    return figure


def _fan(axes: Axes, rows: pd.DataFrame, floor: float | None = None) -> dict[str, object]:
    levels = rows[["p5", "p25", "median", "p75", "p95"]].clip(lower=floor)
    counting_axis(axes)
    return {
        "Median": axes.plot(rows["period"], levels["median"], color=BLUE)[0],
        "Half of runs": axes.fill_between(
            rows["period"], levels["p25"], levels["p75"], color=BLUE, alpha=0.35, linewidth=0
        ),
        "90% of runs": axes.fill_between(
            rows["period"], levels["p5"], levels["p95"], color=BLUE, alpha=0.15, linewidth=0
        ),
    }
