"""What would measure a response better, for these data and not for data in general."""

from ..market import Observations
from .families import Family
from .tried import TriedPrices

NEUTRAL_STEPS = (
    "The changes left the average price almost where it was, as revenue-neutral steps do, so more "
    "of them will not show how total use responds. That takes moving all prices up or down together."
)


def for_identification(observations: Observations) -> str:
    between = ", and between the arms" if observations.trial else ""
    return f"Prices must change over time{between}, in more different ways than they have."


def for_precision(observations: Observations) -> str:
    if observations.trial:
        return "More meters would help, or larger differences between the arms' prices."
    also = "" if observations.control is not None else ", as would a control group"
    return f"Larger or more frequent price changes would help{also}."


def for_the_level(family: Family, observations: Observations) -> str:
    """For the response of the day's total to the level of all prices."""
    if TriedPrices.of(family, observations).kept_their_level:
        return NEUTRAL_STEPS
    if observations.trial:
        return "More meters would help, or arms that differ more in the level of all prices."
    also = "" if observations.control is not None else ", or a control group"
    return f"Abrupt changes in the level of all prices would help{also}."


def against_confounding(observations: Observations) -> str:
    if observations.trial:
        return "Assigning meters to the arms at random would help."
    if observations.control is not None:
        return "A control group that is more like the rest, or prices set at random, would help."
    weather = "Giving the temperature, a" if observations.temperature is None else "A"
    return f"{weather} control group, or prices set at random would help."
