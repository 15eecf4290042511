"""Tariffs in the format of OpenEI's Utility Rate Database (URDB)."""

from .reading import read_urdb
from .writing import to_urdb, urdb_departures

__all__ = ["read_urdb", "to_urdb", "urdb_departures"]
