"""Work that a study shares between runs must be the same under every seed."""

import pytest
from scenarios import paper

from ratestep.sim import simulate, study
from ratestep.sim.studies import sharing

BALANCING = {"net_revenue": "today", "exact": True, "balancing": True}
CASES = {
    "plain": ({}, 1),
    "noisy meters": ({"world.missing": 0.2, "world.drift": {"lambda": 0.1}}, 1),
    "a requirement": ({"objective": {"net_revenue": "today"}}, 1),
    "a balancing account": ({"objective": BALANCING | {"recovery_periods": 1}}, 7),
    "a cap on bills": ({"limits.max_bill_change": 0.01}, 7),
    "metered demands": ({"policy.demands": "observed"}, 7),
}


@pytest.mark.parametrize(("settings", "twins"), CASES.values(), ids=CASES)
def test_the_twin_is_run_again_only_if_it_read_a_meter(settings, twins, monkeypatch):
    scenario, methods, finish = paper({"world.periods": 3}, settings), [], sharing.finish

    def counted(*arguments):
        card = finish(*arguments)
        methods.append("mle" if card.estimate.results else "oracle")
        return card

    monkeypatch.setattr(sharing, "finish", counted)
    last = study(scenario, 7, jobs=1).runs.iloc[-1]
    assert methods.count("oracle") == twins
    for method, figure in {"mle": "loss", "oracle": "loss_from_gradualism"}.items():
        alone = simulate(
            scenario.with_settings({"estimator.method": method}), seed=int(last["seed"])
        )
        assert last[figure] == pytest.approx(alone.totals["loss"].mean(), rel=1e-12)


def test_runs_that_draw_their_own_truth_share_nothing():
    scenario = paper({"world.periods": 2, "uncertainty.ranges": {"cost.gamma": [1.8, 2.2]}})
    assert study(scenario, 3, jobs=1).runs["loss_from_gradualism"].nunique() == 3
