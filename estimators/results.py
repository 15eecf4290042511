"""statsmodels' results of a fit, with figures that mean what statsmodels says they do."""

from collections.abc import Callable
from textwrap import wrap
from typing import Any, NoReturn

import numpy as np
from scipy.special import stdtr, stdtrit
from statsmodels.base.model import GenericLikelihoodModelResults

from ..common.arrays import Array


class DemandResults(GenericLikelihoodModelResults):
    """The estimate is a posterior mode where there is a prior, but `llf` is the data's alone.

    Attributes:
        freedom_along: Gives the degrees of freedom of each row's combination of the parameters,
            if they differ from `df_resid_inference`.
    """

    freedom_along: Callable[[Array], Array] | None = None

    @property
    def llf(self) -> float:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.model.loglike(self.params) + self.model.penalty.size(self.params[:-1]) / 2

    def freedom(self, slopes: Array | None = None) -> Array | float:
        """Of figures with these `slopes` in the parameters; by default, of each parameter."""
        if self.freedom_along is None:
            return getattr(self, "df_resid_inference", self.df_resid)
        return self.freedom_along(np.eye(len(self.params)) if slopes is None else slopes)

    @property
    def pvalues(self) -> Array:  # pyright: ignore[reportIncompatibleVariableOverride]
        return 2 * stdtr(self.freedom(), -np.abs(self.params / self.bse))

    def conf_int(self, alpha: float = 0.05) -> Array:  # pyright: ignore[reportIncompatibleMethodOverride]
        margins = stdtrit(self.freedom(), 1 - alpha / 2) * self.bse
        return np.column_stack([self.params - margins, self.params + margins])

    def bootstrap(self, *_: Any, **__: Any) -> NoReturn:
        raise NotImplementedError(
            "statsmodels' bootstrap resamples single readings, which would part them from their "
            "days and prices. For plausible demands, use estimate.uncertainty.draw(generator)."
        )

    def summary(self, *arguments: Any, **options: Any) -> Any:
        """statsmodels' table, with notes on its standard errors, its likelihood and any prior."""
        summary, penalty = super().summary(*arguments, **options), self.model.penalty
        notes = [getattr(self, "cov_kwds", {}).get("description", ""), self.model.note]
        if count := np.count_nonzero(penalty.precisions):
            kind = "the stated prior" if penalty.stated.any() else "a vague prior"
            notes.append(
                f"Estimates are posterior modes, under {kind} on {count} of the parameters, and "
                "their standard errors include it. The log-likelihood, AIC and BIC leave it out."
            )
        summary.add_extra_txt([line for note in notes for line in wrap(note, 78)])
        return summary
