"""Spreading work over local cores or a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any, TypeVar

from joblib import Parallel, delayed, parallel_config

from ..market import InputError

T = TypeVar("T")


def map_unordered(
    work: Callable[..., T],
    tasks: Iterable[tuple[Any, ...]],
    jobs: int | None,
    scheduler: str | None,
) -> Iterator[T]:
    """Yield `work(*task)` for each task as it finishes. `jobs` is None for every core."""
    with ExitStack() as stack:
        if scheduler:
            client = stack.enter_context(_dask_client(scheduler))
            stack.enter_context(parallel_config(backend="dask", client=client))
        parallel: Any = Parallel(n_jobs=jobs or -1, batch_size=1, return_as="generator_unordered")  # pyright: ignore[reportArgumentType]
        yield from parallel(delayed(work)(*task) for task in tasks)


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'a scheduler needs the dask extra; run `pip install ".[dask]"` in the checkout.'
        ) from None
    try:
        return Client(address, timeout=5)  # pyright: ignore[reportArgumentType]
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); start one with `dask scheduler`."
        ) from None
