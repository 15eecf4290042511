"""Users' files in: meter readings, prices and tariffs."""

from .customers import read_customers
from .observations import read_observations
from .prices import read_marginal_costs
from .readings import Readings, read_readings
from .source import DataSource, WholesaleSource
from .urdb import Tariff, read_urdb, to_urdb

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
