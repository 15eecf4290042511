"""The results of a study, as data."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ...analysis.results.result import Result, in_a_notebook, summary
from ...case.case import Case
from ...case.parts import Parts, fitted_family
from ...scenario.scenario import Scenario
from . import tables
from .choice import Ranking, choice_of
from .grid import Cell
from .one_run import Run
from .statistics import summarise
from .warnings import study_warnings


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study(Result):
    """Many rollouts in each cell of a grid. Every statistic has a Monte Carlo error, `*_se`.

    Attributes:
        labels, settings: Of each cell: its name, and the keys that it varies.
        ranking: The cells that are `plans`, best first on one `measure`.
        choice: With `[risk]`: the best plan within the limits, and how it fared on fresh seeds.
    """

    kind = "study"

    case: Case
    labels: list[str]
    settings: list[dict[str, Any]]
    cells: pd.DataFrame
    parameters: pd.DataFrame
    runs: pd.DataFrame
    paths: pd.DataFrame
    choice: dict[str, Any] | None
    _cells: list[Cell]
    ranking: Ranking
    _summaries: list[dict[str, Any]]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in ("cells", "parameters", "runs", "paths")}

    def to_dict(self) -> dict[str, Any]:
        ranking = {"measure": self.ranking.measure, "cells": self.ranking.plans}
        return summary(
            self,
            seed=self.scenario.seed,
            cells=self._summaries,
            ranking=ranking,
            choice=self.choice,
        )

    def _repr_html_(self) -> str:
        shown = ["runs", "failed", "outcomes_converged", "price_error_median", "loss_mean"]
        return in_a_notebook(self, self.kind, self.cells[[*self._cells[0].settings, *shown]])


def study_of(
    scenario: Scenario,
    case: Case,
    cells: list[Cell],
    fresh: list[Run],
    ranking: Ranking,
    parts: Parts,
) -> Study:
    """`fresh` are the best plan's runs on seeds that played no part in its choice."""
    if scenario.risk is None and cells[0].scenario.risk:
        scenario = scenario.model_copy(update={"risk": cells[0].scenario.risk})
    summaries = [
        summarise(cell, cells[0]) | {"believed_family": fitted_family(cell.scenario, parts)}
        for cell in cells
    ]
    choice = scenario.risk and choice_of(cells, ranking, fresh)
    notes = dict.fromkeys(note for cell in cells for note in cell.case.warnings)
    return Study(
        scenario=scenario,
        case=case,
        settings=[cell.settings for cell in cells],
        labels=[cell.label for cell in cells],
        cells=tables.by_cell(cells, summaries),
        parameters=tables.by_parameter(cells, summaries),
        runs=tables.by_run(cells),
        paths=tables.by_period(cells),
        choice=choice,
        warnings=[*study_warnings(cells, summaries, ranking, choice, fresh), *notes],
        _cells=cells,
        ranking=ranking,
        _summaries=summaries,
        own_parts=parts.names,
    )
