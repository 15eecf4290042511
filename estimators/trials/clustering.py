"""A trial's cluster-robust covariance, and the degrees of freedom of each figure drawn from it."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array


class Sandwich(NamedTuple):
    """The independent sources of error in the parameters.

    Attributes:
        by_cluster: Each cluster's influence on each parameter.
        leverages: Each cluster's share in the comparison of arms.
        by_spell: Each spell of days' influence, through the level of demand.
        known: The covariance that is not estimated from a few terms, such as a prior's.
    """

    by_cluster: Array
    leverages: Array
    by_spell: Array
    known: Array

    @property
    def covariance(self) -> Array:
        return self.by_cluster.T @ self.by_cluster + self.by_spell.T @ self.by_spell + self.known

    @property
    def shares(self) -> Array:
        """Each cluster's part in each parameter's variance."""
        return self.by_cluster**2 / np.maximum(self.covariance.diagonal(), 1e-300)

    def freedom(self, slopes: Array) -> Array:
        """Welch and Satterthwaite's count, for each row's combination of the parameters.

        It is small for a figure whose variance a few clusters decide, and only for that figure.
        """
        total = np.maximum(np.vecdot(slopes @ self.covariance, slopes), 1e-300)
        clusters, spells = (
            (each @ slopes.T) ** 2 / total for each in (self.by_cluster, self.by_spell)
        )
        as_observed = len(clusters) * clusters.var(axis=0) / 2
        as_weighted = clusters.sum(axis=0) ** 2 / max(effective_number(self.leverages) - 1, 1.0)
        of_levels = spells.sum(axis=0) ** 2 / max(len(spells) - 1, 1)
        return 1 / np.clip(np.maximum(as_observed, as_weighted) + of_levels, 1e-9, 1.0)


def effective_number(shares: Array) -> float:
    return 1 / max(float(shares @ shares), 1e-300)
