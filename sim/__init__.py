"""Scenarios, and the five things to do with one: solve, simulate, study, fit and recommend."""

from .fitting import Fit, fit
from .recommendation import Recommendation, recommend
from .rollout import Rollout
from .scenario import Scenario
from .scenario_file import load_scenario
from .simulation import simulate
from .solution import Solution, solve
from .studies import study
from .study_result import Study

__all__ = [
    "Fit",
    "Recommendation",
    "Rollout",
    "Scenario",
    "Solution",
    "Study",
    "fit",
    "load_scenario",
    "recommend",
    "simulate",
    "solve",
    "study",
]
