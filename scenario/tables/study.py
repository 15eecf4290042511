"""The tables that only a study reads."""

from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from ...common.section import Section, key_problem


class UncertaintySection(Section):
    ranges: dict[str, tuple[float | list[float], float | list[float]]] = {}
    parameters: list[str] = []
    covariance: list[list[float]] = []
    observed_prices: tuple[float, float] | None = None

    @model_validator(mode="after")
    def _check_covariance(self) -> Self:
        count = len(self.parameters)
        if [len(row) for row in self.covariance] != [count] * count:
            raise key_problem("covariance", f"must be {count} × {count}, to match parameters")
        if count and np.linalg.eigvalsh(self.covariance)[0] < -1e-9 * np.max(self.covariance):
            raise key_problem("covariance", "has a negative eigenvalue, so it is no covariance")
        return self


class RiskSection(Section):
    bill_increase: NonNegativeFloat | None = None
    revenue_shortfall: NonNegativeFloat | None = None
    chance: float = Field(default=0.05, gt=0, lt=1)
