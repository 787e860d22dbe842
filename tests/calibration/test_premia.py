"""Variance premia, filtered shocks and path-dependent volatility, against plain simulations."""

import numpy as np
import pandas as pd
import pytest

import garchdask as gd
from tests import reference, synthetic, tiers

STRIKES, STEPS, PATHS = np.array([90.0, 95, 100, 105, 110]), 30, 300_000
RETURNS = synthetic.returns(1500)


def assert_prices_are_those_of(ends, made):
    payoffs, puts = np.maximum(STRIKES[:, None] - 100 * ends / ends.mean(), 0), made.sel(kind="put")
    errors = np.hypot(payoffs.std(axis=1) / ends.size**0.5, puts["std_error"])
    assert (abs(puts["price"] - payoffs.mean(axis=1)) < 4 * errors).all()


def gjr_ends(p, variance, draw, eta=1.0):
    h, ends = np.full(PATHS, variance), np.ones(PATHS)
    for _ in range(STEPS):
        e = np.sqrt(h) * draw()
        ends *= 1 + eta**0.5 * e / 100
        h = p["omega"] + p["beta"] * h + (p["alpha"] + p["gamma"] * (e < 0)) * e**2
    return ends


def test_hn_chj_prices_as_the_physical_recursion_does_under_the_kernels_shocks():
    """The kernel exp(phi R + xi h') leaves z normal. xi sets its variance, and the forward its mean."""
    p, eta, rng = {**reference.HESTON_NANDI, "lam": 0.03}, 1.4, np.random.default_rng(1)
    h, logs = np.full(PATHS, 1.2), np.zeros(PATHS)
    for _ in range(STEPS):
        z = -(p["lam"] + eta / 200) * np.sqrt(h) + eta**0.5 * rng.standard_normal(PATHS)
        logs += (p["lam"] * h + np.sqrt(h) * z) / 100
        h = p["omega"] + p["beta"] * h + p["alpha"] * (z - p["gamma"] * np.sqrt(h)) ** 2
    assert np.exp(logs).mean() == pytest.approx(1, abs=5e-4)
    made = gd.price("hn-chj", {**p, "eta": eta}, 1.2, spot=100, strikes=STRIKES, steps=STEPS)
    assert_prices_are_those_of(np.exp(logs), made)


def test_a_scaled_model_has_the_fitted_recursion_and_larger_returns():
    p, rng = reference.typical("gjr-n"), np.random.default_rng(2)
    made = gd.price("gjr-n-scaled", {**p, "eta": 1.7}, 1.1, spot=100, strikes=STRIKES, steps=STEPS)
    assert_prices_are_those_of(gjr_ends(p, 1.1, lambda: rng.standard_normal(PATHS), 1.7), made)


@pytest.mark.parametrize("name", tiers.first(2, ["bs", "hn", "sv", "figarch-n", "egarch-t-m", "gjr-fhs"]))
def test_every_kind_of_model_has_its_first_days_variance_scaled(name):
    fit = gd.fit(RETURNS, name)
    state = {"spot": 100, "strikes": [100], "steps": 1, "memory": fit.memory}
    scaled = gd.price(f"{name}-scaled", {**fit.params, "eta": 4.0}, fit.next_variance, **state)
    plain = gd.price(name, fit.params, fit.next_variance, **state)
    np.testing.assert_allclose(scaled["price"], 2 * plain["price"], rtol=2e-3)


@pytest.mark.parametrize(("name", "base"), [("gjr-t-scaled", "gjr-t"), ("hn-chj", "hn")])
def test_the_premium_of_known_prices_is_recovered(name, base):
    fit, terms = gd.fit(RETURNS, base), {"spot": 100, "strikes": np.arange(93.0, 108), "steps": 42}
    made = gd.price(name, {**fit.params, "eta": 1.5}, fit.next_variance, seed=3, **terms)
    found = gd.calibrate(
        name, made["price"].to_dataframe().reset_index(), spot=100, years=1 / 6, returns=RETURNS
    )
    assert found.params == pytest.approx({**fit.params, "eta": 1.5}, rel=0.01)


