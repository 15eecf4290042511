import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import FLAT, LAMBDAS, PAPER, differences, random_market
from scipy.optimize import minimize
from textbook import eq19

from ratestep.market import (
    CESDemand,
    ConstantCost,
    CumulativeCost,
    InfeasibleError,
    Limits,
    Market,
    MatrixDemand,
    Objective,
    PowerCost,
    UnboundedError,
    flat_price,
    optimal_prices,
)
from ratestep.market.calendar.day_types import DayTypes
from ratestep.market.welfare import Weights

NAMES = ["p1", "p2", "p3", "p4"]
INELASTIC = Market(
    CESDemand(FLAT, [10, 8, 6, 9], 0.1, -0.05), ConstantCost([0.02, 0.03, 0.04, 0.07])
)


def test_table_1():
    state = PAPER.at(FLAT)
    assert_allclose(state.quantities, [42.3926, 24.7668, 15.6092, 7.0364], atol=5e-5)
    assert_allclose([state.net_revenue, state.consumer_surplus], [1.48615, 9.13630], atol=5e-6)
    assert_allclose(100 * state.marginal_costs, [9.4, 5.5, 3.5, 1.6], atol=0.05)


@pytest.mark.parametrize(
    ("beta", "cents", "demands", "net_revenue", "surplus"),
    [
        (1, [15.9107, 11.7479, 9.4526, 6.9288], [17.5618, 13.5989, 11.257, 8.588], 5.28, 3.91804),
        (
            0.5,
            [12.0972, 9.1371, 7.4547, 5.5612],
            [23.9601, 17.9468, 14.499, 10.6788],
            4.85704,
            5.50528,
        ),
        (
            0,
            [7.2484, 5.3618, 4.2901, 3.1098],
            [32.6177, 24.1281, 19.3052, 13.9941],
            2.46067,
            8.52394,
        ),
    ],
    ids=["table 2", "mu = 1", "table 4"],
)
def test_reference_optima(beta, cents, demands, net_revenue, surplus):
    state = optimal_prices(PAPER, Objective(beta), FLAT).state
    assert_allclose(100 * state.prices, cents, atol=5e-5)
    assert_allclose(state.quantities, demands, atol=5e-5)
    assert_allclose([state.net_revenue, state.consumer_surplus], [net_revenue, surplus], atol=5e-6)


def test_table_5():
    assert 100 * flat_price(PAPER, 2.46067, FLAT) == pytest.approx(6.1321, abs=5e-5)
    state = PAPER.at(np.full(4, 0.0613))
    assert_allclose(state.quantities, [40.4001, 23.0617, 14.1589, 6.0057], atol=5e-5)
    assert_allclose([state.net_revenue, state.consumer_surplus], [2.45901, 8.15551], atol=5e-6)


def test_table_3_arises_from_keeping_every_product_in_each_term_of_eq_22():
    def mistaken(cents):
        prices = cents / 100
        return -PAPER.at(prices).net_revenue - eq19(LAMBDAS, 100, prices) @ (1 / LAMBDAS)

    printed = minimize(mistaken, 100 * FLAT, tol=1e-10).x
    assert_allclose(printed, [10.29, 8.49, 7.29, 5.75], atol=0.005)
    stated = Weights(2, 2, 1)
    assert PAPER.at(printed / 100).value(stated) == pytest.approx(15.07, abs=0.005)
    best = optimal_prices(PAPER, Objective(0.5), FLAT).state
    assert best.value(stated) == pytest.approx(15.22, abs=0.005)


@pytest.mark.parametrize(
    ("required", "beta", "cents", "surplus"),
    [
        (4, 0.21688, [9.7085, 7.3636, 6.0181, 4.5001], 6.82292),
        (1.48615, -0.05284, [6.0927, 4.3333, 3.3482, 2.2926], 9.46979),
    ],
)
def test_reference_revenue_requirements(required, beta, cents, surplus):
    best = optimal_prices(PAPER, Objective(net_revenue=required, exact=True), FLAT)
    assert_allclose(100 * best.prices, cents, atol=5e-5)
    assert_allclose([best.beta, best.state.consumer_surplus], [beta, surplus], atol=5e-6)


def test_a_slack_floor_leaves_prices_at_marginal_cost():
    best = optimal_prices(PAPER, Objective(net_revenue=1), FLAT)
    assert best.beta == 0
    assert_allclose(best.prices, best.state.marginal_costs)


@pytest.mark.parametrize("least_cost", [False, True])
def test_a_requirement_above_monopoly_quotes_the_ceiling(least_cost):
    with pytest.raises(InfeasibleError, match=r"ceiling.* 5\.28"):
        optimal_prices(PAPER, Objective(net_revenue=5.3, least_cost=least_cost), FLAT)


@pytest.mark.parametrize("beta", [0, 0.5, 1])
@pytest.mark.parametrize(
    "start", [[0, 0, 0, 0], [1e-6] * 4, [1] * 4, [500] * 4, [3, 1e-4, 40, 0.2], [-1, 2, 0, 0.1]]
)
def test_converges_from_far_off(beta, start):
    near = optimal_prices(PAPER, Objective(beta), FLAT).prices
    assert_allclose(optimal_prices(PAPER, Objective(beta), start).prices, near, 1e-8)


@pytest.mark.parametrize("products", [1, 2, 24, 168, 1000])
def test_the_optimum_solves_eq_10_at_any_size(products):
    market = random_market(np.random.default_rng(products), products)
    state = optimal_prices(market, Objective(0.5), np.full(products, 0.05)).state
    markups = -0.5 * np.linalg.solve(state.jacobian.T, state.quantities)
    assert_allclose(state.prices, state.marginal_costs + markups, 1e-8)


