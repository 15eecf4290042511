"""Expected log demand: a family's response to price, customers' lag, and the controls."""

from math import exp

import numpy as np

from ..market import InputError, Observations
from ..market.arrays import Array
from .adjustment import PerceivedPrices
from .covariates import Controls
from .families import Family
from .sample import tariff_starts

MAX_DESIGN = 50_000_000  # cells × products × parameters, or 400 MB


class MeanModel:
    """Coordinates are the family's, then the log half-life if any, then the controls'."""

    def __init__(
        self, family: Family, observations: Observations, controls: Controls | None, lagged: bool
    ) -> None:
        self.family, self.controls = family, controls
        self.perceived = PerceivedPrices(observations) if lagged else None
        self.reported = family.names + ["adjustment_days"] * lagged
        self.names = self.reported + (controls.names if controls else [])
        self.tariffs = tariff_starts(observations.prices)
        self.cells = np.arange(len(observations)) if lagged or controls else self.tariffs
        self._prices = observations.prices[self.cells]
        if (size := self._prices.size * len(self.names)) > MAX_DESIGN:
            raise InputError(
                f"this fit has {len(self.cells):,} distinct days × {self._prices.shape[1]} "
                "products "
                f"× {len(self.names):,} parameters = {size:,}, past the limit of {MAX_DESIGN:,}; "
                "use fewer products, days or estimator.covariates."
            )

    def evaluate(self, coordinates: Array) -> tuple[Array, Array]:
        """Log demand by cell and product, and its derivative in each coordinate."""
        count = len(self.family.names)
        if self.perceived is None:
            logs, slopes = self.family.log_quantities(coordinates[:count], self._prices)
        else:
            prices, price_slopes = self.perceived.at(exp(coordinates[count]))
            logs, slopes = self.family.log_quantities(coordinates[:count], prices)
            shifts = (
                self.family.demand(coordinates[:count]).jacobian(prices) @ price_slopes[..., None]
            )
            slopes = np.concatenate([slopes, shifts / np.exp(logs)[..., None]], axis=-1)
        if self.controls is None:
            return logs, slopes
        effects, columns = self.controls.effects(coordinates[len(self.reported) :])
        design = np.zeros((*logs.shape, len(self.names)))
        design[..., : len(self.reported)] = slopes
        design[:, self.controls.owners, np.arange(len(self.reported), len(self.names))] = columns
        return logs + effects, design
