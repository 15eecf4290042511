"""The present and the proposed tariff side by side: their prices, and what each collects."""

import numpy as np
import pandas as pd

from ...billing import Tariff
from ...billing.elements import rate_elements
from ...billing.monthly import PARTS
from ...billing.usage import Usage
from ...common.arrays import Array

_ROW = ["charge", "element", "per", "repeat"]
_SIDE = ("quantity", "price", "revenue")


def revenue_proof(
    weights: Array, old: Tariff, new: Tariff, before: Usage, after: Usage
) -> pd.DataFrame:
    """A row for each rate element. One that a tariff lacks is NaN there."""
    sides = []
    for which, tariff, usage in (("new", new, after), ("old", old, before)):
        rows = pd.DataFrame(rate_elements(tariff, usage, weights), columns=[*_ROW[:3], *_SIDE[:2]])
        rows["revenue"] = rows["quantity"] * rows["price"]
        rows["repeat"] = rows.groupby("element").cumcount()
        if which == "old" and old.schedule != new.schedule:  # numbered periods are not the same
            rows.loc[rows["element"].str.contains(r"period \d"), "repeat"] -= len(rows)
        sides.append(rows.set_index(_ROW).add_prefix(f"{which}_"))
    table = _by_charge(pd.concat(sides, axis=1, sort=False).reset_index())
    return table[
        ["element", "per", *(f"{w}_{key}" for w in ("old", "new") for key in _SIDE), "charge"]
    ]


def prices_of(proof: pd.DataFrame, old: Tariff, new: Tariff) -> pd.DataFrame:
    """The proof's prices, with each minimum charge in place of the top-ups to it."""
    minimums = [
        (name, per, *(getattr(tariff.charges, key) or np.nan for tariff in (old, new)))
        for key, name, per in (
            ("minimum_charge", "Minimum charge", "bill"),
            ("daily_minimum", "Minimum charge, daily", "day"),
            ("annual_minimum", "Minimum charge, yearly", "year"),
        )
        if getattr(old.charges, key) or getattr(new.charges, key)
    ]
    columns = ["element", "per", "old_price", "new_price"]
    rows = proof.loc[proof["charge"] != "minimum", columns].itertuples(index=False)
    table = pd.DataFrame([*rows, *minimums], columns=columns)
    return table.sort_values("new_price", key=pd.isna, kind="stable", ignore_index=True)


def _by_charge(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.iloc[np.argsort(rows["charge"].map(PARTS.index), kind="stable")].reset_index()