@pytest.mark.parametrize("weights", [Weights(1, 1, 0.4), Weights(0.3, 1, 0)])
def test_gradient_and_hessian_with_day_types_a_competitor_and_eq_6(weights):
    types = DayTypes(np.array([0.7, 0.3]), np.array([[6.0, 6, 6, 6], [0, 8, 8, 8]]))
    cost = CumulativeCost(PowerCost([1, 2, 1, 0.5], 30, 2.5, fixed=1), levels=2)
    market = Market(PAPER.demand, cost, types, np.array([True, True, False, True]), 0.3)
    prices = np.array([0.09, 0.07, 0.05, 0.04])
    state = market.at(prices)
    slopes = differences(lambda m: np.array(market.at(m).value(weights)), prices)
    assert_allclose(state.gradient(weights), slopes, 1e-6)
    bends = differences(lambda m: market.at(m).gradient(weights), prices)
    assert_allclose(state.hessian(weights), bends, 1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_agrees_with_slsqp_on_random_constrained_markets(seed):
    generator = np.random.default_rng(seed)
    market, start = random_market(generator, 4), np.full(4, 0.07)
    floor, ceiling, ratio = generator.uniform([0.03, 0.08, 1.1], [0.06, 0.16, 2.5])
    frozen, tied = seed % 3 == 0, seed % 4 == 0
    limits = Limits(
        min_price=floor,
        max_price=ceiling,
        max_ratio=ratio,
        frozen=["p2"] * frozen,
        tied=[["p3", "p4"]] * tied,
    )
    required, exact, least_cost = market.at(start).net_revenue, seed % 2 == 1, seed % 10 == 2
    objective = Objective(net_revenue=required, exact=exact, least_cost=least_cost)
    ours = optimal_prices(market, objective, start, limits.constraints(NAMES, start))

    def loss(cents):
        state = market.at(cents / 100)
        return state.cost if least_cost else -state.net_revenue - state.consumer_surplus

    rules = [
        {
            "type": "eq" if exact else "ineq",
            "fun": lambda c: market.at(c / 100).net_revenue - required,
        },
        {"type": "ineq", "fun": lambda c: (ratio * c[:, None] - c).ravel()},
        *[{"type": "eq", "fun": lambda c: c[1] - 7}] * frozen,
        *[{"type": "eq", "fun": lambda c: c[2] - c[3]}] * tied,
    ]
    bounds = [(100 * floor, 100 * ceiling)] * 4
    theirs = minimize(
        loss, 100 * start, method="SLSQP", bounds=bounds, constraints=rules, tol=1e-13
    )
    assert_allclose(100 * ours.prices, theirs.x, 1e-4)


def test_least_cost_lies_beyond_the_monopoly_prices():
    best = optimal_prices(PAPER, Objective(net_revenue=4, least_cost=True), FLAT)
    monopoly = optimal_prices(PAPER, Objective(1), FLAT)
    assert best.state.net_revenue == pytest.approx(4)
    assert (best.prices > monopoly.prices).all()


def test_contradicting_limits_are_named_and_no_others():
    limits = Limits(min_price={"p1": 0.2, "p3": 0.01}, max_price={"p4": 0.05}, max_ratio=3)
    with pytest.raises(InfeasibleError) as error:
        optimal_prices(PAPER, Objective(0), FLAT, limits.constraints(NAMES, FLAT))
    message = str(error.value)
    assert all(name in message for name in ("min_price of p1", "max_price of p4", "max_ratio"))
    assert "min_price of p3" not in message


@pytest.mark.parametrize("beta", [0.05, 0.06, 1])
def test_inelastic_ces_has_no_optimum_from_beta_equal_to_its_elasticity(beta):
    with pytest.raises(UnboundedError, match="too inelastic"):
        optimal_prices(INELASTIC, Objective(beta), FLAT)


def test_ces_prices_are_a_uniform_markup():
    costs = INELASTIC.cost.unit_costs
    assert_allclose(optimal_prices(INELASTIC, Objective(0.04), FLAT).prices, costs / (1 - 0.8))
    for required in (-0.5, 30):
        best = optimal_prices(INELASTIC, Objective(net_revenue=required, exact=True), FLAT)
        assert best.state.net_revenue == pytest.approx(required)
        assert_allclose(best.prices, costs / (1 - best.beta / 0.05), 1e-5)


def test_a_ceiling_bounds_an_unbounded_objective():
    best = optimal_prices(
        INELASTIC, Objective(1), FLAT, Limits(max_price=0.3).constraints(NAMES, FLAT)
    )
    assert_allclose(best.prices, 0.3)
    assert "max_price of p1" in best.binding


def test_an_asymmetric_matrix_still_solves_eq_10():
    matrix = np.array([[-0.6, 0.2], [0.02, -0.9]])
    market = Market(MatrixDemand([0.1, 0.1], [5, 3], matrix), ConstantCost([0.06, 0.12]))
    state = optimal_prices(market, Objective(0.1), [0.1, 0.1]).state
    residual = 0.1 * state.quantities + state.jacobian.T @ (state.prices - state.marginal_costs)
    assert_allclose(residual, 0, atol=1e-7)


def test_the_price_level_is_found_even_where_demand_only_shifts():
    market, start = random_market(np.random.default_rng(0), 168), np.full(168, 0.01)
    assert market.at(start).quantities.sum() == pytest.approx(100, 1e-13)
    state = optimal_prices(market, Objective(0), start).state
    assert_allclose(state.prices, state.marginal_costs, 1e-7)
    for required in (1, 15):
        best = optimal_prices(market, Objective(net_revenue=required, exact=True), start)
        assert best.state.net_revenue == pytest.approx(required)
