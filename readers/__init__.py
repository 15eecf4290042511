"""Users' files in: meter readings, prices and tariffs."""

from ..billing.tariff import Tariff
from .days.customers import read_customers
from .days.observations import read_observations
from .formats.urdb import read_urdb, to_urdb
from .readings import Readings, read_readings
from .source import DataSource, WholesaleSource
from .wholesale import read_marginal_costs

__all__ = [
    "DataSource",
    "Readings",
    "Tariff",
    "WholesaleSource",
    "read_customers",
    "read_marginal_costs",
    "read_observations",
    "read_readings",
    "read_urdb",
    "to_urdb",
]
