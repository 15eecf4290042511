import re
import tomllib
from textwrap import dedent

import pytest

from ratestep.common.errors import InputError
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


_VALUE = r'\{.*?\}|\[.*?\]|"[^"]*"|[\w-]+'


@pytest.fixture
def advice(inspect):
    """The settings that the error for a text offers, each as it would be typed."""

    def advice(text, **options):
        with pytest.raises(InputError) as error:
            inspect(text, **options)
        message, offered = re.sub(r" \([^()]* kWh\)", "", str(error.value)), []
        pair = rf"data\.(\w+) = ({_VALUE})"
        more = rf"((?:(?:,| or) (?!data\.)(?:{_VALUE}))*)"
        for found in re.finditer(rf"{pair}(?: and {pair})?{more}", message):
            key, value, second, its_value, rest = found.groups()
            also = f"\n{second} = {its_value}" if second else ""
            for each in [value, *re.findall(rf"(?:,| or) ({_VALUE})", rest)]:
                offered.append(tomllib.loads(f"{key} = {each}{also}"))
        return offered

    return advice
