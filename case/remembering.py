"""Keeping what was worked out from a file, for as long as the file stays as it is."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import TypeVar, TypeVarTuple

from ..readers import DataSource

Found = TypeVar("Found")
Options = TypeVarTuple("Options")


def remembered(
    read: Callable[[DataSource, *Options], Found],
) -> Callable[[DataSource, *Options], Found]:
    """So that a study's cells, and a rollout's start and end, share one reading."""

    @lru_cache(maxsize=1)
    def read_once(stated: str, _versions: Hashable, *options: *Options) -> Found:
        return read(DataSource.model_validate_json(stated), *options)

    def recall(source: DataSource, *options: *Options) -> Found:
        files = [path.stat() for path in source.paths() if path.is_file()]
        versions = tuple((file.st_mtime_ns, file.st_size) for file in files)
        return read_once(source.model_dump_json(exclude_none=True), versions, *options)  # pyright: ignore[reportArgumentType]

    return recall
