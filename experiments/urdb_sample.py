"""How many of 400 published tariffs bill as they do in NREL's PySAM, to the cent in every month?

Each is tried as published, and as ratestep writes it out again. A record that differs is tried once
more with PySAM's departures from the record undone, as docs/bills.md lists them.
"""

import json
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from benchmark_bills import START, pysam_bills
from harness import public_file, run

from ratestep.billing import Load, Tariff, monthly_bills
from ratestep.readers import read_urdb, to_urdb

Record = dict[str, Any]


def loads() -> dict[str, np.ndarray]:
    """A shop, a plant that runs day and night, and a home whose panels outdo it in summer."""
    random, hours = np.random.default_rng(0), np.arange(8760)
    summer = 1 - np.cos(2 * np.pi * hours / 8760)
    daylight = np.maximum(-np.cos(2 * np.pi * (hours % 24) / 24), 0)
    return {
        "shop": (2 + 9 * daylight) * (1 + 0.3 * summer) * random.gamma(6, 1 / 6, 8760),
        "plant": 300 * (1 + 0.2 * summer + 0.2 * daylight) * random.uniform(0.8, 1.1, 8760),
        "solar home": random.gamma(3, 0.35, 8760) - (1.2 + 1.4 * summer) * daylight,
    }


def ratchet_inputs(tariff: Tariff) -> Record:
    """PySAM's import leaves out a month's own peak, the months to look back on, and year zero."""
    if not (ratchet := tariff.charges.ratchet):
        return {}
    shares = [100 * ratchet.share * (m in (ratchet.months or [m])) for m in range(1, 13)]
    return {
        "ur_yearzero_usage_peaks": [0] * 12,
        "ur_billing_demand_lookback_period": ratchet.lookback,
        "ur_billing_demand_lookback_percentages": [[share, 1] for share in shares],
    }


def with_open_ends(record: Record) -> Record:
    """PySAM bills nothing past a last tier's limit, nor past the one before if it has no unit."""
    periods = [
        [*lower, {"unit": lower[-1].get("unit", "kWh")} | last | {"max": 1e38}] if lower else [last]
        for *lower, last in record["energyratestructure"]
    ]
    return record | {"energyratestructure": periods}


def agrees(tariff: Tariff, record: Record, kwh: np.ndarray, yearly: bool, **inputs: Any) -> bool:
    ours = monthly_bills(tariff, Load(kwh, START, 60)).total
    try:
        gaps = ours - pysam_bills(record, kwh[None], **inputs)
    except Exception:  # PySAM raises nothing narrower
        return False
    return bool(np.abs(gaps.sum() if yearly else gaps).max() < 0.005)


def outcomes(record: Record, tariff: Tariff, kwh: np.ndarray) -> tuple[bool, bool]:
    """Whether the bills agree as they stand, and whether they do with the departures undone."""
    if agrees(tariff, record, kwh, False):
        return True, True
    by_day = tariff.charges.fixed_by_day
    return False, agrees(tariff, with_open_ends(record), kwh, by_day, **ratchet_inputs(tariff))


def measure(quick: bool) -> pd.DataFrame:
    lines = public_file("urdb-sample.jsonl").read_text("utf-8").splitlines()[: 1 if quick else None]
    if not find_spec("PySAM"):
        print("Skipped: NREL-PySAM is not installed.")
        raise SystemExit(0)
    rows, customers = [], loads()
    with tempfile.TemporaryDirectory() as folder:
        for line in lines:
            (path := Path(folder, "rate.json")).write_text(line, "utf-8")
            tariff, published = read_urdb(path), json.loads(line)
            for form, record in (("published", published), ("written", to_urdb(tariff))):
                for customer, kwh in customers.items():
                    found = outcomes(record, tariff, kwh)
                    rows.append((form, customer, published["label"], *found))
    table = pd.DataFrame(rows, columns=["form", "customer", "label", "agree", "but_for_departures"])
    table["others"] = table["label"].where(~table["but_for_departures"])
    return table.groupby(["form", "customer"], as_index=False).agg(
        records=("label", "size"),
        agree=("agree", "sum"),
        but_for_departures=("but_for_departures", "sum"),
        others=("others", lambda labels: " ".join(labels.dropna())),
    )


if __name__ == "__main__":
    run(__file__, measure)
