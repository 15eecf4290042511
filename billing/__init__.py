"""Tariffs, and the one place where use becomes a bill."""

from .charges import Charges, DemandCharge, Hours, Ratchet, Tier
from .load import Load
from .monthly import MonthlyBills, monthly_bills
from .tariff import Tariff

__all__ = [
    "Charges",
    "DemandCharge",
    "Hours",
    "Load",
    "MonthlyBills",
    "Ratchet",
    "Tariff",
    "Tier",
    "monthly_bills",
]
