"""A verdict in words, and the figure behind it."""

import re
from functools import partial
from math import nan

from ..estimators.judging.verdict import WORDS, Verdict
from .drawing import style
from .drawing.style import BLUE, GREY, INK, Figure, legend_below, panels, styled
from .parameters import with_plain_names
from .report import Picture

_OPENINGS = {
    "measured": "The data measure the response to price",
    "weak": "The evidence on the response to price is weak",
    "confounded": "The response to price is confounded, and its estimate should not be trusted",
}


def verdict_sentence(verdict: Verdict) -> str:
    sentence = f"{_OPENINGS[verdict.status]}: {verdict.reason}. {verdict.remedy}".rstrip()
    return re.sub(r"(?<=[ (])-(?=\d)", "−", with_plain_names(sentence))


def verdict_picture(verdict: Verdict) -> dict[str, Picture]:
    caption = (
        "The response when more is allowed for, and the apparent response to prices that customers "
        "were not paying. The first should agree, and the second should be zero. Whiskers are 95% "
        "intervals, with no prior."
    )
    picture = Picture("Other specifications, and placebos", caption, partial(_checks, verdict))
    return {"checks": picture} if verdict.checks else {}


@styled
def _checks(verdict: Verdict) -> Figure:
    fitted, *others = verdict.checks
    names = [fitted.name[0].upper() + fitted.name[1:]]
    names += [each.name.capitalize() if each.placebo else f"With {each.name}" for each in others]
    figure, all_axes = panels(
        len(fitted.responses), height=style.list_height(len(names)), sharey=True
    )
    kinds, handles = {"Specification": (False, BLUE, "o"), "Placebo": (True, GREY, "s")}, {}
    for axes, (parameter, found) in zip(all_axes, fitted.responses.items(), strict=True):
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.axvline(found.estimate, color=BLUE, **style.DASHED)
        for label, (placebo, colour, marker) in kinds.items():
            rows = [
                check.responses[parameter] if check.placebo == placebo else [nan] * 4
                for check in verdict.checks
            ]
            centres, _, lower, upper = zip(*rows, strict=True)
            if any(check.placebo == placebo for check in verdict.checks):
                handles[label] = style.intervals(
                    axes, names, centres, lower, upper, colour=colour, marker=marker
                )
        axes.set_xlabel(WORDS[parameter].removeprefix("the ").capitalize())
    legend_below(figure, handles)
    return figure
