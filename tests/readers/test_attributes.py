import numpy as np
import pandas as pd
import pytest

from ratestep.market import InputError
from ratestep.readers.attributes import read_attributes

METERS = ["001", "002", "003"]


@pytest.mark.parametrize(
    "text",
    [
        "id,heating,weight\n001,gas,1.5\n002,Gas,2\n003,n/a,3\n",
        "Survey of homes\n\nheating;id;weight\ngas;2;2\ngas;1;1,5\n;3;3\noil;9;1\n",
        "id\theating\tweight\n003\t\t3\n001\tgas\t1.5\n002\tgas\t2\n002\tgas\t2\n\n",
    ],
)
def test_layouts(write, text):
    found = read_attributes(write(text), METERS)
    assert found.labels["heating"].fillna("?").tolist() == ["gas", "gas", "?"]
    assert found.numbers.to_dict("list") == {"weight": [1.5, 2, 3]}


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_typed_files(tmp_path, suffix):
    frame, path = pd.DataFrame({"rooms": [2, 2, 1], "id": [3, 2, 1]}), tmp_path / f"a.{suffix}"
    (frame.to_excel if suffix == "xlsx" else frame.to_parquet)(path, index=False)
    assert read_attributes(path, METERS).labels.to_dict("list") == {"rooms": ["1", "2", "2"]}


def test_a_guessed_encoding_is_named(write):
    found = read_attributes(write("id,heating\n001,électrique\n", encoding="cp1252"), ["001"])
    assert found.labels["heating"].item() == "électrique" and "cp1252" in found.notes[0]


def test_a_meter_without_a_row_is_named(write):
    found = read_attributes(write("id,rooms\n1,4\n01,5\n"), ["01", "1", "001"])
    np.testing.assert_equal(found.numbers["rooms"].to_numpy(), [5, 4, np.nan])
    assert "no row for 1 meter: '001'" in found.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,heating\nA,gas\n", "no column names the meters"),
        ("", "no column names the meters"),
        ("001,gas\n002,oil\n", "no headings"),
        ("id,heating\n001,gas\n001,oil\n", "row 3: '001' also appears"),
    ],
)
def test_unusable_files_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_attributes(write(text), METERS)


def test_none_is_a_value(write):
    text = "id,heating,cars,solar\n001,None,1,none\n002,gas,none,none\n003,n/a,2,none\n"
    found = read_attributes(write(text), METERS)
    assert found.labels.fillna("?").to_dict("list") == {
        "heating": ["None", "gas", "?"],
        "cars": ["1", "none", "2"],
        "solar": ["none"] * 3,
    }
