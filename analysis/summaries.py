"""Results as JSON, and as a notebook shows them. A released key never goes away."""

from collections.abc import Mapping
from html import escape
from math import isfinite
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..billing.distribution import quantiles
from ..case.known import BelievedFamily
from ..common.arrays import Array
from ..market import Parameter
from ..scenario.scenario import FORMAT

if TYPE_CHECKING:
    from ..estimators.judging.verdict import Verdict
    from .results import BillComparison, Bills, Fit, Recommendation, Result, Solution, WindowChoice


def of_solution(solution: "Solution") -> dict[str, Any]:
    best = solution.optimum.state
    return summary(
        solution,
        prices=best.prices,
        demands=best.quantities,
        marginal_costs=best.marginal_costs,
        net_revenue=best.net_revenue,
        consumer_surplus=best.consumer_surplus,
        beta=solution.optimum.beta,
        binding=solution.optimum.binding,
        current_net_revenue=solution.today.net_revenue,
        current_consumer_surplus=solution.today.consumer_surplus,
        bills=solution.bills.to_dict(),
        **solution.load.to_dict(),
    )


def of_windows(choice: "WindowChoice") -> dict[str, Any]:
    candidates, ranks = choice.candidates, choice.candidates["rank"]
    winners = candidates[ranks == 1].to_dict("records")
    return summary(
        choice,
        product=choice.product,
        best=winners[0] if len(winners) == 1 else None,
        best_by_season=winners,
        runners_up=candidates[ranks.between(2, 10)].to_dict("records"),
        tried=len(candidates),
        gain=choice.gain,
        prices=choice.solution.prices,
        **choice.solution.load.to_dict(),
    )


def of_fit(fit: "Fit") -> dict[str, Any]:
    matrices = {
        key: fit.elasticities[key].to_numpy().reshape(len(fit.scenario.products), -1)
        for key in Parameter._fields
    }
    pattern = {key: getattr(fit._pattern, key) for key in ("spread", "correlation", "persistence")}
    return summary(
        fit,
        **of_verdict(fit.verdict),
        identified=True,
        model=fit.model,
        readings=fit.estimate.results.nobs,
        errors=fit.estimate.results.errors,
        estimates=fit.estimate.parameters,
        elasticities=matrices.pop("estimate"),
        elasticity_intervals=matrices,
        residuals=pattern,
        comparison=fit.comparison.to_dict("records"),
    )


def of_recommendation(advice: "Recommendation") -> dict[str, Any]:
    intervals = advice.effects.set_index("effect").drop(columns="product")
    expected: dict[Any, Any] = {name: row.to_dict() for name, row in intervals.iterrows()}
    if expected:
        expected["demand"] = intervals.loc[["demand"]].to_dict("list")
    return summary(
        advice,
        **of_verdict(advice.verdict),
        basis=advice.basis,
        identified=advice.estimate.identified,
        current_prices=advice.current_prices,
        next_prices=advice.next_prices,
        optimal_prices=advice._optimal_prices,
        alpha=advice.step.alpha,
        beta=advice.step.beta,
        guard=advice.step.guard,
        binding=advice.step.limited_by,
        expected_change=expected,
        path=advice.path["price"].to_numpy().reshape(-1, len(advice.next_prices)),
        estimates=advice.estimate.parameters,
        bills=advice.bills.to_dict(),
        **advice.load.to_dict(),
    )


def of_verdict(verdict: "Verdict") -> dict[str, Any]:
    return {
        "verdict": verdict.status,
        "measured": verdict.measured,
        "verdict_reason": verdict.reason,
        "verdict_remedy": verdict.remedy,
        "checks": check_table(verdict).to_dict("records"),
    }


def check_table(verdict: "Verdict") -> pd.DataFrame:
    rows = [
        (check.name, check.placebo, name, *response)
        for check in verdict.checks
        for name, response in check.responses.items()
    ]
    return pd.DataFrame(rows, columns=["check", "placebo", "parameter", *Parameter._fields])


def of_bills(bills: "Bills") -> dict[str, Any]:
    kinds, rows = bills.table["kind"].to_numpy(), bills.table.drop(columns="kind")
    classes, typical, customers = (rows[kinds == kind] for kind in ("class", "typical", "customer"))
    findings = {"peak_change": bills.peak_change, "classes": classes.to_dict("records")}
    if len(typical):
        findings["typical"] = typical.to_dict("records")
    if len(customers):
        findings["customers"] = {
            "count": len(customers),
            "mean_protection": np.average(customers["protection"], weights=bills.weights),
            "before_response": _distribution(customers["change_before_response"], bills.weights),
            "after_response": _distribution(customers["change_after_response"], bills.weights),
        }
    return findings


def _distribution(changes: pd.Series, weights: Array | None) -> dict[str, float] | None:
    counted = changes.notna().to_numpy() * (1.0 if weights is None else weights)
    if not counted.any():
        return None
    levels = [0.05, 0.5, 0.95]
    ends = (
        changes.quantile(levels)
        if weights is None
        else quantiles(changes.to_numpy(), weights, levels)
    )
    losers = float(np.average(changes > 1e-9, weights=counted))
    return {"share_who_lose": losers, **dict(zip(("p5", "median", "p95"), ends, strict=True))}


def of_comparison(result: "BillComparison") -> dict[str, Any]:
    everyone, *groups = result.groups.to_dict("records")
    tariffs = {
        which: {key: getattr(tariff, key) for key in ("name", "products", "prices", "fixed_charge")}
        for which, tariff in (("old", result.old), ("new", result.new))
    }
    months = result.months.to_dict("records")
    return summary(
        result,
        **tariffs,
        basis=result.basis,
        weighted=result.weighted,
        customers=everyone["customers"],
        share_who_lose=everyone["share_who_lose"],
        everyone={key: value for key, value in everyone.items() if key not in ("by", "group")},
        totals={
            key: result.customers[key] @ result.customers["weight"]
            for key in ("old_bill", "new_bill", "kwh")
        },
        worst_month=max(months, key=lambda month: month["change"]),
        months_scaled=result.customers["months_scaled"].sum(),
        months_left_out=result.monthly_bills["kwh"].isna().sum(),
        groups=groups,
        months=months,
        charges=result.charges.to_dict("records"),
    )


def summary(result: "Result", **findings: Any) -> dict[str, Any]:
    """The findings, between the heading and the warnings that every result has."""
    scenario = result.scenario
    heading = {
        "format": FORMAT,
        "kind": result.kind,
        "name": scenario.name,
        "products": scenario.products,
        "units": scenario.units.model_dump() | {"money": scenario.units.money},
    }
    return strict(heading | findings | {"warnings": result.warnings})


def strict(value: Any) -> Any:
    """The same data in JSON's own types."""
    if isinstance(value, Parameter | BelievedFamily):
        value = value._asdict()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float):
        return value if isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def parameter_table(parameters: Mapping[str, Parameter]) -> pd.DataFrame:
    rows = [(name, *parameter) for name, parameter in parameters.items()]
    return pd.DataFrame(rows, columns=["parameter", *Parameter._fields])


def in_a_notebook(result: "Result", headline: str, table: pd.DataFrame) -> str:
    warnings = "".join(f"<li>{escape(warning)}</li>" for warning in result.warnings)
    rows = table.to_html(index=False, na_rep="–", max_rows=40, float_format="{:.4g}".format)
    title = escape(f"{result.scenario.name}: {headline}")
    classes = "tex2jax_ignore mathjax_ignore"  # so that a currency sign starts no mathematics
    return f'<div class="{classes}"><b>{title}</b><ul>{warnings}</ul>{rows}</div>'
