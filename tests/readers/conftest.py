from textwrap import dedent

import pytest

from ratestep.readers import DataSource, read_readings


@pytest.fixture
def write(tmp_path):
    def write(text, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(dedent(text).lstrip("\n").encode(encoding))
        return path

    return write


@pytest.fixture
def inspect(write):
    """The summary of a few lines of text, read with the given options."""
    return lambda text, **options: read_readings(DataSource(file=write(text), **options)).summary()
