"""Tables set aside on disk."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from weakref import finalize

import pyarrow as pa

from ...common.errors import InputError


class Spill:
    """One temporary file without a name, which goes however the process ends."""

    def __init__(self) -> None:
        with _with_room():
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._ends = [0]
        self.close = finalize(self, self._file.close)

    def add(self, table: pa.Table) -> int:
        """Returns the number by which to ask for it."""
        options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
        with pa.ipc.new_stream(sink := pa.BufferOutputStream(), table.schema, options=options) as w:
            w.write_table(table)
        content = memoryview(sink.getvalue())
        with _with_room():
            self._file.seek(self._ends[-1])
            while content:
                content = content[self._file.write(content) :]
        self._ends.append(self._file.tell())
        return len(self._ends) - 2

    def __getitem__(self, number: int) -> pa.Table:
        start, end = self._ends[number : number + 2]
        self._file.seek(start)
        options = pa.ipc.IpcReadOptions(use_threads=False)
        return pa.ipc.open_stream(self._file.read(end - start), options=options).read_all()


@contextmanager
def _with_room() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot set the readings aside on disk: {error.strerror}. Make room in the temporary "
            "folder, or set TMPDIR."
        ) from None
