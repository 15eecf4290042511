"""Monthly bills against NREL's `Utilityrate5`."""

import json
from dataclasses import replace

import numpy as np
import pytest
from benchmark_bills import START, TARIFF, pysam_bills
from pyarrow import parquet
from urdb_sample import loads, ratchet_inputs

from ratestep.billing import Charges, Load, monthly_bills
from ratestep.readers import read_urdb, to_urdb
from ratestep.readers.formats.urdb import urdb_departures

pytest.importorskip("PySAM")


@pytest.fixture(scope="module")
def households(public_data):
    """Twenty homes with every reading of 2013, by hour."""
    path = public_data / "london" / "panel" / "readings.parquet"
    rows = next(parquet.ParquetFile(path).iter_batches(2_000_000)).to_pandas()
    homes = rows.pivot(index="household", columns="time", values="kWh").dropna()
    return homes.to_numpy()[:20].reshape(20, 8760, 2).sum(axis=2)


def test_every_kind_of_charge_at_once():
    kwh = np.random.default_rng(0).gamma(2, [[0.05], [0.3], [0.9]], (3, 8760))
    bills = monthly_bills(TARIFF, Load(kwh, START, 60))
    assert bills.minimum.any() and bills.tiers.any()
    assert bills.total == pytest.approx(pysam_bills(to_urdb(TARIFF), kwh), abs=0.005)


NESTED = [{"above": 900, "rise": -0.02, "within": 200}, {"above": 200, "rise": -0.03, "per": "kW"}]
METERED = {"exports": "net metering"}


@pytest.mark.parametrize(
    "charges",
    [
        METERED | {"tiers": [{"above": 100, "rise": 0.05}]},
        METERED | {"tiers": [{"above": 400, "rise": 0.1, "products": ["peak"], "months": [1, 7]}]},
        METERED | {"tiers": [{"above": 5, "rise": 0.1, "per": "kW-day"}]},
        METERED | {"tiers": NESTED},
        METERED | {"adjustments": np.linspace(-0.01, 0.02, 12).tolist()},
        METERED | {"minimum_charge": 60, "annual_minimum": 700},
        {"export_price": [0.03, 0.09], "minimum_charge": 20},
        {"export_price": 0.2, "annual_minimum": 900},
    ],
)
def test_what_is_written_bills_the_same(charges):
    tariff, kwh = replace(TARIFF, charges=Charges(**charges)), np.array([*loads().values()])
    ours = monthly_bills(tariff, Load(kwh, START, 60)).total
    assert ours == pytest.approx(pysam_bills(to_urdb(tariff), kwh), abs=0.005)
    assert not urdb_departures(tariff)


def test_a_ratchet_is_named_and_agrees_once_pysam_is_told_of_it():
    ratchet = {"share": 0.9, "lookback": 4, "months": [6, 7, 8]}
    charges = Charges(ratchet=ratchet, demand_charges=[{"price": 7}], tiers=NESTED)
    tariff, kwh = replace(TARIFF, charges=charges), loads()["shop"][None]
    theirs = pysam_bills(to_urdb(tariff), kwh, **ratchet_inputs(tariff))
    assert monthly_bills(tariff, Load(kwh, START, 60)).total == pytest.approx(theirs, abs=0.005)
    assert "ratchet" in urdb_departures(tariff)[0]


def test_a_second_minimum_that_can_bind_is_named():
    tariff = replace(TARIFF, charges=Charges(minimum_charge=10, annual_minimum=500))
    assert "PySAM ignores annualmincharge" in to_urdb(tariff)["description"]


@pytest.mark.parametrize(
    "name",
    ["aps_res_tou", "aps_res_tou_demand", "entergy_ar_lps_tou_bare", "pge_e1_tiered", "sce_tou8_d"],
)
def test_public_tariffs_on_real_households(public_data, households, name):
    path = public_data / "tariffs" / f"{name}.json"
    tariff, content = read_urdb(path), json.loads(path.read_text("utf-8"))
    record = content.get("items", [content])[0]
    ours = monthly_bills(tariff, Load(households, START, 60)).total
    unknown_to_pysam = record.get("fixedmonthlycharge", 0)
    assert ours == pytest.approx(pysam_bills(record, households) + unknown_to_pysam, abs=0.005)
    assert ours == pytest.approx(pysam_bills(to_urdb(tariff), households), abs=0.005)
