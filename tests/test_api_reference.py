"""The API reference is up to date, and type checkers are told to read the source."""

import ast
import inspect
import tomllib

from api_reference import COMMAND, PACKAGES, PAGE, ROOT, definition, page, public_names


def test_the_reference_is_up_to_date():
    fresh = PAGE.read_text(encoding="utf-8") == page()
    assert fresh, f"docs/api.md is stale; run `{COMMAND}`"


def test_every_public_name_has_a_docstring():
    assert [
        name
        for package in PACKAGES
        for name, value in public_names(package).items()
        if not ast.get_docstring(definition(inspect.unwrap(value)))
    ] == []


def test_every_package_is_marked_as_typed():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    packaging = settings["tool"]["setuptools"]
    folders = {name.split(".")[1] for name in packaging["packages"]}
    assert {path.parent.name for path in ROOT.glob("*/py.typed")} == folders
    assert "py.typed" in packaging["package-data"]["*"]
