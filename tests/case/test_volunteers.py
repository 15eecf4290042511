import numpy as np
import pytest

from ratestep.case.preparing import load_case
from ratestep.sim import load_scenario, simulate

USE = np.array([3.6, 5.4, 4.0])
THREE_TO_ONE = np.array([1, 1, 3]) * 0.15 * USE.sum() / (USE @ [1, 1, 3])


def waves(choice, family="ces", curve="arcturus", **keys):
    demand = {"model": "calibrated", "elasticity": curve, "family": family, "quantities": USE}
    settings = {
        "demand": demand,
        "estimator": {"method": "oracle", "prior": demand},
        "enrolment": {"waves": [{"period": 2, "share": 1}], "choice": choice, **keys},
        "policy": {"method": "schedule", "prices": [THREE_TO_ONE], "max_change": np.inf},
        "world": {"periods": 2},
        "limits": {},
    }
    return load_scenario("residential", settings)


def peak_cut(demand):
    return 1 - demand.quantities(THREE_TO_ONE)[2] / USE[2]


@pytest.mark.parametrize("family", ["ces", "exponential"])
@pytest.mark.parametrize(
    ("choice", "keys", "cut"),
    [
        ("opt-in", {}, 0.092),
        ("opt-in", {"volunteer_response": 3}, 0.092),
        ("opt-out", {}, 0.053),
        ("mandatory", {}, 0.082),
        ("opt-out", {"curve": "arcturus-technology"}, 0.104),
    ],
)
def test_those_who_join_land_on_the_published_figure(family, choice, keys, cut):
    scenario = waves(choice, family, **keys)
    joiners = simulate(scenario)._card.periods[-1].on_new_prices.market.demand
    assert peak_cut(joiners) == pytest.approx(cut, abs=5e-4)
    known = load_case(scenario).known
    assert peak_cut(known.estimator.prior.build(known.menu)) == pytest.approx(cut, abs=5e-4)
