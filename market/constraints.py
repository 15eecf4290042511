"""Named linear limits on prices, and the best step that respects them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import linprog, nnls

from .arrays import Array, Mask
from .errors import InfeasibleError

_SLACK = 1e-12  # of the price level; lets a pair of opposite rows stand for an equality
_ON_THE_LIMIT = 1e-8


@dataclass(frozen=True, eq=False)
class Constraints:
    """rows @ prices ≤ bounds, in units of price, with the user's name for each row."""

    rows: Array
    bounds: Array
    names: tuple[str, ...]

    @classmethod
    def none(cls, products: int) -> Self:
        return cls(np.zeros((0, products)), np.zeros(0), ())

    @classmethod
    def between(cls, rows: Array, lower: Array, upper: Array, names: Sequence[str]) -> Self:
        """lower ≤ rows @ prices ≤ upper, where an infinite side is no limit."""
        bounds = np.concatenate([upper, -lower])
        kept = np.flatnonzero(np.isfinite(bounds))
        kept_names = tuple(names[row % len(rows)] for row in kept.tolist())
        return cls(np.concatenate([rows, -rows])[kept], bounds[kept], kept_names)

    def __and__(self, other: "Constraints") -> "Constraints":
        return Constraints(
            np.concatenate([self.rows, other.rows]),
            np.concatenate([self.bounds, other.bounds]),
            self.names + other.names,
        )

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """Each price's floor and ceiling, from the rows that involve it alone."""
        alone = (np.count_nonzero(self.rows, axis=1) == 1)[:, None]
        edges = self.bounds[:, None] / np.where(self.rows == 0, 1.0, self.rows)
        return (
            edges.max(axis=0, where=alone & (self.rows < 0), initial=-np.inf) + 0.0,
            edges.min(axis=0, where=alone & (self.rows > 0), initial=np.inf),
        )

    def excess(self, prices: Array) -> Array:
        """How far each row is broken, as a share of the price level; negative if it holds."""
        return (self.rows @ prices - self.bounds) / _level(prices)

    def allow(self, prices: Array) -> bool:
        return not self.names or bool(self.excess(prices).max() <= 100 * _SLACK)

    def active(self, prices: Array) -> Mask:
        return self.excess(prices) > -_ON_THE_LIMIT

    def binding(self, prices: Array) -> tuple[str, ...]:
        """The names of the limits that `prices` rest on."""
        return tuple(dict.fromkeys(self.names[row] for row in np.flatnonzero(self.active(prices))))

    def best(self, prices: Array, gradient: Array, metric: Array) -> Array:
        """The allowed prices + d that maximise gradientᵀd − dᵀ metric d / 2.

        The symmetric part of `metric` must be positive definite.
        """
        best = prices + np.linalg.solve(metric, gradient)
        if self.allow(best):
            return best.clip(*self.box)
        symmetric = (metric + metric.T) / 2
        free = prices + np.linalg.solve(symmetric, gradient)
        projected = self._project(free, np.linalg.cholesky(symmetric), _level(prices))
        # A lopsided metric magnifies rounding; a plain projection removes it.
        return self.nearest(projected)

    def nearest(self, prices: Array) -> Array:
        """The allowed prices closest to the given ones."""
        if self.allow(clipped := prices.clip(*self.box)):
            return clipped
        nearest = self._project(prices, np.eye(len(prices)), _level(prices))
        if self.excess(nearest).max() > _ON_THE_LIMIT:
            raise self._contradiction()
        return nearest.clip(*self.box)

    def _project(self, point: Array, factor: Array, level: float) -> Array:
        """Minimise |factorᵀ(x − point)| by Lawson and Hanson's least-distance programme.

        Rows join only once they are broken, since a ratio limit brings n² of them.
        """
        working = np.zeros(len(self.bounds), dtype=bool)
        solution = point
        bounds = self.bounds + _SLACK * level
        while (broken := (self.rows @ solution > bounds + _SLACK * level) & ~working).any():
            working |= broken
            normals = solve_triangular(factor, self.rows[working].T, lower=True)
            lengths = np.linalg.norm(normals, axis=0)
            depths = (self.rows[working] @ point - bounds[working]) / lengths
            system = np.vstack([normals / lengths, depths / depths.max()])
            unit = np.eye(len(system))[-1]
            multipliers, distance = nnls(system, unit, maxiter=50 * sum(system.shape))
            if distance < 1e-9:
                raise self._contradiction()
            move = system[:-1] @ multipliers * depths.max() / distance**2
            solution = point - solve_triangular(factor.T, move)
        return solution

    def _contradiction(self) -> InfeasibleError:
        """Name a set of limits that cannot all hold, and from which none can be spared."""
        names = np.array(self.names)
        certificate = linprog(
            np.zeros(len(names)),
            A_eq=np.vstack([self.rows.T, self.bounds / _level(self.bounds)]),
            b_eq=np.r_[np.zeros(self.rows.shape[1]), -1.0],
        )
        # A vertex of Farkas' alternative is an irreducible infeasible set.
        culprits = names if certificate.x is None else names[certificate.x > 1e-9]
        listed = "; ".join(dict.fromkeys(culprits.tolist()))
        return InfeasibleError(f"these limits contradict each other: {listed}. Relax one of them.")


def _level(prices: Array) -> float:
    return float(np.abs(prices).max()) or 1.0


def is_positive_definite(matrix: Array) -> bool:
    """Whether the symmetric part is."""
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrix + matrix.T)).all())
    except np.linalg.LinAlgError:
        return False


def made_positive_definite(matrix: Array) -> Array:
    """`matrix` if it is positive definite, else its symmetric part with eigenvalues lifted."""
    if is_positive_definite(matrix):
        return matrix
    scales = np.sqrt(np.maximum(np.abs(np.diag(matrix)), 1e-290))
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2 / np.outer(scales, scales))
    return (vectors * np.maximum(np.abs(values), 1e-6)) @ vectors.T * np.outer(scales, scales)
