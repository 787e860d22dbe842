import numba
import numpy as np
import pytest

from garchdask.estimation.likelihood import new_sample, objective
from garchdask.estimation.space import space_of
from garchdask.models.registry import composed
from tests import reference, synthetic

DAYS, RATE = 300, 0.03


@numba.njit
def call(callback, theta, sample, scores):
    return callback(theta, sample, scores, False)


def evaluate(name, theta):
    excess = synthetic.returns(DAYS)
    returns = excess / np.sqrt(np.mean(excess**2)) + RATE * 100 / 252
    scores = np.empty((theta.size, DAYS))
    sample = new_sample(returns, np.full(DAYS, RATE * 100 / 252))
    return call(objective(composed(name)), theta, sample, scores), scores, returns


@pytest.mark.parametrize("name", [*reference.NINE, "gjr-t-m"])
def test_each_days_analytic_score_is_the_slope_of_a_plain_likelihood(name):
    model = composed(name)
    space = space_of(model)
    theta = space.starts[0] + np.random.default_rng(1).uniform(0.001, 0.02, space.starts.shape[1])
    value, scores, returns = evaluate(name, theta)

    def terms(theta):
        params = dict(zip(model.parameters, space.report(list(theta), 1.0), strict=True))
        return reference.filtered(name, params, returns, RATE)[0]

    assert value == pytest.approx(terms(theta).sum(), abs=1e-8)
    for j, nudge in enumerate(1e-6 * np.eye(theta.size)):
        slopes = (terms(theta + nudge) - terms(theta - nudge)) / 2e-6
        np.testing.assert_allclose(scores[j], slopes, rtol=1e-5, atol=1e-6)
