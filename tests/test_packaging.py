import ast
import json
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ORDER = [
    "common",
    "market",
    "billing",
    "estimators policies readers",
    "scenario",
    "case",
    "utility",
    "analysis",
    "sim",
    "reports",
    "cli",
]
LAYERS = {package: layer for layer, row in enumerate(ORDER) for package in row.split()}
PUBLIC = ["market", "estimators", "policies", "readers", "sim", "reports"]


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_only_downward(package):
    for path in (ROOT / package).rglob("*.py"):
        depth = len(path.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == depth:
                imported = (node.module or node.names[0].name).partition(".")[0]
                assert LAYERS[imported] < LAYERS[package], f"{path.name} imports {imported}"


@pytest.mark.parametrize("package", PUBLIC)
def test_every_public_name_is_in_the_manual(package):
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [
        name for name in import_module(f"ratestep.{package}").__all__ if f"`{name}" not in manual
    ] == []


def test_every_folder_of_source_is_packaged():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    folders = {path.parent for package in LAYERS for path in (ROOT / package).rglob("*.py")}
    names = {".".join(["ratestep", *folder.relative_to(ROOT).parts]) for folder in folders}
    assert names == set(settings["tool"]["setuptools"]["packages"])


def test_a_built_wheel_runs_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for package in LAYERS:
        shutil.copytree(ROOT / package, source / package)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source],
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(site)
    script = (
        f"import sys; sys.path.insert(0, {str(site)!r}); import ratestep.cli as cli; "
        "assert cli.__file__.startswith(sys.path[0]); cli.main()"
    )
    (tmp_path / "sim.py").write_text("raise SystemExit('the user has a sim.py too')")
    for words in (["init", "--price", "0.2"], ["simulate", "paper"]):
        output = subprocess.check_output(
            [sys.executable, "-c", script, *words, "--json"], cwd=tmp_path
        )
    assert json.loads(output)["outcome"] == "converged"
