"""Checks that every table speaks of the same products."""

from collections.abc import Iterator
from typing import Any

from ..common.section import key_problem

_PER_PRODUCT = {
    *("lambda", "base_prices", "base_quantities", "distributions", "quantities", "prices"),
    *("current", "base_cost", "base_capacity", "gamma", "marginal", "min_price", "max_price"),
    *("season", "heating", "cooling", "adder"),
}
_SQUARE = {"elasticities", "correlation"}
_PRODUCT_NAMES = {"products", "frozen", "tied", "competitor", "min_price", "max_price", "after"}


def check_names(key: str, names: list[str]) -> None:
    for place, name in enumerate(names):
        if not (name.isprintable() and name == name.strip() and 0 < len(name) <= 80):
            raise key_problem(
                key,
                f"has {name[:80]!r}; use 1 to 80 printable characters, with no space at either end",
            )
        if name in names[:place]:
            raise key_problem(key, f"has {name!r} twice; give each its own name")


def mismatches(
    prefix: str, table: dict[str, Any], products: list[str]
) -> Iterator[tuple[str, str]]:
    """Lists of the wrong length, and names of products that do not exist."""
    count = len(products)
    for key, value in table.items():
        if key in _PRODUCT_NAMES and isinstance(value, list | dict):
            names = [n for item in value for n in (item if isinstance(item, list) else [item])]
            for name in (name for name in names if isinstance(name, str) and name not in products):
                yield (
                    prefix + key,
                    f"names {name!r}, which is not one of {', '.join(products[:12])}",
                )
        if key in _PER_PRODUCT | _SQUARE and isinstance(value, list):
            rows = value if value and isinstance(value[0], list) else [value]
            for size in {*map(len, rows), *([len(value)] if key in _SQUARE else [])} - {count}:
                yield (
                    prefix + key,
                    f"has {size} values but there are {count} products; give one per product",
                )
        elif key == "sales" and isinstance(value, dict):
            for name, row in value.items():
                if len(row) != count:
                    yield f"{prefix}sales.{name}", f"has {len(row)} values; give one per product"
        elif key == "classes":
            for place, part in enumerate(value):
                where = f"{prefix}classes.{place}."
                yield from mismatches(where, {"products": part.get("products")}, products)
                yield from mismatches(
                    f"{where}demand.", part["demand"], part.get("products", products)
                )
        elif isinstance(value, dict) and key not in _PRODUCT_NAMES:
            yield from mismatches(f"{prefix}{key}.", value, products)