@pytest.mark.parametrize("base", ["bs", "gjr-n"])
def test_a_model_scaled_to_the_vix_expects_its_variance_over_21_steps(base):
    fit, strikes = gd.fit(RETURNS, base), np.arange(93.0, 108)
    quotes = pd.DataFrame(
        {"kind": "put", "strike": strikes, "price": synthetic.black(100, strikes, 0.1, "put")}
    )
    eta = gd.calibrate(f"{base}-vix", quotes, spot=100, years=0.2, returns=RETURNS, vix=25.0).params["eta"]
    p, expected = fit.params, [fit.next_variance]
    for _ in range(20):
        expected.append(
            p.get("omega", 0) + (fit.diagnostics["persistence"] if "omega" in p else 1) * expected[-1]
        )
    assert eta * sum(expected) == pytest.approx(25.0**2 * 30 / 365, rel=0.01)


def test_filtered_historical_simulation_draws_from_the_normal_fits_residuals():
    skewed = np.where(RETURNS < 0, 1.3, 0.8) * RETURNS
    normal, fit = (gd.fit(skewed - skewed.mean(), name) for name in ("gjr-n", "gjr-fhs"))
    assert (fit.params, fit.loglik) == (normal.params, normal.loglik)
    shocks, rng = (fit.residuals - fit.residuals.mean()) / fit.residuals.std(), np.random.default_rng(3)
    ends = gjr_ends(fit.params, fit.next_variance, lambda: rng.choice(shocks, PATHS))
    assert_prices_are_those_of(ends, fit.price(100, STRIKES, STEPS))
    with pytest.raises(AssertionError):
        assert_prices_are_those_of(ends, normal.price(100, STRIKES, STEPS))
    with pytest.raises(gd.InputError, match="draws from a fit's residuals"):
        gd.price("gjr-fhs", fit.params, 1.0, spot=100, strikes=[100], steps=5)


PDV = {"b0": 0.25, "b1": -1.8, "b2": 0.68, "b12": 1.5, "fast1": 0.25, "slow1": 0.04, "theta1": 0.5}
PDV |= {"fast2": 0.1, "slow2": 0.015, "theta2": 0.4}


def pdv_step(p, r, e):
    """The four averages after a residual, and the volatility that they give."""
    rates = np.array([p[name] for name in ("fast1", "slow1", "fast2", "slow2")])[:, None]
    r = (1 - rates) * r + rates * np.array([e, e, e**2, e**2])
    r1, r2 = (1 - p["theta1"]) * r[0] + p["theta1"] * r[1], (1 - p["theta2"]) * r[2] + p["theta2"] * r[3]
    return r, np.clip(
        p["b0"] + p["b1"] * r1 + p["b2"] * np.sqrt(r2) + p["b12"] * np.maximum(r1, 0) ** 2, 0.05, 20
    )


def test_path_dependent_volatility_prices_as_its_equations_do():
    start, rng = [-0.3, -0.05, 1.5, 1.0], np.random.default_rng(4)
    r, sigma, ends = np.array(start)[:, None], 1.2, np.ones(PATHS)
    for _ in range(STEPS):
        ends *= 1 + (e := sigma * rng.standard_normal(PATHS)) / 100
        r, sigma = pdv_step(PDV, r, e)
    made = gd.price("pdv-n", PDV, 1.2**2, memory=start, spot=100, strikes=STRIKES, steps=STEPS)
    assert_prices_are_those_of(ends, made)


@pytest.mark.exhaustive
def test_a_fit_of_path_dependent_volatility_finds_the_volatility_that_made_the_returns():
    r, sigmas, rng = np.array([[0.0], [0], [1], [1]]), [np.ones(1)], np.random.default_rng(6)
    shocks = rng.standard_normal(6000)
    for z in shocks:
        r, sigma = pdv_step(PDV, r, sigmas[-1] * z)
        sigmas.append(sigma)
    true = np.ravel(sigmas[:-1])
    fit = gd.fit(true * shocks, "pdv-n")
    assert np.sqrt(np.mean(np.log(shocks / fit.residuals)[200:] ** 2)) < 0.05
    assert fit.loglik > -0.5 * np.sum(np.log(2 * np.pi * true**2) + shocks**2) - 5
    assert fit.loglik > gd.fit(true * shocks, "gjr-n").loglik + 10
