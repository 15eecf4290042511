import subprocess
import sys
from importlib import import_module

import pytest

SOLVE = """
import sys
from ratestep.cli.commands import app
app(["solve", "paper"], standalone_mode=False)
slow = {"statsmodels", "scipy.stats", "scipy.optimize", "simpy", "joblib", "matplotlib"}
print(sorted(slow & set(sys.modules)))
"""


def test_solve_imports_nothing_that_estimates_simulates_or_draws():
    done = subprocess.run([sys.executable, "-c", SOLVE], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "[]"


@pytest.mark.parametrize("name", ["sim", "estimators"])
def test_every_exported_name_is_found_on_demand(name):
    package = import_module(f"ratestep.{name}")
    assert [getattr(package, each).__name__ for each in package.__all__] == package.__all__
    assert not hasattr(package, "no_such_name")
