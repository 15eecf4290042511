"""A scenario made ready for moving a window: nothing in it may depend on where the window is."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...case.known import Known
from ...case.parts import true_demand
from ...case.preparing import resolve
from ...case.system_load import with_dates
from ...common.arrays import Array
from ...market import CESDemand, InputError, Objective
from ...market.hourly_load import HourlyLoad
from ...market.units import KWH_PER
from ...market.values.sales import Sales
from ...readers.wholesale import read_wholesale, wholesale_series
from ...scenario.scenario import Scenario
from ...scenario.tables.cost import Constant, Wholesale
from ...scenario.tables.demand import CES, Calibrated
from ...utility.supplier import Supplier

_SAME_SIZE = 0.02


@dataclass(frozen=True, eq=False)
class Setting:
    """Demand and cost by the hour, from which any schedule's products can be made.

    Attributes:
        scenario: On a flat tariff, with demand to be calibrated. It still names its files.
        load: At that flat price.
        energy: The demand, in the scenario's units, that stands for one MWh of `load`.
        costs: Marginal costs per kWh, without any adder, by time.
        stated: Whether quantities must be written out, as the data alone would not give them.
    """

    scenario: Scenario
    supplier: Supplier
    objective: Objective
    demand: Calibrated
    load: HourlyLoad
    energy: float
    costs: pd.Series
    stated: bool
    notes: list[str]

    @classmethod
    def of(cls, given: Scenario) -> Self:
        given = with_dates(given)
        scenario = resolve(given, hourly=True)
        known, truth = Known.of(scenario), true_demand(scenario)
        if known.shape is None:
            unread = [note for note in scenario.notes if "[data]" in note]
            raise InputError(
                "choosing a window needs a [schedule], and readings by the hour or finer in "
                f"[data]. {' '.join(unread)}".strip()
            )
        supplier, shape = Supplier(known), known.shape
        market, tariff = supplier.market(truth), supplier.tariff
        sold = market.at(tariff).quantities
        is_flat = np.ptp(tariff) < 1e-9
        flat = tariff if is_flat else np.full(len(sold), round(tariff @ sold / sold.sum(), 9))

        as_read = shape.as_read(truth)
        mw = shape.at(market.at(flat).quantities_by_day_type, shape.per_unit(as_read))
        energy = KWH_PER["MWh"] / known.units.kwh
        size = as_read[shape.load.days].sum(axis=1).mean() / (24 * shape.load.mw.mean() * energy)
        resized = abs(size - 1) > _SAME_SIZE
        demand = _calibrated(scenario, known).model_copy(update={"prices": flat.tolist()})
        settings: dict[str, Any] = {
            "demand": demand.model_dump(exclude={"prices"}, exclude_defaults=True)
            | {"model": "calibrated"},
            "tariff.prices": flat,
            "tariff.fixed_charge": scenario.tariff.fixed_charge or None,
            **dict.fromkeys(("old_tariff", "new_tariff", "tariff.current", "tariff.sales")),
            **dict.fromkeys(("uncertainty.parameters", "uncertainty.covariance")),
        }
        if prior := given.estimator.prior:  # it too must be calibrated to the new products
            kept = prior.model_dump(exclude={"quantities", "prices"}, exclude_unset=True)
            settings["estimator.prior"] = kept if isinstance(prior, Calibrated) else None
        levelled = replace(known, tariff=known.tariff.model_copy(update={"prices": flat.tolist()}))
        return cls(
            given.with_settings(settings),
            Supplier(levelled),
            supplier.objective(Sales.at(market.at(tariff)), truth),
            demand,
            replace(shape.load, mw=mw, paid=None),
            energy * (size if resized else 1),
            _costs(given, known),
            resized or not is_flat or shape.load.paid is not None,
            _notes(given, None if is_flat else flat),
        )


def _calibrated(scenario: Scenario, known: Known) -> Calibrated:
    """The customers stay the same wherever the window goes, so their elasticities do."""
    table = scenario.demand
    if isinstance(table, Calibrated):
        number = table.elasticity_for(known.menu)
        return table.model_copy(update={"elasticity": number, "quantities": None})
    model = table.build(known.menu) if isinstance(table, CES) else None
    if isinstance(model, CESDemand) and model.daily_elasticity < 0 < model.substitution:
        return Calibrated(elasticity=model.daily_elasticity, substitution=model.substitution)
    raise InputError(
        "this [demand] describes the products only as they are now. To try other hours, use "
        'model = "calibrated", or a CES demand that falls with price.'
    )


def _costs(given: Scenario, known: Known) -> pd.Series:
    assert known.shape is not None and known.schedule is not None
    if not isinstance(known.cost, Constant):
        raise InputError(
            'this [cost] does not say what an hour costs; use model = "wholesale" or "constant".'
        )
    series = None
    if isinstance(given.cost, Wholesale):
        prices = read_wholesale(given.cost, known.products, known.schedule.timezone)
        series = wholesale_series(prices, known.schedule)
    if series is None:
        marginal: Array = np.broadcast_to(known.cost.marginal, len(known.products))
        series = pd.Series(marginal[known.shape.owners], known.shape.load.times)
    return series


def _notes(given: Scenario, flat: Array | None) -> list[str]:
    notes = []
    if flat is not None:
        notes.append(
            f"Today's prices belong to today's hours, so every gain is against a flat "
            f"{flat[0]:.4g} that collects as much. The scenario written starts from that price."
        )
    if given.old_tariff or given.new_tariff:
        notes.append(
            "The search, and the scenario written, use average prices in place of [old_tariff] "
            "and [new_tariff]."
        )
    if not isinstance(given.cost, Wholesale):
        notes.append(
            "Each hour was given the marginal cost of the product that has it now, which favours "
            'today\'s window. For a fair choice, use cost.model = "wholesale".'
        )
    return notes
