import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import FLAT, PAPER, random_market

from ratestep.market import CESDemand, ConstantCost, Limits, Market, Objective, optimal_prices
from ratestep.market.search import optimum
from ratestep.market.search.constraints import Constraints
from ratestep.market.search.nearby import nearby_optimum

PRODUCTS = list("abcd")
LIMITS = [{}, {"max_ratio": 1.3}, {"frozen": ["b"]}, {"tied": [["a", "d"]]}, {"max_price": 0.075}]


def test_it_finds_the_papers_optimum_for_a_net_revenue_of_four():
    state, multiplier = nearby_optimum(PAPER.at([0.08, 0.07, 0.06, 0.05]), 4, Constraints.none(4))
    assert_allclose(100 * state.prices, [9.7085, 7.3636, 6.0181, 4.5001], atol=5e-5)
    assert multiplier / (1 + multiplier) == pytest.approx(0.21688, abs=5e-6)


def test_it_never_settles_beyond_the_monopolys_prices():
    beyond = optimal_prices(PAPER, Objective(net_revenue=4, least_cost=True), FLAT).prices
    assert_allclose(
        optimal_prices(PAPER, Objective(net_revenue=4), beyond).prices[0], 0.097085, 1e-4
    )


@pytest.mark.parametrize("limits", LIMITS, ids=str)
def test_it_agrees_with_the_method_of_multipliers(limits, monkeypatch):
    shortcuts = 0
    for seed in range(6):
        market, start = random_market(np.random.default_rng(seed), 4), np.full(4, 0.07)
        if seed % 2:
            market = Market(CESDemand(start, market.at(start).quantities, 0.3, -0.1), market.cost)
        constraints = Limits(**limits).constraints(PRODUCTS, start)
        objective = Objective(net_revenue=market.at(start).net_revenue, exact=seed < 4)
        quick = optimal_prices(market, objective, start, constraints)
        with monkeypatch.context() as patch:
            patch.setattr(optimum, "nearby_optimum", lambda *_: None)
            slow = optimal_prices(market, objective, start, constraints)
        assert_allclose(quick.prices, slow.prices, 1e-6)
        assert (quick.beta, quick.binding) == (pytest.approx(slow.beta, abs=1e-6), slow.binding)
        shortcuts += nearby_optimum(slow.state, objective.net_revenue, constraints) is not None
    assert shortcuts >= 4


def test_it_lets_go_of_a_limit_that_it_overshot():
    flat, costs = np.full(3, 0.15), np.array([0.07, 0.10, 0.19])
    market = Market(CESDemand(flat, [3.6, 5.4, 4.0], 0.1, -0.1), ConstantCost(costs))
    start, limits = np.array([0.14, 0.148, 0.162]), Limits(max_ratio=2.8).constraints("abc", flat)
    state, _ = nearby_optimum(market.at(start), market.at(flat).net_revenue, limits)
    # With one elasticity for all, Ramsey's rule marks every cost up alike.
    assert_allclose(state.prices / costs, state.prices[0] / costs[0], 1e-8)
