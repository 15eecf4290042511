"""Observations to estimates."""

from typing import TYPE_CHECKING

from ..common.exports import on_demand
from .families import CESFamily, ExponentialFamily, MatrixFamily
from .oracle import Oracle
from .own_family import DemandFamily

if TYPE_CHECKING:
    from .best_family import BestFamily
    from .judging.verdict import Verdict, judge
    from .mle import MaximumLikelihood
else:
    __getattr__ = on_demand(
        __name__,
        BestFamily=".best_family",
        MaximumLikelihood=".mle",
        Verdict=".judging.verdict",
        judge=".judging.verdict",
    )

__all__ = [
    "BestFamily",
    "CESFamily",
    "DemandFamily",
    "ExponentialFamily",
    "MatrixFamily",
    "MaximumLikelihood",
    "Oracle",
    "Verdict",
    "judge",
]


def __dir__() -> list[str]:
    return __all__
