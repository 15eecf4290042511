"""The customers from whom a rollout's waves are drawn: metered ones, or else typical ones."""

import numpy as np
from scipy.special import ndtri

from ...billing.payers import Payers
from ...case.average_prices import has_real_tariffs, metered_payers, typical_payers, typical_sizes
from ...case.known import Known
from ...case.parts import true_demand
from ...case.remembering import remembered
from ...case.sampling import sample_of
from ...case.tariffs import old_tariff, posted_tariff
from ...common.arrays import Array
from ...market import Demand, InputError, Schedule
from ...market.units import DAYS_PER_MONTH
from ...market.values.population import CustomerNoise, Population
from ...market.values.sales import Sales
from ...market.welfare import costless
from ...readers import DataSource, read_customers
from ...readers.days.customers import daily_use
from ...readers.record import read_meters
from ...scenario.scenario import Scenario

_SHAPES = 16  # of load, for each size of typical customer
_SHAPE_SPREAD = 0.27  # in the log of each product's use; from London homes of one size

_Kinds = tuple[Array, Array, Array, Array]  # customers, kWh, old charges and new charges


def with_population(scenario: Scenario, demand: Demand | None = None) -> Scenario:
    """A resolved scenario whose waves can be drawn with none of its files at hand."""
    if scenario.enrolment is None:
        return scenario
    known = Known.of(scenario, demand)
    customers, menu = known.customers, known.menu
    if None in customers.values():
        raise InputError(
            "[enrolment] needs the number of customers, since a wave's noise falls with its size; "
            "set tariff.customers, or customers in every class."
        )
    noise = None
    if source := scenario.bills.meters:
        classes = [_metered(scenario, source)]
        noise = _noise_of(source, tuple(scenario.products), scenario.schedule)
    else:
        market = costless(true_demand(scenario, demand), menu.day_types)
        sales = Sales.at(market.at(menu.prices)).by_class
        classes = [_typical(scenario, sold, customers[name] or 1) for name, sold in sales.items()]
    counts, kwh, old, new = map(np.concatenate, zip(*classes, strict=True))
    population = Population(counts / counts.sum(), kwh, old, new, noise or CustomerNoise())
    return scenario._with_derived(population=population)


def _metered(scenario: Scenario, source: DataSource) -> _Kinds:
    if has_real_tariffs(scenario):
        new = posted_tariff(scenario, np.array(scenario.tariff.prices))
        return _billed(scenario, metered_payers(scenario, old_tariff(scenario), new)[1])
    use, _ = read_customers(source, scenario.products, schedule=scenario.schedule)
    weights = sample_of(scenario, source, [str(name) for name in use.index]).weights
    return weights, use.to_numpy(float) * DAYS_PER_MONTH, 0 * weights, 0 * weights


def _typical(scenario: Scenario, sales: Array, count: float) -> _Kinds:
    """Every size, in shapes of load that have the class's own as their mean."""
    if has_real_tariffs(scenario):
        new = posted_tariff(scenario, np.array(scenario.tariff.prices))
        sized = _billed(scenario, typical_payers(scenario, old_tariff(scenario), new, sales, count))
    else:
        sizes = typical_sizes(scenario.bills.spread)
        kwh = np.outer(sizes, sales * scenario.units.kwh / count * DAYS_PER_MONTH)
        sized = np.full(len(sizes), count / len(sizes)), kwh, 0 * sizes, 0 * sizes
    counts, kwh, old_charges, new_charges = (each.repeat(_SHAPES, axis=0) for each in sized)
    quantiles = ndtri((np.arange(_SHAPES) + 0.5) / _SHAPES)[:, None]
    strays = np.broadcast_to(quantiles, (len(kwh) // _SHAPES, _SHAPES, len(sales)))
    strays = np.random.default_rng(0).permuted(strays, axis=1)  # the same kinds under any seed
    shaped = kwh * np.exp(_SHAPE_SPREAD * strays.reshape(kwh.shape))
    shaped *= (kwh.sum(axis=1) / np.maximum(shaped.sum(axis=1), 1e-300))[:, None]
    shaped *= kwh.sum(axis=0) / np.maximum(shaped.sum(axis=0), 1e-300)
    return counts / _SHAPES, shaped, old_charges, new_charges


def _billed(scenario: Scenario, payers: Payers) -> _Kinds:
    prices, kwh = np.array(scenario.tariff.prices), payers.mean_month(payers.new.kwh)
    new = posted_tariff(scenario, prices - scenario._other_charges.rises)
    bills = (
        payers.variable_bills(old_tariff(scenario), payers.old),
        payers.variable_bills(new, payers.new),
    )
    old_charges, new_charges = (each - kwh @ prices for each in bills)
    kept = payers.billed
    return payers.weights[kept], kwh[kept], old_charges[kept], new_charges[kept]


@remembered
def _noise_of(
    source: DataSource, products: tuple[str, ...], schedule: Schedule | None
) -> CustomerNoise | None:
    kwh = daily_use(read_meters(source, products, schedule and schedule.timezone), schedule)
    return None if kwh is None else CustomerNoise.of(kwh)
