"""The answers, as data. Other modules work them out, warn of them and serialise them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from ..billing import Tariff
from ..common.arrays import Array
from ..market import Estimate, Observations, Optimum, Step
from ..market.welfare import MarketState
from ..scenario.scenario import Scenario
from . import summaries
from .load_impacts import LoadImpact

if TYPE_CHECKING:  # `solve` has no use for statsmodels
    from ..estimators.diagnostics import ResidualPattern
    from ..estimators.judging.verdict import Verdict


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What every result has.

    Attributes:
        scenario: With the seed, and any numbers read from files.
        _own_parts: Which of its tables gave way to a user's own objects.
    """

    kind: ClassVar[str]

    scenario: Scenario
    warnings: list[str]
    _own_parts: tuple[str, ...] = ()

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tidy tables, by the stem of the file that each is written to."""
        raise NotImplementedError

    def to_dict(self: Any, /) -> dict[str, Any]:
        """The object that `--json` prints. A figure that does not exist is None, never NaN."""
        raise NotImplementedError

    def __repr__(self) -> str:
        tables = ", ".join(self.tables())
        return f"<{type(self).__name__} of {self.scenario.name!r}: tables {tables}>"

    def _repr_html_(self) -> str:
        return summaries.in_a_notebook(self, self.kind, next(iter(self.tables().values())))


@dataclass(frozen=True, eq=False)
class Bills:
    """Monthly bills on the old and the new prices.

    Attributes:
        table: A row for each class and each metered customer; under real tariffs without meters,
            also for some typical ones. `old_bill` is in `unit`; the changes are shares of it,
            before and after the response to the new prices. `protection` is what bill protection
            refunds in all, also in `unit`.
        peak_change: The change in the highest load, averaged over each product's hours.
        peak_product: Where that load falls on the old prices.
        weights: The metered customers' sample weights, unless they are all alike.
    """

    table: pd.DataFrame
    peak_change: float | None
    peak_product: str
    notes: tuple[str, ...]
    weights: Array | None = None

    to_dict = summaries.of_bills


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BillComparison(Result):
    """Two tariffs over real meters, at unchanged use.

    Attributes:
        basis: Whether the new tariff was "stated", or is the scenario's "optimal" one.
        customers: Totals over each one's record.
        groups: Everyone, then each decile of use and each attribute, for a customer and month.
    """

    kind = "bills"
    to_dict = summaries.of_comparison

    old: Tariff
    new: Tariff
    basis: str
    weighted: bool
    customers: pd.DataFrame
    groups: pd.DataFrame
    months: pd.DataFrame
    charges: pd.DataFrame
    monthly_bills: pd.DataFrame

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("groups", "customers", "months", "charges", "monthly_bills")
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(Result):
    """The optimum beside today's tariff."""

    kind = "solution"
    to_dict = summaries.of_solution

    prices: Array
    optimum: Optimum
    today: MarketState
    products: pd.DataFrame
    bills: Bills
    load: LoadImpact

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"products": self.products, "bills": self.bills.table, **self.load.tables()}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WindowChoice(Result):
    """The best hours for a product. `scenario` has them, and `solution` is its optimum.

    Attributes:
        hours: By season.
        gain: Over a flat price, in money a day.
        candidates: Every window that has an answer, ranked within its season.
    """

    kind = "windows"
    to_dict = summaries.of_windows

    product: str
    hours: dict[str, str]
    gain: float
    candidates: pd.DataFrame
    solution: Solution
    _today: list[str]

    def tables(self) -> dict[str, pd.DataFrame]:
        best = self.solution
        return {"windows": self.candidates, "products": best.products, **best.load.tables()}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Result):
    """An identified estimate of demand, and how far to trust it.

    Attributes:
        elasticities: Signed elasticities of an average day's demand, at the tariff.
        comparison: Each family's error on held-out weeks, and its gain over no price response.
        residuals: Each reading beside its fitted value. The residual is in logs.
        fitted_scenario: With this fit as its truth, and the measured noise in its world.
    """

    kind = "fit"
    to_dict = summaries.of_fit

    observations: Observations
    estimate: Estimate
    verdict: "Verdict"
    model: str
    estimates: pd.DataFrame
    elasticities: pd.DataFrame
    comparison: pd.DataFrame
    residuals: pd.DataFrame
    fitted_scenario: Scenario
    _pattern: "ResidualPattern"

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("estimates", "elasticities", "comparison", "residuals")
        checks = summaries.check_table(self.verdict)
        return {name: getattr(self, name) for name in names} | {"checks": checks}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Recommendation(Result):
    """The prices to post next, and what to expect of them once customers have adapted.

    Attributes:
        basis: What the step rests on: "estimate", "prior" or "trial".
        effects: Expected changes, with 95% intervals. Demand, bills and peak are shares; money is
            per day. Empty when nothing is believed.
        path: Prices at the coming reviews if the estimate proves right. Stage 0 is today.
    """

    kind = "recommendation"
    to_dict = summaries.of_recommendation

    observations: Observations
    estimate: Estimate
    verdict: "Verdict"
    basis: str
    step: Step
    current_prices: Array
    next_prices: Array
    products: pd.DataFrame
    effects: pd.DataFrame
    path: pd.DataFrame
    bills: Bills
    load: LoadImpact
    _optimal_prices: Array | None
    _period: int

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "prices": self.products,
            "effects": self.effects,
            "path": self.path,
            "estimates": summaries.parameter_table(self.estimate.parameters),
            "bills": self.bills.table,
            **self.load.tables(),
        }
