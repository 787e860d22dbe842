import math

import numpy as np
import pytest
from arch import arch_model
from arch.univariate import FIGARCH

import garchdask as gd
from garchdask.estimation.likelihood import objective
from garchdask.estimation.sample import VARIANCE, new_sample, structure_of
from garchdask.models.names import model_of
from tests import peers, reference
from tests.estimation.test_likelihood import RETURNS, call

ORDERS = pytest.mark.parametrize(("name", "p"), [("figarch-n", 0), ("figarch1d1-n", 1)])


def arch_filter(params, returns, truncation=1000):
    """arch's standardised residuals and log-likelihood, from our start-up and without its bounds on h."""
    process = FIGARCH(p=int("phi" in params), q=1, truncation=truncation)
    values = np.array([params[key] for key in ("omega", "phi", "d", "beta") if key in params])
    bounds, variances = np.tile([0.0, np.inf], (returns.size, 1)), np.empty(returns.size)
    process.compute_variance(values, returns, variances, np.mean(returns**2), bounds)
    return returns / np.sqrt(variances), -0.5 * (np.log(2 * np.pi * variances) + returns**2 / variances).sum()


@ORDERS
@pytest.mark.parametrize("truncation", [50, 1000, 2000])
def test_figarch_filters_as_arch_does(name, p, truncation):
    returns = peers.SP500[:1500]
    fit = gd.fit(returns, name, truncation=truncation)
    residuals, loglik = arch_filter(fit.params, returns, truncation)
    np.testing.assert_allclose(fit.residuals, residuals, rtol=1e-10)
    assert fit.loglik == pytest.approx(loglik, abs=1e-8)


@ORDERS
@pytest.mark.parametrize("start", range(0, 3501, 700))
def test_figarch_finds_archs_maximum_or_a_higher_one(name, p, start, monkeypatch):
    returns = peers.SP500[start : start + 1500]
    monkeypatch.setattr(FIGARCH, "backcast", lambda self, residuals: np.mean(residuals**2))
    theirs = arch_model(returns, mean="zero", vol="figarch", p=p, q=1).fit(disp="off", tol=1e-10)
    fit = gd.fit(returns, name)
    assert fit.loglik >= theirs.loglikelihood - 1e-5
    if fit.loglik < theirs.loglikelihood + 1e-3:
        assert fit.params == pytest.approx(theirs.params.to_dict(), abs=2e-3)


@pytest.mark.parametrize("truncation", [1, 1000])
def test_at_d_0_fiegarch_has_the_variances_of_egarch(truncation):
    def variances(name, *theta):
        model, sample = model_of(name), new_sample(RETURNS, 0.0)
        scores = np.empty((len(theta), RETURNS.size))
        call(objective(model).compiled, np.array(theta), structure_of(model, truncation), sample, scores)
        return sample[VARIANCE]

    long = variances("fiegarch-t", 0.01, 0.995, 0.0, -0.08, 0.13, 0.15)
    np.testing.assert_allclose(long, variances("egarch-t", 0.01, 0.995, 0.13, -0.08, 0.15), rtol=1e-12)


def test_at_d_0_fiegarch_has_the_prices_of_egarch(double_precision):
    p, terms = reference.typical("egarch-st-duan"), {"spot": 100, "strikes": [90, 100, 110], "steps": 60}
    long = {**p, "omega": p["omega"] / (1 - p["beta"]), "d": 0.0, "theta": p["gamma"], "gamma": p["alpha"]}
    del long["alpha"]
    prices = gd.price("fiegarch-st-duan", long, 2.5, memory=np.linspace(-1, 1, 1000), **terms)["price"]
    np.testing.assert_allclose(prices, gd.price("egarch-st-duan", p, 2.5, **terms)["price"], rtol=1e-11)


def test_fiegarchs_recursion_is_the_papers_moving_average():
    p, rng = reference.VARIANCES["fiegarch"], np.random.default_rng(0)
    model, h, news = reference.Recursion("fiegarch-n", p), math.exp(p["omega"]), []
    for z in rng.normal(size=60):
        h = model.following(h, math.sqrt(h) * z)
        news.insert(0, p["theta"] * z + p["gamma"] * (abs(z) - math.sqrt(2 / math.pi)))
    fraction = [math.gamma(k + p["d"]) / (math.gamma(p["d"]) * math.gamma(k + 1)) for k in range(60)]
    weights = np.convolve(fraction, p["beta"] ** np.arange(60))[:60]
    assert math.log(h) == pytest.approx(p["omega"] + weights @ news, abs=1e-12)
