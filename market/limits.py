"""The limits that a regulator sets on prices."""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise, permutations
from operator import and_

import numpy as np
from pydantic import Field, PositiveFloat

from .arrays import Array
from .constraints import Constraints
from .section import Section


class Limits(Section):
    """The `[limits]` table. A price bound is one number, one per product, or some by name."""

    min_price: float | list[float] | dict[str, float] = 0.0
    max_price: float | list[float] | dict[str, float] | None = None
    max_ratio: float | None = Field(None, ge=1)
    frozen: list[str] = []
    tied: list[list[str]] = []
    competitor: list[str] = []
    tick: PositiveFloat | None = None
    max_bill_change: PositiveFloat | None = None

    def constraints(self, products: Sequence[str], tariff: Array) -> Constraints:
        """The standing limits. Frozen and competitors' prices stay at `tariff`."""
        unit = dict(zip(products, np.eye(len(products)), strict=True))
        start = dict(zip(products, tariff, strict=True))
        own = [name for name in products if name not in self.competitor]
        floors = dict.fromkeys(products, 0.0) | _by_name(self.min_price, products)
        ceilings = _by_name(self.max_price, products)
        parts = [Constraints.none(len(products))]

        def add(limits: list[tuple[Array, float, float, str]]) -> None:
            if limits:
                rows, lower, upper, names = zip(*limits, strict=True)
                parts.append(Constraints.between(*map(np.array, (rows, lower, upper)), names))

        add([(unit[p], floors[p], np.inf, f"min_price of {p}") for p in own])
        add([(unit[p], -np.inf, ceilings[p], f"max_price of {p}") for p in own if p in ceilings])
        add([(unit[p], start[p], start[p], f"frozen price of {p}") for p in self.frozen])
        add([(unit[p], start[p], start[p], f"competitor's price of {p}") for p in self.competitor])
        ties = [pair for group in self.tied for pair in pairwise(dict.fromkeys(group))]
        add([(unit[a] - unit[b], 0.0, 0.0, f"{a} tied to {b}") for a, b in ties])
        if ratio := self.max_ratio:
            pairs = permutations(own, 2)
            add(
                [
                    (unit[a] / ratio - unit[b], -np.inf, 0.0, f"max_ratio of {a} to {b}")
                    for a, b in pairs
                ]
            )
        return reduce(and_, parts)


def _by_name(
    bound: float | list[float] | dict[str, float] | None, products: Sequence[str]
) -> dict[str, float]:
    if bound is None or isinstance(bound, dict):
        return bound or {}
    return dict(zip(products, np.broadcast_to(bound, len(products)).tolist(), strict=True))
