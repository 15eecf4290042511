"""Whether the data measure the response to price."""

from dataclasses import dataclass
from math import hypot
from typing import Literal

from ...market import Estimate, InputError, Observations, Parameter
from ..diagnostics import ALARM
from ..mle import MaximumLikelihood
from .checks import AROUND, SLOW, TOMORROW, Check, run_checks
from .responses import DAILY, SUBSTITUTION

WORDS = {SUBSTITUTION: "substitution", DAILY: "the daily elasticity"}

_SIGNS = {SUBSTITUTION: 1, DAILY: -1}
_SLIGHT, _MATERIAL = 0.1, 0.2  # shares of the response
_PERVERSE, _FOLLOWING = 2.6, 2.0  # standard deviations, one-sided
# The daily elasticity rests on the level's slow noise, which has rare large swings.
_CLEAR = {SUBSTITUTION: 1.96, DAILY: 3.0}  # standard deviations from none
_EXACT = 1e-4  # no interval counts as narrower, even without noise
_MORE_VARIATION = "Larger or more frequent price changes would help, as would a control group."


@dataclass(frozen=True)
class Verdict:
    """What the data alone show, whatever the prior.

    Attributes:
        status: "measured" if any response is; "confounded" if something that moves demand moves
            with prices; otherwise "weak".
        measured: Which of "substitution" and "daily_elasticity" are measured.
        reason: A clause that says why.
        remedy: A sentence that says what would help; empty if nothing is wanting.
        checks: The fit, other specifications of it, and its placebos.
    """

    status: Literal["measured", "weak", "confounded"]
    measured: tuple[str, ...]
    reason: str
    remedy: str
    checks: tuple[Check, ...] = ()

    @property
    def rejects_the_fit(self) -> bool:
        """Whether it is worse than vague: confounded, or sure of what other specifications deny."""
        found = self.checks[0].responses.values() if self.checks else ()
        sure = any(response.lower * response.upper > 0 for response in found)
        return self.status == "confounded" or (self.status == "weak" and sure)


def judge(
    estimator: MaximumLikelihood, observations: Observations, start: Estimate | None = None
) -> Verdict:
    """Refit in several ways, and weigh the results. `start` is any fit to these data."""
    try:
        checks, obstacle = run_checks(estimator, observations, start)
    except InputError as refusal:
        return Verdict("weak", (), "it could not be checked", f"The cause: {refusal}")
    if not checks:
        return Verdict("weak", (), obstacle, _MORE_VARIATION)
    if symptom := _confounding(checks):
        return Verdict("confounded", (), symptom, _against_confounding(observations), tuple(checks))

    found, clauses, remedy = checks[0].responses, [], ""
    doubts = {name: _doubt(name, checks) for name in found}
    for name, response in found.items():
        doubt, mend = doubts[name] or (f"is {response.estimate:.2g}", "")
        clauses.append(f"{WORDS[name]} {doubt} ({response.lower:.2g} to {response.upper:.2g})")
        remedy = remedy or mend
    measured = tuple(name for name, doubt in doubts.items() if not doubt)
    reason = (", but " if 0 < len(measured) < len(found) else ", and ").join(clauses)
    return Verdict("measured" if measured else "weak", measured, reason, remedy, tuple(checks))


def _confounding(checks: list[Check]) -> str:
    found = checks[0].responses
    for name, response in found.items():
        if _SIGNS[name] * _score(response) < -_PERVERSE:
            return (
                f"{WORDS[name]} has the wrong sign beyond chance ({response.estimate:.2g}), so "
                "prices rose when demand did"
            )
    # Very precise data show every small misfit, so a placebo must also be large enough to matter.
    sizes = [abs(each.estimate) for each in found.values() if abs(_score(each)) > ALARM]
    least = _SLIGHT * max(sizes, default=0.0)
    scores = {
        check.name: {
            n: _SIGNS[n] * _score(x) * (abs(x.estimate) > least) for n, x in check.responses.items()
        }
        for check in checks
        if check.placebo
    }
    # Demand that is high around a high price is the usual symptom, so it takes less to show. It
    # must be high before too, or customers may just be catching up.
    around, before = (_pooled(scores.pop(AROUND, {})), _pooled(scores.get(TOMORROW, {})))
    responding = [AROUND] if around < -_FOLLOWING and before < -0.5 else []
    responding += [name for name, each in scores.items() if max(map(abs, each.values())) > ALARM]
    if not responding:
        return ""
    return (
        f'demand also "responds" to {responding[0]}, so prices move with something else that moves '
        "demand"
    )


def _doubt(name: str, checks: list[Check]) -> tuple[str, str] | None:
    """Why a response is not measured, and what would help."""
    found = checks[0].responses[name]
    if (score := _SIGNS[name] * _score(found)) <= _CLEAR[name]:
        doubt = "cannot be told from none"
        if not found.lower <= 0 <= found.upper:
            doubt = "is too near none to rely on" if score > 0 else "has the wrong sign"
        if name == DAILY and SUBSTITUTION in checks[0].responses:
            return (
                doubt,
                "Abrupt changes in the level of all prices would help, or a control group.",
            )
        return doubt, _MORE_VARIATION
    # A lag unsettles the other specifications too, so it is the first to name.
    for check in sorted((c for c in checks if not c.placebo), key=lambda c: c.name != SLOW):
        other = check.responses[name]
        gap = abs(other.estimate - found.estimate)
        size = max(abs(other.estimate), abs(found.estimate))
        if not other.lower <= found.estimate <= other.upper and gap > _MATERIAL * size:
            mend = "Set estimator.adjustment = true." if check.name == SLOW else _MORE_VARIATION
            return f"is {other.estimate:.2g} with {check.name}, against {found.estimate:.2g}", mend
    return None


def _score(response: Parameter) -> float:
    """A z-score, from the interval so as to allow for few degrees of freedom."""
    return 1.96 * response.estimate / max(response.upper - response.estimate, _EXACT)


def _pooled(scores: dict[str, float]) -> float:
    """One z-score from both. What prices follow shows more in the day's level than in its shape."""
    weights = {name: 2 if name == DAILY else 1 for name in scores}
    return sum(weights[name] * scores[name] for name in scores) / (hypot(*weights.values()) or 1)


def _against_confounding(observations: Observations) -> str:
    weather = "Giving the temperature, " if observations.temperature is None else ""
    others = "a control group, or prices set at random would help."
    return weather + others if weather else others.capitalize()
