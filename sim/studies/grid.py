"""A study's cells: every combination of the settings that it varies."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

from ...analysis.summaries import strict
from ...case.parts import Parts
from ...market import InputError, NoAnswerError
from ...scenario.scenario import Scenario
from ...scenario.settings import plain
from ..simulation import prepared, set_up
from .drawn_truth import with_drawn_truth
from .one_run import Run

MAX_CELLS = 1000
MAX_RUNS = 1_000_000  # over all cells
MAX_PATH_VALUES = 200_000_000  # runs × periods × products, or 1.6 GB

# The tables that state the truth and today's position, and those of their keys that are a plan's.
_GIVEN = ("demand", "cost", "world", "uncertainty", "data", "tariff", "old_tariff", "enrolment")
_CHOSEN = (
    "world.review_every",
    "world.notice_periods",
    "world.control_group",
    "enrolment.waves",
    "enrolment.choice",
)


@dataclass(frozen=True, eq=False)
class Cell:
    """One point of the grid, with its runs in order.

    Attributes:
        circumstances: What its utility cannot choose, by dotted key, as the user stated it.
    """

    settings: dict[str, Any]
    scenario: Scenario
    runs: list[Run]
    circumstances: dict[str, Any]

    @property
    def label(self) -> str:
        short = [key.rpartition(".")[2] for key in self.settings]
        names = short if len(set(short)) == len(short) else self.settings
        parts = [
            f"{name} = {shown(value)}"
            for name, value in zip(names, self.settings.values(), strict=True)
        ]
        return ", ".join(parts) or "as given"


def shown(value: Any) -> str:
    return json.dumps(strict(value)) if isinstance(value, list | dict | bool) else str(value)


def lay_out(
    base: Scenario, vary: Mapping[str, Iterable[Any]], runs: int, parts: Parts
) -> list[Cell]:
    values = {
        key: [options] if isinstance(options, str) else plain(list(options))
        for key, options in vary.items()
    }
    count = prod(map(len, values.values()))
    if not 1 <= count <= MAX_CELLS:
        raise InputError(
            f"the grid has {count:,} cells; give each key a value, and at most {MAX_CELLS:,} cells."
        )
    if not 1 <= runs * count <= MAX_RUNS:
        raise InputError(
            f"runs is {runs:,} in {count:,} cell(s); a study takes 1 to {MAX_RUNS:,} runs in all."
        )
    grid = [
        dict(zip(values, combination, strict=True)) for combination in product(*values.values())
    ]
    stated = [base.with_settings(settings) for settings in grid]
    cells = [
        Cell(settings, prepared(scenario, parts.demand), [], circumstances(scenario))
        for settings, scenario in zip(grid, stated, strict=True)
    ]
    size = runs * sum(cell.scenario.world.periods * len(cell.scenario.products) for cell in cells)
    if size > MAX_PATH_VALUES:
        raise InputError(
            f"runs × periods × products is {size:,}, past the limit of {MAX_PATH_VALUES:,}; lower "
            "one."
        )
    _check_cells(cells, parts)
    return cells


def circumstances(scenario: Scenario) -> dict[str, Any]:
    tables = scenario.tables()
    keys = {f"{name}.{key}": x for name in _GIVEN for key, x in tables.get(name, {}).items()}
    return {key: value for key, value in keys.items() if key not in _CHOSEN}


def _check_cells(cells: list[Cell], parts: Parts) -> None:
    """Refuse bad input now. A cell with no answer runs and fails, unless no cell has one."""
    errors = []
    for cell in cells:
        scenario = cell.scenario
        for key in cell.settings.keys() & {"seed", *scenario.uncertainty.ranges}:
            raise InputError(f"{key} cannot be varied, since each run draws its own; leave it out.")
        for end in (0, 1):
            scenario.with_settings(
                {key: ends[end] for key, ends in scenario.uncertainty.ranges.items()}
            )
        with_drawn_truth(scenario, 0)
        try:
            set_up(scenario, parts)
        except NoAnswerError as error:
            errors.append(error)
    if len(errors) == len(cells):
        raise errors[0]
