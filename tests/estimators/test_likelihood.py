import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import LAMBDAS, differences
from scenarios import CES, SUMMER_PEAK, rollout
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel
from textbook import eq19

from ratestep.estimators.scoring import fisher_scoring

WEATHER = {"world.weather": {"season": 0.1, "heating": 0.01, "cooling": 0.02}}
LAG = {"world.adjustment_days": 20, "estimator.adjustment": True}
SUMMER_CES = SUMMER_PEAK | {"demand": CES["demand"] | {"base_quantities": [30, 50, 5]}}
PRIOR = {"estimator.prior": {"model": "exponential", "lambda": [12, 12, 25, 25], "q0": 90}}


def test_agrees_with_a_plain_generic_likelihood_model():
    result = rollout(world__periods=10)
    seen = result.observations

    class Plain(GenericLikelihoodModel):
        def loglikeobs(self, params):
            *lambdas, q0, noise = np.exp(params)
            means = np.log(eq19(np.array(lambdas), q0, seen.prices)) - noise**2 / 2
            return stats.norm.logpdf(self.endog, means.ravel(), noise)

    model = Plain(np.log(seen.demands).ravel(), extra_params_names=list("abcdef"))
    plain = model.fit(np.log([*LAMBDAS, 100, 0.05]), method="newton", disp=False)
    ours = result.estimate.results
    assert_allclose(ours.params, plain.params, atol=2e-6)
    assert_allclose(ours.bse, plain.bse, 0.01)
    assert ours.llf == pytest.approx(plain.llf, abs=1e-4)
    assert "log lambda[p1]" in str(result.estimate.summary())


@pytest.mark.parametrize(
    "settings",
    [
        {},
        WEATHER | LAG | PRIOR,
        CES | WEATHER | LAG,
        CES | {"estimator.model": "matrix", "policy.probe": 0.05, "world.missing": 0.1},
        SUMMER_PEAK | WEATHER | LAG,
        SUMMER_CES | WEATHER,
        {"world.control_group": True, "estimator.memory_days": 90},
    ],
    ids=["plain", "exponential", "ces", "matrix", "day types", "ces day types", "control"],
)
def test_the_analytic_score_agrees_with_finite_differences(settings):
    results = rollout(settings, world__periods=9).estimate.results
    model = results.model
    nearby = results.params + 0.01 * np.cos(np.arange(len(results.params)))
    numerical = differences(lambda params: np.array(model.loglike(params)), nearby)
    assert_allclose(model.score(nearby), numerical, 1e-5, 1e-3)
    if not model.penalty.precisions.any():
        assert_allclose(model.score_obs(nearby).sum(axis=0), numerical, 1e-5, 1e-3)


def test_the_free_matrix_is_least_squares_with_the_same_robust_errors():
    from statsmodels.api import OLS, add_constant

    settings = {"estimator.model": "matrix", "estimator.errors": "robust"}
    generator = np.random.default_rng(0)
    schedule = {
        "policy.method": "schedule",
        "policy.prices": generator.uniform(0.03, 0.08, (300, 4)),
    }
    result = rollout(CES, settings, schedule, world__periods=300, world__days_per_period=1)
    seen = result.observations
    plain = OLS(np.log(seen.demands[:, 1]), add_constant(np.log(seen.prices)))
    plain = plain.fit(cov_type="HAC", cov_kwds={"maxlags": 5})
    ours = np.array([result.estimate.parameters[f"elasticity[p2, p{j}]"] for j in range(1, 5)])
    assert_allclose(ours[:, 0], plain.params[1:], atol=1e-6)
    assert_allclose(ours[:, 1], plain.bse[1:], 0.05)


def test_steps_that_shrink_by_a_steady_ratio_are_extrapolated():
    # Half of each step is lost along the first axis, where plain scoring would crawl.
    curvature, peak = np.array([0.5, 1.0, 1.0]), np.array([0.9, 0.2, 0.0])
    point, report = fisher_scoring(
        lambda x: curvature @ (x - peak) ** 2 / 2,
        lambda x: curvature * (x - peak),
        np.zeros(3),
        (),
        {"polish": np.copy, "last_step": np.add, "nobs": 1},
        hess=lambda _: np.eye(3),
        maxiter=200,
    )
    assert_allclose(point, peak, atol=1e-8)
    assert report["converged"] and report["iterations"] <= 5


@pytest.mark.parametrize("settings", [{}, CES | WEATHER | LAG], ids=["plain", "ces"])
def test_a_last_step_on_known_slopes_lands_where_a_fresh_look_agrees(settings):
    fitted = rollout(settings, world__periods=18, policy__probe=0.05).estimate.results
    model, shortened = fitted.model, 0
    for shift in np.geomspace(0.01, 1, 8):
        results = model.fit(fitted.params + shift * fitted.bse)
        params, residuals = results.params, model.residuals(results.params)
        shortened += model.mean._latest[0] != params[:-1].tobytes()
        fresh = model.reweighted(model.sample.weights, params)
        score = fresh.score(params)
        assert score @ np.linalg.solve(-fresh.hessian(params), score) < 1e-6  # standard errors²
        assert -results.mle_retvals["fopt"] * results.nobs == pytest.approx(
            fresh.loglike(params), abs=1e-5
        )
        assert_allclose(residuals, fresh.residuals(params), atol=1e-7)
    assert shortened


def test_a_flat_curved_valley_is_followed_to_its_end():
    # Rosenbrock's valley as least squares, with a last coordinate in the place of the noise.
    def parts(x):
        errors = np.array([300 * (x[1] - x[0] ** 2), 0.1 * (x[0] - 1), x[2]])
        return errors, np.array([[-600 * x[0], 300, 0], [0.1, 0, 0], [0, 0, 1]])

    point, report = fisher_scoring(
        lambda x: parts(x)[0] @ parts(x)[0] / 2,
        lambda x: parts(x)[0] @ parts(x)[1],
        np.array([-2.0, 4.0, 0.0]),
        (),
        {"polish": np.copy, "last_step": np.add, "nobs": 1},
        hess=lambda x: parts(x)[1].T @ parts(x)[1],
        maxiter=200,
    )
    assert report["converged"]
    assert_allclose(point, [1, 1, 0], atol=0.01)
