"""Keeping what a frozen object has worked out."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

Owner = TypeVar("Owner")
Value = TypeVar("Value")
Arguments = ParamSpec("Arguments")
_MOST_KEPT = 16


def memoised(
    work: Callable[Concatenate[Owner, Arguments], Value],
) -> Callable[Concatenate[Owner, Arguments], Value]:
    """As `lru_cache`, but kept on the first argument, so it is pickled and freed with that."""

    @wraps(work)
    def recall(owner: Owner, *arguments: Arguments.args, **named: Arguments.kwargs) -> Value:
        kept: dict[Hashable, Value] = vars(owner).setdefault(f"_{work.__name__}", {})
        key = (*arguments, *named.items())
        value = kept[key] if key in kept else work(owner, *arguments, **named)
        latest = [pair for pair in kept.items() if pair[0] != key][1 - _MOST_KEPT :]
        # Replaced whole, since Dask's threads may share the owner.
        vars(owner)[f"_{work.__name__}"] = dict([*latest, (key, value)])
        return value

    return recall
