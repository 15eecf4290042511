"""The report on a fit."""

from functools import partial

import numpy as np

from ..estimators.trials.estimating import compares_arms
from ..sim import Fit
from .assumptions import FAMILY_NAMES
from .drawing import style
from .drawing.style import (
    BLUE,
    FEW,
    GREY,
    INK,
    Figure,
    legend_below,
    literal,
    panels,
    styled,
    wrapped,
)
from .parameters import with_plain_names
from .phrases import estimates_table, intervals_table
from .report import Column, Picture, Report, fixed, number, percent, table
from .verdict import verdict_picture, verdict_sentence

_CONTROLS = {
    "heating": "heating degrees",
    "cooling": "cooling degrees",
    "warmth": "finer weather",
    "weekend": "weekends and holidays",
    "cos": "season",
    "layout": "each day's hours",
}
_ALLOWANCES = {
    "plain": "",
    "clustered": " The intervals allow for which meters fell in which arm.",
    "robust": " The intervals allow for both.",
    "wandering": " The intervals allow for both, and for demand that wanders over the years.",
}


def report(fit: Fit) -> Report:
    summary, dates = fit.to_dict(), fit.observations.dates
    own = fit.elasticities[fit.elasticities["demand"] == fit.elasticities["price"]]
    residuals, family = summary["residuals"], FAMILY_NAMES[fit.model]
    least, most = own["estimate"].min(), own["estimate"].max()
    low, high = number(least, 2), number(most, 2)
    span = f"are about {low}" if low == high else f"run from {low} to {high}"
    meaning = (
        f": a 10% rise in one price cuts its demand by about {-10 * own['estimate'].mean():.2g}%"
    )
    answer = [
        verdict_sentence(fit.verdict),
        f"The {family} model was fitted to {summary['readings']:,} readings from {dates[0]} to "
        f"{dates[-1]}{', with the stated prior' if fit.scenario.estimator.prior else ''}. "
        f"Own-price elasticities {span}"
        f"{meaning if most < 0 else ''}.",
        f"Readings scatter {percent(residuals['spread'])} around the model, with correlation "
        f"{fixed(residuals['correlation'], 2)} between products and "
        f"{fixed(residuals['persistence'], 2)} from one to the next."
        f"{_ALLOWANCES[summary['errors']]}",
    ]
    checked = fit.comparison.set_index("model").loc[fit.model].to_dict()
    if np.isfinite(checked["gain"]):
        answer.insert(
            2,
            f"On held-out weeks its error is {percent(abs(checked['gain']))} "
            f"{'below' if checked['gain'] > 0 else 'above'} that of assuming no response to price "
            f"(standard error {percent(checked['gain_std_error'])}).",
        )
    comparison: dict[str, Column] = {
        "model": ("Model", str),
        "held_out_error": ("Error in log demand", lambda value: number(value, 3)),
        "gain": ("Gain over no response", percent),
        "gain_std_error": ("Std. error", percent),
        "note": ("Why not fitted", str),
    }
    notes = [with_plain_names(note, fit.scenario.products) for note in fit.comparison["note"]]
    models = fit.comparison.assign(note=notes).replace({"model": FAMILY_NAMES})
    pairs = {"demand": "Demand for", "price": "Price of"}
    tables = [
        *estimates_table(fit.scenario, fit.estimates),
        intervals_table("Own-price elasticities", own, {"demand": "Product"}, brief=True),
        table("Held-out weeks", models, comparison, brief=True),
        intervals_table("All elasticities", fit.elasticities, pairs),
    ]
    pictures = verdict_picture(fit.verdict) | {
        "elasticities": Picture(
            "Elasticities",
            "The percentage change in demand for a 1% rise in one price, at the tariff. Whiskers "
            "are 95% intervals.",
            partial(_elasticities, fit),
        ),
        "fit": Picture(
            "Fit and residuals",
            "Demand beside the model, and what the model leaves unexplained.",
            partial(_fitted, fit),
        ),
    }
    assumptions = [
        f"Controls: {_controls(fit)}.",
        "Given the controls, prices are taken to be unrelated to whatever else moves demand. "
        "Prices that were raised because demand was expected to be high would hide some of the "
        "response.",
        "Customers are taken to "
        + (
            "adapt with a fitted half-life."
            if fit.scenario.estimator.adjustment
            else "respond on the day; slower adaptation is missed."
        ),
        "Every fifth week (or bill) is held out in turn, and predicted from the rest with no "
        "prior. Each model is corrected by its mean error in the weeks around, so that a trend "
        "gains it nothing.",
    ]
    return Report("Demand fit", answer, tables, pictures, assumptions)


def _controls(fit: Fit) -> str:
    if compares_arms(fit.estimate):
        return "a level for each day and each meter, so that only differences between arms count"
    if fit.estimate.results.model.sample.level_shocks is not None:
        return "a control group"
    controls = fit.estimate.results.model.mean.controls
    terms = {name.partition("[")[0].split()[0] for name in (controls.names if controls else ())}
    return ", ".join(words for term, words in _CONTROLS.items() if term in terms) or "none"


@styled
def _elasticities(fit: Fit) -> Figure:
    products, rows = fit.scenario.products, fit.elasticities
    if len(products) <= FEW:
        groups = {f"Price of {name}": rows[rows["price"] == name] for name in products}
    else:
        groups = {"Own price": rows[rows["demand"] == rows["price"]]}
    figure, all_axes = panels(
        len(groups), height=style.list_height(len(products)), sharex=True, sharey=True
    )
    for axes, (title, part) in zip(all_axes, groups.items(), strict=True):
        axes.axvline(0, color=INK, linewidth=0.8)
        style.intervals(axes, products, part["estimate"], part["lower"], part["upper"])
        axes.set(title=wrapped(title, 30), xlabel="Elasticity of demand")
        axes.tick_params(labelbottom=True)
    return figure


@styled
def _fitted(fit: Fit) -> Figure:
    rows = fit.residuals
    if len(fit.scenario.products) <= FEW:
        groups = {name: rows[rows["product"] == name] for name in fit.scenario.products}
    else:
        totals = rows.dropna().groupby("date", as_index=False)[["demand", "fitted"]].sum()
        groups = {
            "All products": totals.assign(residual=np.log(totals["demand"] / totals["fitted"]))
        }
    figure, all_axes = panels(
        2 * len(groups), columns=2, height=1.6 if len(groups) > 1 else 2.6, sharex=True
    )
    handles = {}
    dots = {"marker": ".", "linestyle": "", "markersize": 2.5, "color": GREY, "rasterized": True}
    for left, right, (name, part) in zip(
        all_axes[::2], all_axes[1::2], groups.items(), strict=True
    ):
        (handles["Metered"],) = left.plot(part["date"], part["demand"], **dots)
        # A line must not bridge a season in which the product was not on offer.
        gaps = part["date"].diff() > 10 * part["date"].diff().median()
        (handles["Fitted"],) = left.plot(
            part["date"], part["fitted"].mask(gaps), color=BLUE, linewidth=0.8
        )
        left.set(title=literal(name), ylabel=f"{fit.scenario.units.energy} a day")
        right.plot(part["date"], part["residual"], **dots)
        right.axhline(0, color=INK, linewidth=0.8)
        right.set_ylabel("Residual")
        style.percent_axis(right.yaxis)
    legend_below(figure, handles)
    return figure
