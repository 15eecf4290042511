"""Observations to estimates."""

from .families import CESFamily, ExponentialFamily, MatrixFamily
from .mle import MaximumLikelihood
from .oracle import Oracle

__all__ = ["CESFamily", "ExponentialFamily", "MatrixFamily", "MaximumLikelihood", "Oracle"]
