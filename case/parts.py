"""A user's own objects, each in place of a scenario's table."""

from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import Any

from ..market import Cost, Demand, Estimator, InputError, Policy
from ..scenario.scenario import Scenario
from .known import BelievedFamily, believed_family

ProcessFunction = Callable[[Any], Generator[Any, Any, Any]]
_KEPT_BY_ANY_POLICY = ("policy.max_change",)


@dataclass(frozen=True, eq=False)
class Parts:
    demand: Demand | None = None
    cost: Cost | None = None
    estimator: Estimator | None = None
    policy: Policy | None = None
    processes: tuple[ProcessFunction, ...] | None = None

    def __post_init__(self) -> None:
        for name, method in (("estimator", "estimate"), ("policy", "step")):
            part = getattr(self, name)
            if part is not None and (isinstance(part, type) or not hasattr(part, method)):
                raise InputError(
                    f"{name} is {part!r:.80}; give an object with a method `{method}`. Only a "
                    "study takes several, by name."
                )

    @property
    def names(self) -> dict[str, str]:
        """What each part that was given is called."""
        names = {key: _name_of(part) for key, part in vars(self).items() if part is not None}
        return names | (
            {"processes": ", ".join(map(_name_of, self.processes))} if self.processes else {}
        )

    def replace_key(self, key: str) -> bool:
        """Whether one of these stands in for that dotted key."""
        return key.partition(".")[0] in self.names and key not in _KEPT_BY_ANY_POLICY


def listed_processes(processes: Iterable[ProcessFunction]) -> tuple[ProcessFunction, ...] | None:
    listed = (processes,) if callable(processes) else tuple(processes)
    if not all(map(callable, listed)):
        raise InputError("processes takes generator functions themselves, such as [outage].")
    return listed or None  # pyright: ignore[reportReturnType]


def is_built_in(part: object) -> bool:
    """Ours are known to change nothing that they are shown."""
    return type(part).__module__.startswith("ratestep.")


def _name_of(part: object) -> str:
    return getattr(part, "__name__", type(part).__name__)


def fitted_family(scenario: Scenario, parts: Parts) -> BelievedFamily | None:
    """The family that the utility fits, and why; None for the oracle or a user's estimator."""
    if parts.estimator is not None or scenario.estimator.method == "oracle":
        return None
    family = believed_family(scenario)
    misled = family.source == "told" and parts.demand is not None
    return family._replace(source="default") if misled else family
