"""How one customer's use strays from the crowd's, from day to day."""

from typing import NamedTuple, Self

import numpy as np

from ...common.arrays import Array

_LEAST_METERS, _LEAST_DAYS = 20, 90
_LAGS = 24


class CustomerNoise(NamedTuple):
    """How one customer's daily use of a product strays from the crowd's, over the mean customer's.

    The defaults are those of the Low Carbon London homes of 2013, by night, day and evening peak.

    Attributes:
        passing, lasting: Standard deviations of the part that is new each day, and of the rest.
        half_life: Of the lasting part, in days.
        shared: The correlation between products.
    """

    passing: float = 0.41
    lasting: float = 0.50
    half_life: float = 58.0
    shared: float = 0.43

    @classmethod
    def of(cls, kwh: Array) -> Self | None:
        """Match the variogram of use by meter, day and product. None if the record is too small."""
        from scipy.optimize import nnls  # slow to import

        read = np.isfinite(kwh)
        kept = read.sum(axis=(1, 2)) >= 0.9 * read.any(axis=0).sum()
        if kept.sum() < _LEAST_METERS or kwh.shape[1] < _LEAST_DAYS:
            return None
        use = np.ma.masked_invalid(kwh[kept])
        relative = use / use.mean(axis=0)
        strays = relative - relative.mean(axis=1, keepdims=True)
        lags = np.unique(np.geomspace(1, kwh.shape[1] // 2, _LAGS).astype(int))
        variogram = np.array([((strays[:, n:] - strays[:, :-n]) ** 2).mean() / 2 for n in lags])
        if not (variogram > 0).all():
            return None
        fits = {
            half_life: nnls(np.c_[np.ones(len(lags)), 1 - 0.5 ** (lags / half_life)], variogram)
            for half_life in np.geomspace(2, lags[-1], 60).tolist()
        }
        half_life = min(fits, key=lambda each: fits[each][1])
        count, together = kwh.shape[-1], (strays.mean(axis=-1) ** 2).mean() / (strays**2).mean()
        shared = np.clip((count * together - 1) / max(count - 1, 1), 0, 1)
        passing, lasting = np.sqrt(fits[half_life][0]).tolist()
        return cls(passing, lasting, half_life, float(shared))
