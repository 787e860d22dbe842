"""Against rugarch 1.5-6 and arch, on two windows of 1,500 S&P 500 returns."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import garchdask as gd
from tests import peers, reference

# By model and the window's last day: rugarch's log-likelihood, and its estimates in our order.
RUGARCH = {
    ("aparch", "2012-12-31"): (-2377.0294, (0.0335714, 0.910377, 0.0855715, 1, 0.9763, 0.00908316)),
    ("aparch", "2006-12-29"): (-1948.0751, (0.00932053, 0.950403, 0.0457875, 0.999996, 1.10346, 0.00931967)),
    ("cgarch", "2012-12-31"): (-2421.9469, (0.0305484, 0.095729, 0, 0.981366, 0.0957271, 0.0616305)),
    ("cgarch", "2006-12-29"): (-1982.6895, (0.00155322, 0.905806, 0.0476247, 0.998768, 0.0314025, 0.0423325)),
}


def loglik_as_rugarch_starts(variance, p, returns):
    residuals, recursion = returns - p["mu"], reference.Recursion(f"{variance}-n", p)
    if variance == "aparch":
        variances = [np.mean(np.abs(residuals) ** p["delta"]) ** (2 / p["delta"])]
    else:
        recursion.trend = p["omega"] / (1 - p["rho"])
        variances = [np.mean(residuals**2) + recursion.trend]
    for residual in residuals[:-1]:
        variances.append(recursion.following(variances[-1], residual))
    return stats.norm.logpdf(residuals, scale=np.sqrt(variances)).sum()


@pytest.mark.parametrize(("variance", "last"), RUGARCH)
def test_a_fit_is_at_least_as_likely_as_rugarchs_estimates(data, variance, last):
    closes = pd.read_csv(data / "spx/index.csv", index_col=0, parse_dates=True)["Close"]
    returns, name = 100 * closes.pct_change()[:last].to_numpy()[-1500:], f"{variance}-n-const"
    fit, (published, estimates) = gd.fit(returns, name), RUGARCH[variance, last]
    theirs = dict(zip(fit.params, estimates, strict=True))
    # The plain recursion is rugarch's model, and under our start it is ours.
    assert loglik_as_rugarch_starts(variance, theirs, returns) == pytest.approx(published, abs=2e-3)
    assert fit.loglik == pytest.approx(reference.filtered(name, fit.params, returns)[0].sum(), abs=1e-8)
    assert fit.loglik >= reference.filtered(name, theirs, returns)[0].sum()


def test_aparch_is_held_at_a_persistence_of_one_where_slsqp_holds_it():
    def named(x):
        return dict(zip(fit.params, x, strict=True))

    def room(x):
        p = named(x)
        return (
            1 - p["beta"] - p["alpha"] * stats.norm.expect(lambda z: (abs(z) - p["gamma"] * z) ** p["delta"])
        )

    returns = np.random.default_rng(1).normal(size=400) * np.exp(np.linspace(-1.5, 1.5, 400))
    fit = gd.fit(returns, "aparch-n")
    assert "persistence = 1" in fit.message
    assert room(fit.params.values()) == pytest.approx(0, abs=1e-7)
    assert fit.diagnostics["persistence"] == pytest.approx(1, abs=1e-4)
    bounds = [(1e-9, 1), (0, 1), (0, 1), (-0.999, 0.999), (0.25, 4)]
    peer = optimize.minimize(
        lambda x: -reference.filtered("aparch-n", named(x), returns)[0].sum(),
        list(fit.params.values()),
        bounds=bounds,
        constraints={"type": "ineq", "fun": room},
    )
    assert fit.loglik == pytest.approx(-peer.fun, abs=1e-3)


def test_aparchs_gamma_has_no_standard_error_at_one():
    fit = gd.fit(peers.SP500[1700:3200], "aparch-n-const")
    assert "gamma = 1" in fit.message
    assert [name for name, error in fit.std_errors.items() if np.isnan(error)] == ["gamma"]
