"""A package's public names, each imported when it is first used.

statsmodels, SimPy and joblib take longer to import than most answers take to work out.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def on_demand(package: str, **modules: str) -> Callable[[str], Any]:
    """A `__getattr__` for `package`, given the relative module that holds each name."""

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(modules[name], package), name)

    return find
