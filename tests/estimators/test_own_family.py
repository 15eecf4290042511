import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenarios import CES, rollout

from ratestep.estimators import MaximumLikelihood
from ratestep.market import CESDemand, Estimate, InputError
from ratestep.reports import save
from ratestep.reports.page import report_on
from ratestep.sim import fit, simulate

BASES = ["a", "b", "c", "d"]


class MyCES:
    """The built-in family again, with some levels as logs and some not."""

    start = {"sigma": 0.3, "eta": -0.3} | dict.fromkeys(BASES, 20.0)
    positive = ("a", "b")

    def demand(self, values):
        bases = [values[name] for name in BASES]
        return CESDemand(np.full(4, 0.05), bases, values["sigma"], values["eta"])


class WithSlopes(MyCES):
    def log_slopes(self, values, prices):
        found = self.demand(values).log_derivatives(prices)
        by_base = found.log_base / [values[name] for name in BASES]
        return np.column_stack([found.substitution, found.daily_elasticity, by_base])


@dataclass
class Told:
    estimate_: Estimate

    def estimate(self, observations, previous):
        return self.estimate_


@pytest.fixture(scope="module")
def result():
    return rollout(CES, world__periods=6, policy__probe=0.05)


@pytest.mark.parametrize("family", [MyCES(), WithSlopes()], ids=["differences", "analytic"])
def test_it_agrees_with_the_built_in_family(family, result):
    estimator = pickle.loads(pickle.dumps(MaximumLikelihood(family)))
    estimate = estimator.estimate(result.observations)
    assert list(estimate.parameters) == [*family.start, "noise"]
    ours, theirs = (np.array([*each.parameters.values()]) for each in (estimate, result.estimate))
    assert_allclose(ours[:, :2], theirs[:, :2], 1e-3)
    prices = result.observations.prices[-1:]
    variances = [
        each.uncertainty.prediction_variance(prices) for each in (estimate, result.estimate)
    ]
    assert_allclose(*variances, 1e-3)
    assert isinstance(estimate.uncertainty.draw(np.random.default_rng(0)), CESDemand)
    assert estimator.lower_bounds(estimate, {"noise": 0.05}) == {}
    truth = dict(zip(estimate.parameters, ours[:, 0], strict=True))
    assert_allclose([*estimator.lower_bounds(estimate, truth).values()], ours[:, 1], 0.01)


def test_it_steers_a_rollout_as_the_built_in_family_does(result):
    own = simulate(result.scenario, estimator=MaximumLikelihood(MyCES()))
    assert_allclose(own.final_prices, result.final_prices, 1e-4)


def test_fit_judges_it_but_writes_no_scenario_of_it(result):
    own = fit(result.scenario, result.observations, estimator=MaximumLikelihood(MyCES()))
    usual = fit(result.scenario, result.observations)
    assert (own.model, own.fitted_scenario, own.verdict.status) == ("MyCES", None, "measured")
    assert_allclose(own.verdict.effect.use, usual.verdict.effect.use, 1e-3)
    errors = own.comparison.set_index("model")["held_out_error"]
    assert errors["MyCES"] == pytest.approx(errors["ces"], 1e-4)
    assert report_on(own).answer[1].startswith("The MyCES model")


@pytest.mark.parametrize("doubt", [True, False])
def test_fit_takes_any_estimator_and_leaves_out_what_it_cannot_have(doubt, result, tmp_path):
    bare = Estimate(result.estimate.demand)
    estimate = replace(bare, uncertainty=result.estimate.uncertainty) if doubt else bare
    own = fit(result.scenario, result.observations, estimator=Told(estimate))
    assert own.to_dict()["verdict"] is None and set(own.tables()) == {"elasticities", "residuals"}
    assert own.residuals["residual"].std() == pytest.approx(0.05, 0.1)
    if doubt:
        usual = fit(result.scenario, result.observations).elasticities
        assert_allclose(own.elasticities["std_error"], usual["std_error"], 0.15)
    else:
        save(own, tmp_path, xlsx=True)
        assert "nan" not in " ".join(report_on(own).answer)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"start": [1, 2]}, "not a family"),
        ({"start": {"noise": 1}}, "rename"),
        ({"positive": ["eta"]}, "above zero"),
        ({"start": MyCES.start | {"c": -1}}, "positive one"),
    ],
)
def test_a_faulty_family_is_named(change, words, result):
    with pytest.raises(InputError, match=words):
        MaximumLikelihood(type("Faulty", (MyCES,), change)()).estimate(result.observations)
