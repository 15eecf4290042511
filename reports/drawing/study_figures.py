"""The figures of a study."""

from math import ceil

import pandas as pd

from ...sim import Study
from ...sim.studies.grid import in_words
from . import style
from .price_figures import price_label
from .style import (
    BLUE,
    INK,
    ORANGE,
    Axes,
    Figure,
    counting_axis,
    legend_below,
    literal,
    panels,
    styled,
    wrapped,
)

MOST_FANS, MOST_LINES = 9, style.FEW


@styled
def comparison(study: Study) -> Figure:
    cells = study.cells
    comparisons = {
        "Final distance from the optimum": {
            "Median": "price_error_median",
            "95th percentile": "price_error_p95",
        },
        f"Loss, {study.scenario.units.currency} a day": {
            "Going gradually": "loss_from_gradualism_mean",
            "Not knowing demand": "loss_from_ignorance_mean",
        },
    }
    keys = list(study.settings[0])
    names = [", ".join(map(in_words, each.values())) or "as given" for each in study.settings]
    figure, all_axes = panels(2, height=style.list_height(len(cells)) + 0.6, sharey=True)
    for axes, (label, series) in zip(all_axes, comparisons.items(), strict=True):
        handles = []
        for column, look in zip(
            series.values(), [(-0.12, BLUE, "o"), (0.12, ORANGE, "s")], strict=True
        ):
            values, margins = cells[column], 2 * cells[f"{column}_se"].fillna(0)
            handles.append(
                style.intervals(axes, names, values, values - margins, values + margins, *look)
            )
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set_xlabel(literal(label))
        axes.legend(
            handles,
            list(series),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=2 if max(map(len, names)) < 20 else 1,
            columnspacing=0.8,
            handletextpad=0,
        )
    all_axes[0].set_ylabel(literal(",\n".join(keys), 120))
    style.percent_axis(all_axes[0].xaxis)
    style.money_axis(all_axes[1].xaxis, study.scenario.units.kwh)
    return figure


@styled
def regret(study: Study) -> Figure:
    paths, units = study.paths[study.paths["series"] == "regret"], study.scenario.units
    figure, (axes,) = panels(1, height=3.4)
    handles = {}
    looks = zip(paths["cell"].unique(), style.COLOURS, style.MARKERS, strict=False)
    for cell, colour, marker in looks:
        rows = paths[paths["cell"] == cell]
        label = study.labels[cell] if len(study.labels) > 1 else "Median run"
        marks = {"marker": marker, "markersize": 4, "markevery": max(len(rows) // 12, 1)}
        (handles[label],) = axes.plot(rows["period"], rows["median"], color=colour, **marks)
        band = rows["period"], rows["p5"], rows["p95"]
        axes.fill_between(*band, color=colour, alpha=0.15, linewidth=0)
    floors = study.paths[
        (study.paths["series"] == "regret_floor") & (study.paths["cell"] < MOST_LINES)
    ]
    by_cell = floors.pivot_table("median", "period", "cell")
    distinct = by_cell.T[
        ~(by_cell / (by_cell.abs().to_numpy().max(initial=0) or 1)).round(3).T.duplicated()
    ]
    for cell, floor in distinct.iterrows():
        colour = INK if len(distinct) == 1 else style.COLOURS[int(str(cell))]
        (line,) = axes.plot(floor, color=colour, **style.DASHED)
        handles.setdefault(style.FLOOR, line)
    axes.set_title("The median run, in a band that holds 90% of runs")
    style.regret_axes(axes, units.currency, units.kwh)
    legend_below(figure, handles)
    return figure


@styled
def error_fans(study: Study) -> Figure:
    paths = study.paths[study.paths["series"] == "price_error"]
    cells = paths["cell"].unique()[:MOST_FANS]
    figure, all_axes = panels(len(cells), height=2.2 if len(cells) > 1 else 3.0, sharey=True)
    handles = {}
    for axes, cell in zip(all_axes, cells, strict=True):
        handles = _fan(axes, paths[paths["cell"] == cell], floor=1e-4)
        handles["Converged: 1%"] = axes.axhline(0.01, color=INK, linestyle=(0, (4, 2)), linewidth=1)
        axes.set_yscale("log")
        axes.set_title(
            wrapped(study.labels[cell], 32) if len(study.labels) > 1 else "",
            fontsize=9,
        )
        axes.minorticks_off()
        style.percent_axis(axes.yaxis)
    all_axes[0].set_ylabel("From the optimum")
    legend_below(figure, handles)
    return figure


@styled
def price_fans(study: Study, cell: int) -> Figure:
    paths = study.paths[study.paths["cell"] == cell]
    prices = paths[paths["series"] == "price"]
    products = prices["product"].unique()
    products = products[:: ceil(len(products) / (MOST_FANS - 1))]
    figure, (*all_axes, revenue) = panels(len(products) + 1, height=2.1)
    for axes, name in zip(all_axes, products, strict=True):
        _fan(axes, prices[prices["product"] == name])
        axes.set(title=wrapped(name, 30), ylabel=price_label(study.scenario))
    handles = _fan(revenue, paths[paths["series"] == "net_revenue"])
    revenue.set(title="Net revenue", ylabel=literal(f"{study.scenario.units.currency} a day"))
    style.money_axis(revenue.yaxis, study.scenario.units.kwh)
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
