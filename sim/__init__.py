"""Scenarios, and what to do with one: solve, simulate, study, fit, recommend, compare bills."""

from typing import TYPE_CHECKING

from ..analysis.results.bills import BillComparison
from ..analysis.results.fit import Fit
from ..analysis.results.recommendation import Recommendation
from ..analysis.results.solution import Solution, WindowChoice
from ..analysis.solving import solve
from ..common.exports import on_demand
from ..scenario.scenario import Scenario
from ..scenario.toml import load_scenario

if TYPE_CHECKING:
    from ..analysis.bills.comparing import compare_bills
    from ..analysis.fitting import fit
    from ..analysis.recommending import recommend
    from ..analysis.windows.choosing import choose_window
    from .results.rollout import Rollout
    from .simulation import Simulation, simulate
    from .studies.running import study
    from .studies.study import Study
    from .world.controls import Controls
else:
    __getattr__ = on_demand(
        __name__,
        choose_window="..analysis.windows.choosing",
        compare_bills="..analysis.bills.comparing",
        fit="..analysis.fitting",
        recommend="..analysis.recommending",
        Rollout=".results.rollout",
        simulate=".simulation",
        Simulation=".simulation",
        Controls=".world.controls",
        study=".studies.running",
        Study=".studies.study",
    )

__all__ = [
    "BillComparison",
    "Controls",
    "Fit",
    "Recommendation",
    "Rollout",
    "Scenario",
    "Simulation",
    "Solution",
    "Study",
    "WindowChoice",
    "choose_window",
    "compare_bills",
    "fit",
    "load_scenario",
    "recommend",
    "simulate",
    "solve",
    "study",
]


def __dir__() -> list[str]:
    return __all__
