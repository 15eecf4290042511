"""Use in the same hours of every day, whichever product those hours are sold as."""

from dataclasses import dataclass, replace
from typing import Self

from ...common.arrays import Array, Index, Mask


@dataclass(frozen=True, eq=False)
class ClockWindows:
    """The clock, cut so that no day's products divide a window. Tables are by day and window.

    Attributes:
        names: Each window's hours.
        owners: The product that it is sold as.
        shares: Its part in that product's use, on any scale of demand; NaN where not read.
    """

    names: tuple[str, ...]
    owners: Index
    shares: Array

    def __getitem__(self, days: slice | Mask) -> Self:
        return replace(self, owners=self.owners[days], shares=self.shares[days])
