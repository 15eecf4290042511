"""The one visual style, and the small pieces that every figure is made of.

matplotlib is slow to import, so the reports import it only as they draw.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial, wraps
from io import BytesIO
from math import ceil
from textwrap import fill
from typing import TYPE_CHECKING, Any, ParamSpec

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:
    Axes = Figure = Any

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = ("o", "s", "^", "D", "v", "P")
BLUE, ORANGE = COLOURS[:2]
INK, GREY = "#222222", "#8a8a8a"
_LINE = 0.16  # of a legend's text, in inches
FLOOR = "The best capped path, with the truth known"
DASHED = {"linestyle": (0, (4, 2)), "linewidth": 1.1}
WIDTH = 8.0
FEW = len(COLOURS)  # more series than this need another kind of figure

_SETTINGS: Any = {
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "date.converter": "concise",
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "savefig.dpi": 150,
    "svg.fonttype": "none",
    "svg.hashsalt": "ratestep",  # the same result gives the same bytes
    "text.usetex": False,
    "text.parse_math": True,  # which `literal` relies on
}

P = ParamSpec("P")


@contextmanager
def house_style() -> Iterator[None]:
    """The reports' matplotlib settings, for figures of your own."""
    from matplotlib import rc_context

    with rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the reader's own fonts draw the text
        yield


def styled(draw: Callable[P, Figure]) -> Callable[P, Figure]:
    @wraps(draw)
    def in_style(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with house_style():
            return draw(*args, **kwargs)

    return in_style


def rendered(figure: Figure, kind: str) -> bytes:
    buffer = BytesIO()
    metadata = dict.fromkeys(
        ["Date", "Creator", "Format", "Type"] if kind == "svg" else ["Software"]
    )
    with house_style():
        figure.savefig(buffer, format=kind, metadata=metadata)
    return buffer.getvalue()


def panels(
    count: int, columns: int = 3, height: float = 2.3, **shared: Any
) -> tuple[Figure, list[Axes]]:
    from matplotlib.figure import Figure

    columns = min(2 if count == 4 and columns == 3 else columns, count)
    rows = ceil(count / columns)
    figure = Figure(figsize=(WIDTH, rows * height + 0.4))
    # So that it shows itself in a notebook, without pyplot.
    vars(figure)["_repr_png_"] = partial(rendered, figure, "png")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def literal(text: object, longest: int = 40) -> str:
    """A user's text as matplotlib will show it unchanged: a pair of $ would start mathematics."""
    text = str(text)
    return (text if len(text) <= longest else f"{text[: longest - 1]}…").replace("$", r"\$")


def wrapped(text: object, width: int) -> str:
    """A title on as many lines as it needs, up to a length that only an accident would reach."""
    return literal(fill(str(text), width), 8 * width)


def percent_axis(axis: Any) -> None:
    axis.set_major_formatter(lambda share, _: f"{round(100 * share, 8) + 0:g}%".replace("-", "−"))


def money_axis(axis: Any, worth: float) -> None:
    """Ticks in plain currency, such as 160,000 or 1.5m. A unit of the data is `worth` so much."""

    def tick(value: float, _: object) -> str:
        amount = round(value, 12) * worth + 0
        largest = worth * np.abs(axis.get_view_interval()).max()
        scale, mark = (1e9, "bn") if largest >= 1e9 else (1e6, "m") if largest >= 1e6 else (1, "")
        return f"{amount / scale:,.9g}{mark if amount else ''}".replace("-", "−")

    axis.set_major_formatter(tick)


def counting_axis(axes: Axes, label: str = "Billing period") -> None:
    axes.locator_params(axis="x", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    axes.set_xlabel(label)


def regret_axes(axes: Axes, currency: str, worth: float) -> None:
    axes.set_ylim(bottom=min(axes.get_ylim()[0], 0))
    axes.set_ylabel(literal(f"Regret to date, {currency}"))
    money_axis(axes.yaxis, worth)
    counting_axis(axes)


def named_axis(axis: Any, names: Sequence[str], most: int = 24) -> None:
    """Label positions 0, 1, … with names, skipping evenly when there are too many to read."""
    places = range(0, len(names), ceil(len(names) / most))
    labels = [wrapped(names[place], 44) for place in places]
    crowded = axis.axis_name == "x" and sum(map(len, labels)) > 45
    axis.set_ticks(places, labels, rotation=90 if crowded else 0)


def legend_below(figure: Figure, entries: dict[str, Any]) -> None:
    labels = [wrapped(name, 44) for name in entries]
    lines = "\n".join(labels).split("\n")
    columns = max(1, min(len(labels), 104 // (max(map(len, lines)) + 8)))
    figure.set_figheight(figure.get_figheight() + _LINE * (len(lines) - len(labels)) / columns)
    legend = figure.legend(
        list(entries.values()), ["x"] * len(labels), loc="outside lower center", ncols=columns
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # set afterwards, since some versions hide labels that start with _


def intervals(
    axes: Axes,
    names: Sequence[str],
    centres: Any,
    lower: Any,
    upper: Any,
    offset: float = 0.0,
    colour: str = BLUE,
    marker: str = "o",
) -> Any:
    """A dot and a whisker for each name, from the top down."""
    places = np.arange(len(names)) + offset
    axes.hlines(places, lower, upper, color=colour, linewidth=1.4)
    (dots,) = axes.plot(
        centres, places, marker, color=colour, markersize=4 if len(names) < 60 else 2
    )
    named_axis(axes.yaxis, names, most=40)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.locator_params(axis="x", nbins=5)
    return dots


def list_height(rows: int) -> float:
    return min(1.0 + 0.24 * rows, 8.0)
