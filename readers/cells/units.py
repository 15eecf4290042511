"""Units as headers and options spell them."""

import re
import unicodedata

from ...common.errors import InputError

_KILO = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6, "t": 1e9}
_SPELLINGS = {  # tried in order, so that "Kilowatt-hours" and "kW h" both become "kwh"
    r"(?:(k)ilo|(m)ega|(g)iga|(t)era)[ -]?watts?": r"\1\2\3\4w",
    r"(?<![a-z])watt(?=s?[ _-]?h)": "w",
    r"(?<![a-z])watts?(?![a-z])": "(w)",
    r"(?<![a-z])([kmgt]?)[ _]?w[ _·*.-]?h(?:ours?|rs?)?(?![a-z])": r" \1wh",
}
_LONE_WATT = r"(?:^|[(\[]|(?:in|power|load)[ _])(w)(?![a-z/])"  # elsewhere, it may mean West
_UNIT = re.compile(rf"([kmgt]wh|[kmg]w(?![a-z])|(?<![a-z])wh(?![a-z]))|{_LONE_WATT}")
_SCALED = re.compile(r"thousand|million|(?<!\d)1?,?000s?\b|10\^")
_AMOUNT = re.compile(r"(\b\d+|/|\bper) ?[kmg]?wh?\b|\b[kmg]wh?\W*\d[\d.,]*$", re.IGNORECASE)
_HUNDREDTHS = re.compile(r"¢|pence|(?<![a-z])((euro?)?cents?|ct|rp|öre|øre|[cp])(?![a-z])")
_CURRENCY = re.compile(r"[$€£¥]|(?<![a-z])(usd|eur|gbp|aud|cad|nzd|chf|dollars?|euros?)(?![a-z])")


def unit_in(text: str) -> str | None:
    """The one unit of energy or power that `text` names, in its proper case."""
    text = unicodedata.normalize("NFKC", text).lower()
    for spelling, symbol in _SPELLINGS.items():
        text = re.sub(spelling, symbol, text)
    found = {"".join(groups) for groups in _UNIT.findall(text)}
    if len(found) != 1 or _SCALED.search(text):
        return None
    return found.pop().upper().replace("K", "k").replace("H", "h")


def unit_declared(text: str) -> str | None:
    """The unit that a title or label gives for other numbers: not "5 kW", nor "$/kWh"."""
    return None if _AMOUNT.search(text) else unit_in(text)


def is_power(unit: str) -> bool:
    return unit.endswith("W")


def kilo(unit: str) -> float:
    """How many kWh, or kW, make one of the unit."""
    return _KILO[unit.lower().partition("w")[0]]


def price_unit_in(text: str) -> str | None:
    """The unit of price that `text` names, as "per kWh", "cents per kWh", "per MWh" and so on."""
    text = text.lower()
    energy = unit_in(text)
    if _HUNDREDTHS.search(text):
        return f"cents per {energy or 'kWh'}"
    if energy is None:
        # Locational marginal prices and regional reference prices are always quoted so.
        return "per MWh" if re.search("lb?mp|rrp", text) else None
    # "Price per kWh" could still be in cents.
    return f"per {energy.removesuffix('h')}h" if energy != "kWh" or _CURRENCY.search(text) else None


def per_kwh(price_unit: str) -> float:
    """What a price in this unit is divided by, to be in currency per kWh."""
    return kilo(price_unit.split()[-1]) * (100 if price_unit.startswith("cents") else 1)


def checked_unit(text: str) -> str:
    if (unit := unit_in(text)) and unit.lower() == text.strip().lower():
        return unit
    raise InputError(f"{text!r} is not a unit; use Wh, kWh, MWh, GWh, TWh, W, kW, MW or GW.")


def checked_price_unit(text: str) -> str:
    if unit := price_unit_in(f"$ {text}"):
        return unit
    raise InputError(f'{text!r} is not a unit of price; use "$/kWh", "cents/kWh" or "$/MWh".')
