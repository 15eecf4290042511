import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.sandwich_covariance import S_hac_simple

from ratestep.estimators.noise.covariance import newey_west


@pytest.mark.parametrize(("days", "lags"), [(3, 2), (40, 0), (400, 5)])
def test_the_newey_west_sum_is_that_of_statsmodels(days, lags):
    scores = np.random.default_rng(days).standard_normal((days, 4)).cumsum(axis=0)
    assert_allclose(newey_west(scores, lags), S_hac_simple(scores, nlags=lags), 1e-11)
