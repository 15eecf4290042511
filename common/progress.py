"""How far long work has got. The work only says what it is; whoever is watching shows it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from time import monotonic
from typing import NamedTuple


class Task(NamedTuple):
    doing: str
    total: int
    done: Callable[[], int]
    started: float


# Entered for as long as anything is under way, with the live list of it, outermost first.
Display = Callable[[list[Task]], AbstractContextManager[object]]

_watcher: ContextVar[tuple[Display, list[Task]] | None] = ContextVar("watcher", default=None)


@contextmanager
def watched_by(display: Display) -> Iterator[None]:
    token = _watcher.set((display, []))
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def task(doing: str, total: int = 1, done: Callable[[], int] = int) -> Iterator[None]:
    """Name the work of a block or, as a decorator, of a function.

    If it has several parts, the watcher asks how many are `done`, from another thread.
    """
    display, under_way = _watcher.get() or (nullcontext, [])
    with nullcontext() if under_way else display(under_way):
        under_way.append(Task(doing, total, done, monotonic()))
        try:
            yield
        finally:
            under_way.pop()
