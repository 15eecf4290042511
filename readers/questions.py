"""What a file leaves open, and the settings that would settle it."""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from itertools import groupby
from typing import Any, NamedTuple

from ..common.errors import InputError

MOST_CHOICES = 12


class Answer(NamedTuple):
    """Settings, the `case` in which they are right ("if it keeps UTC"), and what they come to."""

    case: str
    settings: Mapping[str, Any]
    outcome: str = ""


def answers(case: str, key: str, values: Iterable[Any]) -> list[Answer]:
    """One for each value of a key, as far as a message has room."""
    return [Answer(case, {key: value}) for value in values if value is not None][:MOST_CHOICES]


class Question(InputError):
    """A fault that a setting may mend. `advice.advised` tries each before the user sees it.

    Attributes:
        otherwise: What to do if no answer is right.
    """

    def __init__(
        self, problem: str, section: str = "", offered: Sequence[Answer] = (), otherwise: str = ""
    ) -> None:
        self.problem, self.offered, self.otherwise = problem, offered, otherwise
        sentences = [
            f"{case}{', ' * bool(case)}set {_alternatives(section, list(alike))}"
            for case, alike in groupby(offered, lambda answer: answer.case)
        ]
        if otherwise:
            sentences.append(f"otherwise {otherwise}" if offered else otherwise)
        super().__init__(" ".join([f"{problem}.", *(f"{s[0].upper()}{s[1:]}." for s in sentences)]))


def _alternatives(section: str, alike: Sequence[Answer]) -> str:
    """As in `data.unit = "Wh", "kWh" or "MWh"`."""
    texts = []
    for _, settings, outcome in alike:
        text = " and ".join(f"{section}.{key} = {_toml(v)}" for key, v in settings.items())
        if texts and len(settings) == 1 and settings.keys() == alike[0].settings.keys():
            text = text.partition(" = ")[2]
        texts.append(f"{text} ({outcome})" if outcome else text)
    return " or ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_toml(k)} = {_toml(v)}' for k, v in value.items())} }}"
    return str(value) if isinstance(value, date) else json.dumps(value, ensure_ascii=False)
